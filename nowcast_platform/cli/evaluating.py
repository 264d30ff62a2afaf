"""The commands that measure and tune the models."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from nowcast_platform.cli import options
from nowcast_platform.cli.options import DEFAULT_TARGET, month_range, names_in, open_home, tell_the_ui


def backtest(
    first: options.FromOption,
    last: options.ToOption,
    target: options.TargetsOption = DEFAULT_TARGET,
    models: options.ModelsOption = "default",
    vintage: Annotated[
        str | None,
        Option(metavar="YYYY-MM", help="Reconstruct every month from this vintage, and score against it."),
    ] = None,
    against: Annotated[Literal["first", "latest"], Option(help="The release to score against.")] = "latest",
    loss: options.LossOption = None,
    out: Annotated[Path | None, Option(help="A CSV file for each nowcast and its outcome.")] = None,
    home: options.HomeOption = None,
    day: Annotated[
        int | None,
        Option(min=1, max=31, help="Use only what was out on this day of each month. Default: its last."),
    ] = None,
    measure: Annotated[
        Literal["value", "price", "volume"], Option(help="What to score. A volume is value over price.")
    ] = "value",
) -> None:
    """Nowcast past months from what was known then, and print the scores."""
    import polars as pl

    from nowcast_platform.cli.choices import timelines_with_data
    from nowcast_platform.cli.output import deliver, error_rows, print_scores
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.forecasting.choices import chosen_models
    from nowcast_platform.publishing.spreadsheet_text import csv_bytes
    from nowcast_platform.studies.backtest import backtest

    months, tables = month_range(first, last), []
    for timeline in timelines_with_data(open_home(home), target):
        chosen = chosen_models(timeline.target, names_in(models))
        if measure == "price" and models == "default":
            chosen = ["naive", "seasonal_naive", "ensemble"]
        source = timeline if vintage is None else timeline.pinned(parse_month(vintage))
        errors = backtest(source, months, chosen, against, loss, day, measure)
        outcomes = f"the {vintage} vintage" if vintage else f"the {against} release"
        outcomes = outcomes if measure == "value" else f"the {measure}s of {outcomes}"
        outcomes = f"{outcomes}, on day {day} of each month" if day else outcomes
        print_scores(timeline, errors, outcomes, adds_up=measure == "value")
        tables.append(error_rows(timeline, errors))
    if out:
        deliver(csv_bytes(pl.concat(tables)), out)


def select_lags(
    target: options.TargetsOption = DEFAULT_TARGET,
    month: Annotated[
        str | None,
        Option(metavar="YYYY-MM", help="Select from what was known then. Default: the newest vintage."),
    ] = None,
    home: options.HomeOption = None,
) -> None:
    """Choose each country's regressors and lags, for runs of that month and later."""
    from nowcast_platform.cli.choices import timelines_with_data
    from nowcast_platform.cli.output import print_selection
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.studies.lag_selection import select_lags

    for timeline in timelines_with_data(open_home(home), target):
        if timeline.target.declared or target != "all":
            print_selection(timeline, select_lags(timeline, None if month is None else parse_month(month)))
            tell_the_ui(timeline.home, timeline.target)
