"""The commands that materialise months."""

from typing import Annotated

from typer import Option

from nowcast_platform.cli.options import (
    DEFAULT_TARGET,
    FromOption,
    HomeOption,
    ModelsOption,
    ModeOption,
    TargetsOption,
    ToOption,
    TrialOption,
    month_range,
    names_in,
    open_home,
)


def run(
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="Default: the current month, or that of --as-of.")
    ] = None,
    target: TargetsOption = DEFAULT_TARGET,
    mode: ModeOption = "auto",
    models: ModelsOption = "default",
    home: HomeOption = None,
    trial: TrialOption = False,
    as_of: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Use only what was out on that day.")
    ] = None,
) -> None:
    """Nowcast one month, and print the result."""
    from nowcast_platform.cli.nowcasting import nowcast
    from nowcast_platform.core.months import current_month, month_of, parse_day, parse_month

    day = None if as_of is None else parse_day(as_of)
    running = month_of(day) if day else current_month()
    months = [running if month is None else parse_month(month)]
    nowcast(open_home(home), target, months, mode, names_in(models), trial=trial, day=day)


def backfill(
    first: FromOption,
    last: ToOption,
    target: TargetsOption = DEFAULT_TARGET,
    mode: ModeOption = "auto",
    models: ModelsOption = "default",
    home: HomeOption = None,
    trial: TrialOption = False,
) -> None:
    """Nowcast a range of months, as one run."""
    from nowcast_platform.cli.nowcasting import nowcast

    nowcast(open_home(home), target, month_range(first, last), mode, names_in(models), trial=trial)


def demo(
    home: Annotated[
        str | None,
        Option("--home", help="A home for the simulated data. Default: beside the real one, as data-demo."),
    ] = None,
) -> None:
    """Run the whole pipeline on simulated data, offline, in a home of its own."""
    from nowcast_platform.cli.demonstration import demonstrate

    demonstrate(home)
