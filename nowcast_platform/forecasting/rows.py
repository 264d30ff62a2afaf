"""Turns a month's forecasts, with all that explains them, into tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import KEY_SEPARATOR, series_names
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.contract import TOTAL_ROW, Forecast
from nowcast_platform.models.rows import forecast_rows


def forecast_tables(known: Known, forecasts: Mapping[str, Forecast]) -> dict[str, pl.DataFrame]:
    """Returns `nowcasts`, and each table of details that any of the models gave."""
    details = {name for forecast in forecasts.values() for name in forecast.details}
    return {
        "nowcasts": stacked([nowcast_rows(known, model, forecast) for model, forecast in forecasts.items()]),
        **{name: _detail_rows(known, forecasts, name) for name in sorted(details)},
    }


def nowcast_rows(known: Known, model: str, forecast: Forecast, last: Month | None = None) -> pl.DataFrame:
    """Returns the rows of every unpublished month up to `last`, or else to the month of the run."""
    keys = known.series.keys.columns
    rows = forecast_rows(forecast, known.series).filter(pl.col("month") <= format_month(last or known.month))
    series = pl.concat_str(keys, separator=KEY_SEPARATOR)
    return rows.select(pl.lit(model).alias("model"), series.alias("series"), pl.exclude(keys))


def _detail_rows(known: Known, forecasts: Mapping[str, Forecast], name: str) -> pl.DataFrame:
    """Returns a model's details, with its `row` as the series and its `step` as the horizon."""
    panel = known.series
    rows = pl.DataFrame({"row": np.arange(len(panel)), "steps": known.month - panel.last})
    total = {"row": TOTAL_ROW, "steps": rows["steps"].max(), "series": known.target.total}
    rows = pl.concat(
        [rows.with_columns(series_names(panel.keys)), pl.DataFrame([total])], how="vertical_relaxed"
    )
    tables = []
    for model, forecast in forecasts.items():
        if (table := forecast.details.get(name)) is None:
            continue
        if "row" in table.columns:
            table = table.cast({"row": pl.Int64}).join(rows, on="row", how="left", maintain_order="left")
            if "step" in table.columns:
                table = table.filter(pl.col("step") <= pl.col("steps").fill_null(total["steps"]))
        table = table.drop("row", "steps", strict=False).rename({"step": "horizon"}, strict=False)
        tables.append(table.with_columns(model=pl.lit(model)))
    return stacked(tables)


def stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(tables, how="diagonal_relaxed") if tables else pl.DataFrame()
