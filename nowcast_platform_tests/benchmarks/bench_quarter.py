"""The quarter's growth of world exports at the end of each of its months, and the probabilities of a fall."""

import tempfile
from pathlib import Path

import polars as pl

from nowcast_platform.core.months import end_of_quarter, format_quarter
from nowcast_platform.core.panel import long_rows, series_names
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.issuing.drafts.input_tables import history_rows
from nowcast_platform.issuing.stages.adjustment import adjusted_on, season_tables
from nowcast_platform.issuing.stages.grid import Grid
from nowcast_platform.issuing.stages.quarter import carried_on, value_tables
from nowcast_platform.issuing.stages.track_record import track_record
from nowcast_platform_tests.benchmarks.bench_world import fill, months_known, of_the_34
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.real_data import SHARED

TARGET, CALM = "world_exports", "2021-Q3"


def growth_of(levels, name):
    """The growth of the last three months on the three before, by series."""
    last = pl.col("value").sort_by("month").tail(6)
    return levels.group_by("series").agg((100 * (last.tail(3).sum() / last.head(3).sum() - 1)).alias(name))


def outcome(history, pattern, known, name):
    """The quarter's growth in the official figures, adjusted by that pattern."""
    nowcasts = pl.DataFrame(schema={"series": pl.String, "month": pl.String, "value": pl.Float64})
    nowcasts = nowcasts.with_columns(pl.col("value").alias(column) for column in INTERVAL_COLUMNS)
    tables = {"history": history, "seasonal_pattern": pattern, "nowcasts": nowcasts}
    found = adjusted_on(Grid.spanning(history, end_of_quarter(known.month)), tables, known.target.total)
    return growth_of(found.grid.rows(value=found.parts.level), name)


def quarters(home):
    """Each month's rows of the table `quarter`, made as its stages make them, with the outcomes."""
    timeline, months = months_known(home, of_the_34(home, TARGET))
    forecaster, total = Forecaster(timeline), timeline.target.total
    forecaster.prepare_months(["ensemble"], months, "Nowcasts")
    newest = timeline.published(timeline.data[-1])
    official = long_rows(series_names(newest.keys), newest.start, newest.values)
    official = official.filter(pl.col("series").is_in(list(months[-1].series.names)))
    hindsight = season_tables(official, int(newest.last.max()), total, months[-1].series.calendars)
    for known in months:
        tables = {
            "history": (history := history_rows(known)),
            "nowcasts": nowcast_rows(known, "ensemble", forecaster.as_published("ensemble", known)),
            "past_nowcasts": track_record(forecaster, known, "ensemble", []),
            **season_tables(history, known.month, total, known.series.calendars),
        }
        tables = carried_on(tables, forecaster, known, "ensemble")
        made = value_tables(tables, known.month, total)
        published = pl.when(~pl.col("is_nowcast")).then("value")
        flat = made["quarter_months"].filter(~pl.col("is_total")).sort("month")
        flat = flat.select("series", "month", value=published.forward_fill().over("series"))
        sums = flat.group_by("month").agg(pl.col("value").sum()).with_columns(series=pl.lit(total))
        yield (
            made["quarter"]
            .filter(quarter=format_quarter(known.month))
            .with_columns(month=known.month % 3 + 1)
            .join(growth_of(pl.concat([flat, sums], how="diagonal"), "no_change"), on="series")
            .join(outcome(official, hindsight["seasonal_pattern"], known, "actual"), on="series")
            .join(outcome(official, tables["seasonal_pattern"], known, "same_season"), on="series")
        )


def errors(rows):
    def error(column):
        return (pl.col(column) - pl.col("actual")).abs().mean()

    return (
        rows.group_by("month")
        .agg(
            error("growth_pct").alias("Error"),
            error("no_change").alias("No further change"),
            *(
                pl.col(name).is_between("q0.025", "q0.975").mean().alias(f"In the 95% interval: {name}")
                for name in ("actual", "same_season")
            ),
            ((pl.col("probability_of_fall") - (pl.col("actual") < 0)) ** 2).mean().alias("Brier"),
            ((pl.col("actual") < 0).mean() * (pl.col("actual") >= 0).mean()).alias(
                "Brier of the share of falls"
            ),
            pl.len().alias("Cases"),
        )
        .sort("month")
    )


def report(rows):
    economies, total = rows.filter(~pl.col("is_total")), rows.filter("is_total")
    calm = total.filter(pl.col("quarter") >= CALM)
    for title, own in {"The sum": total, f"The sum, from {CALM}": calm, "The economies": economies}.items():
        show(f"{title}: mean absolute errors, in points", errors(own).to_dicts())
    said = pl.col("probability_of_fall")
    bins = economies.group_by(said.cut([0.1, 0.3, 0.5, 0.7, 0.9]).alias("Probability")).agg(
        said.mean().alias("Said"),
        (pl.col("actual") < 0).mean().alias("Fell"),
        (pl.col("same_season") < 0).mean().alias("Fell, by the season of the day"),
        pl.len().alias("Cases"),
    )
    show("The economies' probabilities of a fall", bins.sort("Said").to_dicts())


def main():
    if not SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder), TARGET)
        report(pl.concat(quarters(Path(folder))))
