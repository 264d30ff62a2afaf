"""Holds the command that asks what other signals would do to a nowcast."""

from pathlib import Path
from typing import Annotated

from typer import Option

from nowcast_platform.cli import options


def scenario(
    assume: Annotated[
        list[str],
        Option(metavar="NAME=+20%", help="A signal's change from the baseline, in % or pt. Repeat for more."),
    ],
    target: options.TargetOption = options.DEFAULT_TARGET,
    month: options.MonthOption = None,
    out: Annotated[Path | None, Option(help="A CSV file for each series and month.")] = None,
    home: options.HomeOption = None,
) -> None:
    """Print how the nowcast would differ under assumptions. It changes nothing."""
    from nowcast_platform.cli.output import deliver, print_scenario
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.intake.targets import checked_target
    from nowcast_platform.publishing.spreadsheet_text import csv_bytes
    from nowcast_platform.studies.scenario import scenario
    from nowcast_platform.warehouse.home import Home, locate_home

    opened = Home.open(locate_home(home))  # and not its views, which might be rebuilt
    chosen = None if month is None else parse_month(month)
    made = scenario(opened, checked_target(opened, target), assume, chosen)
    print_scenario(made)
    if out:
        deliver(csv_bytes(made.months), out)
