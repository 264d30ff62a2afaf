"""Holds the stage that nowcasts a target's price indices, and says which series have none."""

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, end_of_quarter, format_month
from nowcast_platform.core.panel import Calendars, Panel, long_rows, series_names
from nowcast_platform.forecasting.forecast_file import packed
from nowcast_platform.forecasting.prices import PRICE_SIGNALS, price_task
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.issuing.stages.grid import Grid, quantile_columns
from nowcast_platform.issuing.stages.signals import with_signals
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.prices import Prices, prices_of
from nowcast_platform.models.adjustment.adjust import find_pattern, split
from nowcast_platform.warehouse.parts import Tables


def prices(draft: Draft) -> Tables:
    """Nowcasts the price indices up to the quarter's last month, and takes their season out."""
    known, end = with_signals(draft), end_of_quarter(draft.known.month)
    found = prices_of(known)
    if (panel := found.panel) is None:
        return {
            "price_coverage": _coverage(known, found),
            "findings": findings(["There are no volumes, as no series has a usable price index"]),
        }
    task = price_task(known, panel, end)
    forecast = draft.forecaster.alone(task)
    rows, unadjusted = _price_rows(panel, nowcast_rows(known, task.model, forecast, end, panel), end)
    used = [name for name in PRICE_SIGNALS if name in task.panel.regressors]
    notes = [f"Prices are nowcast from {listed(['their own past', *used])}", *found.notes]
    notes += [f"Prices of {panel.names[row]}: {text}" for row, text, _ in forecast.notes if row is not None]
    notes += [f"The prices of {listed(unadjusted)} could not be adjusted for the season"] * bool(unadjusted)
    notes += [f"There is no volume for {listed(list(found.lacking))}, for want of prices"] * bool(
        found.lacking
    )
    return {
        "prices": rows,
        "price_coverage": _coverage(known, found),
        "member_forecasts": pl.DataFrame({"model": [task.model], "body": [packed(forecast)]}),
        "findings": findings(notes, found.warnings),
    }


STAGE = Stage("prices", "models", ["vintage", "regressors", "signals"], prices)


def _price_rows(panel: Panel, nowcasts: pl.DataFrame, end: Month) -> tuple[pl.DataFrame, list[str]]:
    """Returns the table `prices`, and the series whose season could not be found."""
    grid = Grid(panel.names, range(panel.start, end + 1))
    published = grid.array(long_rows(series_names(panel.keys), panel.start, panel.values), "value")
    is_nowcast = np.array(grid.months) > panel.last[:, None]
    values = np.where(is_nowcast, grid.array(nowcasts, "value"), published)
    pattern, outcomes = find_pattern(published, panel.start, calendars=Calendars(national=False))
    quantiles = quantile_columns(values[..., None] + grid.offsets(nowcasts, is_nowcast), is_nowcast)
    rows = grid.rows(value=values, adjusted=split(values, pattern).level, **quantiles, is_nowcast=is_nowcast)
    failed = [name for name, outcome in zip(panel.names, outcomes, strict=True) if outcome.model is None]
    return rows.drop("is_total"), failed


def _coverage(known: Known, found: Prices) -> pl.DataFrame:
    series, panel = known.series, found.panel
    last = dict(zip(panel.names, map(format_month, panel.last.tolist()), strict=True)) if panel else {}
    size = np.nansum(np.abs(series.right_aligned()[:, -12:]), axis=1)
    return pl.DataFrame(
        {
            "series": series.names,
            "has_volume": [name in last for name in series.names],
            "last_published": pl.Series(map(last.get, series.names), dtype=pl.String),
            "share_pct": 100 * size / (size.sum() or 1),
            "note": pl.Series(map(found.lacking.get, series.names), dtype=pl.String),
        }
    )
