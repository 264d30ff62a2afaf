"""Makes the volumes, which are values over prices, with their growth by month and on the quarter."""

from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, end_of_quarter, format_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.forecasting.forecast_file import unpacked
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.stages.adjustment import adjusted_on
from nowcast_platform.issuing.stages.grid import Grid, quantile_columns
from nowcast_platform.issuing.stages.quarter import outlook_tables, quarter_tables
from nowcast_platform.models.adjustment.figures import Flows, growth_by_month
from nowcast_platform.models.adjustment.joint_errors import correlations
from nowcast_platform.models.adjustment.volumes import (
    chain_linked,
    comovement,
    errors_before,
    ratio_quantiles,
    shared_offsets,
)
from nowcast_platform.models.contract import PastErrors
from nowcast_platform.warehouse.parts import Tables

_REFERENCE_YEARS_AGO = 2  # The latest year that is always published in full.


class _Deflated(NamedTuple):
    """These are series by month, and the total last, if there is one."""

    values: Floats
    volumes: Floats


def volumes(draft: Draft) -> Tables:
    """Divides values by prices, chain-links the total, and splits growth into price and volume."""
    tables = {**outlook_tables(draft), "prices": draft.read("prices", "prices")}
    if tables["prices"].is_empty():
        return {}
    errors = _past_errors(draft, "ensemble"), _past_errors(draft, "prices")
    return volume_tables(tables, *errors, draft.known.month, draft.known.target.total)


STAGE = Stage("volumes", "results", ["outlook", "prices"], volumes)


def _past_errors(draft: Draft, stage: str) -> PastErrors | None:
    bodies = draft.read(stage, "member_forecasts")["body"]
    return unpacked(bodies[0]).past_errors if len(bodies) else None


def volume_tables(
    tables: Tables,
    of_values: PastErrors | None,
    of_prices: PastErrors | None,
    month: Month,
    total: str | None,
) -> Tables:
    """Returns `volumes`, and the quarter's rows in volume. Nowcasts and prices reach the quarter's end."""
    whole = adjusted_on(Grid.spanning(tables["history"], end_of_quarter(month)), tables, None)
    grid = Grid(tables["prices"]["series"].unique(maintain_order=True).to_list(), whole.grid.months)
    rows = np.array([whole.grid.names.index(name) for name in grid.names])
    price, adjusted_price, is_open = (
        grid.array(tables["prices"], c) for c in ("value", "adjusted", "is_nowcast")
    )
    is_nowcast, level = whole.is_nowcast[rows] | (is_open == 1), whole.parts.level[rows]
    last = np.s_[:, -max(int(is_nowcast.any(axis=0).sum()), 1) :]

    months = np.array(grid.months)[last[1]]
    errors = errors_before(of_values, rows, months), errors_before(of_prices, np.arange(len(rows)), months)
    of_value = _multiples((whole.offsets * whole.parts.slope[..., None])[rows], level)
    of_price = _multiples(grid.offsets(tables["prices"], is_open == 1), price)
    relative = np.zeros(of_value.shape)
    relative[last] = ratio_quantiles(of_value[last], of_price[last], comovement(*errors)) - 1
    missed, is_adjusted = errors[0] - errors[1], tables["seasonality"]["is_adjusted"].to_numpy()[rows]

    grid, year = grid.with_total(total), month // 12 - _REFERENCE_YEARS_AGO
    if grid.has_total:
        shares = level[last] / level[last].sum(axis=0)
        relative = np.vstack([relative, np.zeros_like(relative[:1])])
        relative[-1, last[1]] = shared_offsets(relative[:-1][last] * shares[..., None], missed)
        missed = np.concatenate([missed, np.nansum(missed * shares, axis=1, keepdims=True)], axis=1)
        is_nowcast = np.vstack([is_nowcast, is_nowcast.any(axis=0)])
        is_adjusted = np.append(is_adjusted, is_adjusted.any())
    plain, adjusted = (
        _deflated(grid, whole.values[rows], price, year),
        _deflated(grid, level, adjusted_price, year),
    )
    levels = np.where(is_adjusted[:, None], adjusted.volumes, np.nan)
    offsets = np.where(is_nowcast[..., None], relative * levels[..., None], 0)
    correlation = correlations(np.where(missed == 0, np.nan, missed)[:, :, None])

    growth = growth_by_month(
        Flows.of([levels], [offsets], correlation), "month", months=range(months[0], months[-1] + 1)
    )
    ends = np.full(offsets.shape, np.nan)
    ends[last] = growth.quantiles
    deflator, plain_deflator = _ratio(adjusted.values, levels), _ratio(*plain)
    table = grid.rows(
        unadjusted=plain.volumes,
        value=levels,
        **quantile_columns(levels[..., None] + offsets, is_nowcast),
        price=100 * deflator,
        growth_pct=_growth(levels, 1),
        **quantile_columns(ends, is_nowcast, "growth_"),
        price_growth_pct=_growth(deflator, 1),
        value_growth_pct=_growth(deflator * levels, 1),
        year_growth_pct=_growth(plain.volumes, 12),
        year_price_growth_pct=_growth(plain_deflator, 12),
        is_nowcast=is_nowcast,
    )
    return {
        "volumes": table.filter(pl.col("month") <= format_month(month)).with_columns(reference_year=year),
        **quarter_tables("volume", grid, levels, offsets, is_nowcast, correlation),
    }


def _deflated(grid: Grid, values: Floats, prices: Floats, year: int) -> _Deflated:
    """Returns volumes that add up to the values in the reference year, so no source's base shows in them."""
    volumes = values / prices
    if grid.has_total:
        volumes = np.vstack([volumes, chain_linked(volumes, prices, grid.months)])
        values = np.vstack([values, values.sum(axis=0)])
    counted = (np.array(grid.months) // 12 == year) & ~np.isnan(values + volumes)
    scale = _ratio(*(np.where(counted, x, 0).sum(axis=1, keepdims=True) for x in (values, volumes)))
    return _Deflated(values, volumes * scale)


def _multiples(offsets: Floats, points: Floats) -> Floats:
    return 1 + np.where(offsets == 0, 0, _ratio(offsets, points[..., None]))


def _ratio(top: Floats, base: Floats) -> Floats:
    return top / np.where(base > 0, base, np.nan)


def _growth(values: Floats, months: int) -> Floats:
    before = np.pad(values, ((0, 0), (months, 0)), constant_values=np.nan)[:, :-months]
    return 100 * (_ratio(values, before) - 1)
