"""Prints the results of backtests and lag selection."""

import polars as pl

from nowcast_platform.cli.output import print_table
from nowcast_platform.core.months import format_month
from nowcast_platform.evaluation.scores import compare, score, score_total
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import QUANTILE_COLUMNS
from nowcast_platform.studies.lag_selection import Selection
from nowcast_platform.targets.settings import headline_of

_MOST_SERIES_LISTED = 100


def print_scores(timeline: Timeline, errors: pl.DataFrame, against: str) -> None:
    models, kind = errors["model"].unique(maintain_order=True).to_list(), timeline.target.traits
    by_model = score(errors, ["model"])
    title = f"{_name(timeline)}, {errors['month'][0]} to {errors['month'][-1]}, against {against}"
    if kind.benchmark in models:
        tests = compare(errors, kind.benchmark, sparse=kind.is_sparse)
        by_model = by_model.join(tests, on="model", how="left", maintain_order="left")
        title += f" (dm: Diebold-Mariano against {kind.benchmark}; negative is better)"
    print_table(title, by_model)
    if errors["series"].n_unique() <= _MOST_SERIES_LISTED:
        by_series = score(errors, ["series", "model"])
        print_table("MSRE by series", by_series.pivot("model", index="series", values="msre"))
        headline = headline_of(models)
        print_table(f"{headline} by series", by_series.filter(model=headline).drop("model"))
    if timeline.target.total:
        print_table(f"{timeline.target.total}, the sum of the series", score_total(errors))


def error_rows(timeline: Timeline, errors: pl.DataFrame) -> pl.DataFrame:
    return errors.select(
        pl.lit(timeline.target.name).alias("target"),
        *("month", "series", "model", "value", "actual", *QUANTILE_COLUMNS),
        *("horizon", "fallback", "mode", "vintage"),
        simulated=pl.lit(timeline.home.simulated),
    )


def print_selection(timeline: Timeline, selection: Selection) -> None:
    lags = selection.lags.pivot("regressor", index="series", values="lag")
    print_table(f"{_name(timeline)}: the lag table {selection.vintage.id} (a dash: not used)", lags)
    msre, (first, last) = selection.held_out_msre, selection.held_out
    title = (
        f"tramo_mv1 on {format_month(first)} to {format_month(last)}, months that its selection did not see"
    )
    print_table(title, pl.DataFrame({"lags": list(msre), "msre": list(msre.values())}))
    verdict = "helped" if msre["selected"] < msre["in use"] else "did not help"
    print(f"On those months selecting {verdict}, compared with the lags in use.")


def _name(timeline: Timeline) -> str:
    return f"SIMULATED: {timeline.target.name}" if timeline.home.simulated else timeline.target.name
