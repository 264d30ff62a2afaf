"""Holds the commands that run months, and that keep the platform running."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from nowcast_platform.cli import options
from nowcast_platform.cli.options import DEFAULT_TARGET, month_range, names_in, open_home

if TYPE_CHECKING:
    from nowcast_platform.warehouse.home import Home


def run(
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="Default: the current month, or that of --as-of.")
    ] = None,
    target: options.TargetsOption = DEFAULT_TARGET,
    mode: options.ModeOption = "auto",
    models: options.ModelsOption = "default",
    home: options.HomeOption = None,
    trial: options.TrialOption = False,
    as_of: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Use only what was out on that day.")
    ] = None,
    growth: options.GrowthOption = False,
) -> None:
    """Nowcast one month, and print the result."""
    from nowcast_platform.cli.nowcasting import RunRequest, nowcast
    from nowcast_platform.core.months import current_month, month_of, parse_day, parse_month

    day = None if as_of is None else parse_day(as_of)
    running = month_of(day) if day else current_month()
    months = [running if month is None else parse_month(month)]
    nowcast(open_home(home), target, RunRequest(months, mode, names_in(models), day, growth), trial=trial)


def backfill(
    first: options.FromOption,
    last: options.ToOption,
    target: options.TargetsOption = DEFAULT_TARGET,
    mode: options.ModeOption = "auto",
    models: options.ModelsOption = "default",
    home: options.HomeOption = None,
    trial: options.TrialOption = False,
    growth: options.GrowthOption = False,
) -> None:
    """Nowcast a range of months, as one run."""
    from nowcast_platform.cli.nowcasting import RunRequest, nowcast

    nowcast(
        open_home(home),
        target,
        RunRequest(month_range(first, last), mode, names_in(models), growth=growth),
        trial=trial,
    )


def demo(
    home: Annotated[
        str | None,
        Option("--home", help="A home for the simulated data. Default: beside the real one, as data-demo."),
    ] = None,
) -> None:
    """Run the whole pipeline on simulated data, offline, in a home of its own."""
    from nowcast_platform.cli.demonstration import demonstrate

    demonstrate(home)


def doctor(
    home: options.HomeOption = None,
    notify: Annotated[bool, Option("--notify", help="Only send a test alert to each notifier.")] = False,
) -> None:
    """Check the home's files and each service. Exits with 1 if anything fails."""
    from nowcast_platform.intake.doctor import examine
    from nowcast_platform.warehouse.store import utc_now

    failed, opened = False, open_home(home)
    for subject, state, text in _test_alerts(opened) if notify else examine(opened, utc_now().date()):
        print(f"{state:<8} {subject}: {text}", flush=True)
        failed |= state == "failed"
    raise Exit(int(failed))


def _test_alerts(home: "Home") -> list[tuple[str, str, str]]:
    from nowcast_platform.publishing.alerts import try_notifiers

    return [
        (name, "failed" if cause else "ok", cause or "It took the test message.")
        for name, cause in try_notifiers(home)
    ] or [("notify", "failed", f"{home.path / 'settings.toml'} lists no URL.")]


def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    home: options.HomeOption = None,
) -> None:
    """Serve Dagster's UI, and run the schedule and the sensors."""
    from nowcast_platform.orchestration.launch import serve

    serve(open_home(home), port)
