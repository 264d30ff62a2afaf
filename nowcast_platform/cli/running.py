"""The commands that materialise months."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Option

from nowcast_platform.cli.options import (
    DEFAULT_TARGET,
    FromOption,
    HomeOption,
    ModelsOption,
    ModeOption,
    TargetsOption,
    ToOption,
    month_range,
    names_in,
    open_home,
)
from nowcast_platform.errors import NowcastError

if TYPE_CHECKING:
    from nowcast_platform.pipeline.timeline import Mode
    from nowcast_platform.targets.settings import Target
    from nowcast_platform.warehouse.home import Home

log = logging.getLogger(__name__)


def run(
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="Default: the current month.")] = None,
    target: TargetsOption = DEFAULT_TARGET,
    mode: ModeOption = "auto",
    models: ModelsOption = "default",
    home: HomeOption = None,
) -> None:
    """Nowcast one month, and print the result."""
    from nowcast_platform.months import current_month, parse_month

    months = [current_month() if month is None else parse_month(month)]
    nowcast(open_home(home), target, months, mode, names_in(models))


def backfill(
    first: FromOption,
    last: ToOption,
    target: TargetsOption = DEFAULT_TARGET,
    mode: ModeOption = "auto",
    models: ModelsOption = "default",
    home: HomeOption = None,
) -> None:
    """Nowcast a range of months, as one run."""
    nowcast(open_home(home), target, month_range(first, last), mode, names_in(models))


def demo(
    home: Annotated[
        str | None,
        Option("--home", help="A home for the simulated data. Default: beside the real one, as data-demo."),
    ] = None,
) -> None:
    """Run the whole pipeline on simulated data, offline, in a home of its own."""
    from nowcast_platform.cli.demonstration import demonstrate

    demonstrate(home)


def nowcast(home: "Home", name: str, months: Sequence[int], mode: "Mode", models: list[str]) -> None:
    """One target's failure does not stop the others."""
    targets = _checked(home, name, months, mode, models)

    from nowcast_platform.cli.output import print_issue
    from nowcast_platform.orchestration.launch import materialise
    from nowcast_platform.orchestration.settings import run_config
    from nowcast_platform.warehouse.results import find_issue

    failures = []
    for target in targets:
        try:
            materialise(home, target, "nowcast", months, run_config(mode, models))
        except NowcastError as error:
            failures.append(str(error))
            continue
        for month in months:
            print_issue(find_issue(home, target.name, month))
    if failures:
        raise NowcastError("\n".join(failures))


def _checked(
    home: "Home", name: str, months: Sequence[int], mode: "Mode", models: list[str]
) -> list["Target"]:
    """The targets to run. A mistake is found here, before the home is touched."""
    from nowcast_platform.pipeline.choices import chosen_targets, why_skipped
    from nowcast_platform.pipeline.run import Run
    from nowcast_platform.pipeline.timeline import Timeline

    targets = []
    for target in chosen_targets(home, name):
        timeline = Timeline(home, target)
        if name == "all" and (reason := why_skipped(timeline, months[-1], mode)):
            log.warning("%s", reason)
        else:
            Run(timeline, models).rehearse(months, mode)
            targets.append(target)
    if not targets:
        raise NowcastError("No target has data for that month. Import some, or fetch with --mode auto.")
    return targets
