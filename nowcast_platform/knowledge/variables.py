"""Reads a vintage's long tables as panels, whole or as they stood in an earlier month."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.months import Month, month_number
from nowcast_platform.core.panel import (
    LATEST_PARTNER,
    PRODUCT_KEYS,
    REPORTER,
    Floats,
    Ints,
    Panel,
    gridded,
    rows_in,
    values_at,
)
from nowcast_platform.core.snapshot import PRICE, TARGET
from nowcast_platform.knowledge.days import last_month_out
from nowcast_platform.models.products.zones import without_overlaps
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.vintages import Vintage

_RESCALED_BEYOND = 1.05


def read_variables(vintage: Vintage, only: str | None = None) -> dict[str, Panel]:
    """Returns all of the vintage's variables, or just the one named."""
    observations = vintage.entry.read("observations", only).drop_nulls("value")
    variables = {
        str(name): _gridded(rows, ["series"], absent=np.nan)
        for (name,), rows in observations.sort("variable").group_by("variable", maintain_order=True)
    }
    if len(products := vintage.entry.read("products")):
        variables[TARGET] = _product_panel(products.rename(PRODUCT_KEYS), bool(vintage.record.fetched_on))
    return variables


def _gridded(rows: pl.DataFrame, key: list[str], absent: float) -> Panel:
    return gridded(rows, rows.select(key).unique().sort(key), absent)


def _product_panel(rows: pl.DataFrame, is_fetched: bool) -> Panel:
    """Returns the products' panel. No row means no trade, but only in a month that the reporter published.

    A service sends rows for each such month. A file may be so sparse that some have none.
    """
    rows = rows.with_columns(pl.col(REPORTER).fill_null(""))
    panel = _gridded(rows, list(PRODUCT_KEYS.values()), absent=0.0)
    months = panel.start + np.arange(panel.values.shape[1])
    for reporter, reported in rows.group_by(REPORTER).agg(month_number(pl.col("month").unique())).iter_rows():
        published = reported if is_fetched else range(min(reported), max(reported) + 1)
        panel.values[np.ix_((panel.keys[REPORTER] == reporter).to_numpy(), ~np.isin(months, published))] = (
            np.nan
        )
    keys = panel.keys.drop(REPORTER) if (panel.keys[REPORTER] == "").all() else panel.keys
    return without_overlaps(Panel(keys, panel.start, panel.values, kind=PRODUCTS))[0]


def published_by(
    variables: Mapping[str, Panel], target: Target, month: Month, rewound_to: date | None = None
) -> dict[str, Panel]:
    """Returns each variable as far as it was known in the month, without series that had not yet begun.

    A vintage that is rewound to a day is cut by the release rules, and a file's extra column takes the
    target's. Otherwise both keep what came early, as the price does. A calendar is known ahead.
    """
    cut = {}
    for name, variable in variables.items():
        has_rule = name in target.regressors or name in target.indicators
        indicator = target.indicator_of(name if has_rule else TARGET)
        latest, ahead = month - (name == TARGET), np.zeros(len(variable), dtype=np.int64)
        if indicator.publication_lags:
            ahead = np.array(indicator.months_ahead(variable.names))
        is_price = name == PRICE and name in target.indicators_aside
        due: Month | None
        if rewound_to:
            due = last_month_out(indicator, rewound_to)
        else:
            due = month - indicator.publication_lag if has_rule and name != TARGET and not is_price else None
        last = np.full(len(variable), latest) if due is None else np.minimum(due + ahead, latest)
        if rewound_to and variable.is_products:
            variable = _with_late_partners(variable, int(last.max()))
        if name in target.own_calendars:
            cut[name] = variable
        elif len(panel := _until(variable, last)):
            cut[name] = panel
    return cut


def _with_late_partners(panel: Panel, last: Month) -> Panel:
    """Returns the panel with each late partner, such as intra-EU trade, as late then as it is now."""
    ends = panel.keys.with_columns(end=panel.last)
    newest = pl.max("end").over(REPORTER) if REPORTER in ends.columns else pl.max("end")
    delay = ends.select(newest - pl.col("end")).to_numpy()
    is_late = (delay > 0) & (delay <= LATEST_PARTNER)
    unpublished = is_late & (panel.start + np.arange(panel.values.shape[1]) > last - delay)
    return replace(panel, values=np.where(unpublished, np.nan, panel.values)) if is_late.any() else panel


def _until(variable: Panel, last: Ints) -> Panel:
    values = variable.values[:, : max(last.max() - variable.start + 1, 0)]
    if last.min() < last.max():
        values = np.where(variable.start + np.arange(values.shape[1]) <= last[:, None], values, np.nan)
    # That a product will be traded one day is itself later knowledge.
    seen = variable.kind.is_observed(values)
    panel = replace(variable, values=values).take(np.flatnonzero(seen.any(axis=1)))
    if len(panel) == 0:
        return panel
    return replace(panel, values=panel.values[:, : panel.last.max() - panel.start + 1])


def revision_ratios(then: Panel, now: Panel) -> Floats:
    """Returns each value of `now` over that of `then`. NaN unless both are positive."""
    rows, months = np.broadcast_arrays(
        rows_in(then, now)[:, None], now.start + np.arange(now.values.shape[1])
    )
    before = values_at(then, rows, months)
    return np.where(now.values > 0, now.values, np.nan) / np.where(before > 0, before, np.nan)


def rescaling(then: Panel, now: Panel) -> Floats:
    """Returns, for each series, the factor by which all of it was revised, as by a new unit, or else 1."""
    ratios = revision_ratios(then, now)
    factor = np.nanmedian(np.where(np.isnan(ratios).all(axis=1, keepdims=True), 1, ratios), axis=1)
    return np.where(np.maximum(factor, 1 / factor) > _RESCALED_BEYOND, factor, 1)
