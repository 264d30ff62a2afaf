"""Writes a forecast as a long table."""

import numpy as np
import polars as pl

from nowcast_platform.core.months import month_text
from nowcast_platform.core.panel import Ints, Panel
from nowcast_platform.models.contract import QUANTILE_COLUMNS, Forecast


def forecast_rows(forecast: Forecast, panel: Panel) -> pl.DataFrame:
    """Returns a row for each series and step, then for each total.

    The columns are the panel's keys, month, value, the quantiles and `value_<point>` where the model has
    them, horizon, is_total, fallback and note. A note about the whole panel is not among them.
    """
    rows = _rows(forecast, panel.keys, panel.last).with_columns(is_total=False)
    if totals := forecast.totals:
        sums = _rows(totals.forecast, totals.keys, totals.last).with_columns(is_total=True)
        rows = pl.concat([rows, sums], how="diagonal")
    return rows


def _rows(forecast: Forecast, keys: pl.DataFrame, last: Ints) -> pl.DataFrame:
    series, steps = forecast.point.shape
    row, step = np.repeat(np.arange(series), steps), np.tile(np.arange(1, steps + 1), series)
    numbers = {"value": forecast.point}
    if forecast.quantiles is not None:
        numbers |= dict(zip(QUANTILE_COLUMNS, np.moveaxis(forecast.quantiles, -1, 0), strict=True))
    numbers |= {f"value_{name}": point for name, point in forecast.points.items()}
    months = pl.Series("month", last[row] + step)
    return keys[row].with_columns(
        _as_text(months),
        *(pl.Series(name, array.ravel(), nan_to_null=True) for name, array in numbers.items()),
        pl.Series("horizon", step),
        *_notes(forecast, series)[row],
    )


def _as_text(months: pl.Series) -> pl.Series:
    """Formats each distinct month only once, since there may be millions of rows."""
    distinct = months.unique()
    return months.replace_strict(
        distinct, distinct.to_frame().select(month_text(pl.col("month"))).to_series()
    )


def _notes(forecast: Forecast, series: int) -> pl.DataFrame:
    schema = {"row": pl.Int64, "note": pl.String, "fallback": pl.Boolean}
    notes = [(int(row), text, bool(fallback)) for row, text, fallback in forecast.notes if row is not None]
    by_row = (
        pl.DataFrame(notes, schema=schema, orient="row")
        .group_by("row")
        .agg(pl.col("fallback").any(), pl.col("note").unique(maintain_order=True).str.join("; "))
    )
    every_row = pl.DataFrame({"row": np.arange(series)}).join(
        by_row, on="row", how="left", maintain_order="left"
    )
    for_all = any(note.fallback for note in forecast.notes if note.row is None)
    return every_row.select(pl.col("fallback").fill_null(False) | for_all, "note")
