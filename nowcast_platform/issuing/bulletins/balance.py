"""Makes a bulletin's exports, imports and balance from the newest issues of its flows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.issuing.stages.grid import Grid, error_correlations, quantile_columns
from nowcast_platform.issuing.stages.quarter import quarter_correlations, quarter_months, quarter_rows
from nowcast_platform.models.adjustment.figures import Flows, growth_by_month, sum_by_month
from nowcast_platform.targets.bulletin import Bulletin
from nowcast_platform.warehouse.balances import Balance, add_balance, find_balance
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, despite_damage, issues
from nowcast_platform.warehouse.records import BalanceRecord
from nowcast_platform.warehouse.store import utc_now
from nowcast_platform.warehouse.switched_on import bulletins_on

_MONTHS, _MONTHS_TO_COMPARE_WITH = 25, 12


def update_balances(home: Home, month: Month) -> dict[str, Balance]:
    """Returns each bulletin's balance for the month, made anew if one of its flows has another issue now."""
    with_both_flows = (bulletin for bulletin in bulletins_on(home) if bulletin.has_balance)
    made = {each.name: despite_damage(home, partial(_updated, home, each, month)) for each in with_both_flows}
    return {name: balance for name, balance in made.items() if balance}


def _updated(home: Home, bulletin: Bulletin, month: Month) -> Balance | None:
    newest = {name: issue for name in bulletin.flows for issue in issues(home, name) if issue.month == month}
    made_from = tuple(f"{name}/{issue.id}" for name, issue in newest.items())
    stored = find_balance(home, bulletin.name, month)
    if made_from == (stored.record.made_from if stored else ()):
        return stored
    reasons = dict(_why_missing(bulletin, newest, month))
    used = {name: completed(home, issue) for name, issue in newest.items() if name not in reasons}
    adjusted = {name: issue.read("adjusted") for name, issue in used.items()}
    notes = [f"The balance lacks {name}: {reason}" for name, reason in reasons.items()]
    tables = {"balance_inputs": _inputs(used, reasons)}
    if used:
        grid, left_out = _common_series(adjusted, month)
        if left_out:
            notes.append(f"The balance leaves out {listed(left_out)}, which the flows do not have in common")
        if grid.names:
            figures = [
                rows.with_columns(bulletin=pl.lit(bulletin.name))
                for rows in _figures(bulletin, grid, used, adjusted)
            ]
            tables["balance"] = pl.concat([pl.DataFrame(), *figures], how="diagonal")
            quarters = (
                rows.with_columns(bulletin=pl.lit(bulletin.name)) for rows in _quarters(bulletin, grid, used)
            )
            tables["balance_quarter"] = pl.concat([pl.DataFrame(), *quarters], how="diagonal")
    record = BalanceRecord(
        nowcast_month=month,
        edition=0,
        stored_at=utc_now(),
        made_from=made_from,
        missing=tuple(reasons),
        unit=next((issue.target.unit for issue in used.values()), ""),
        notes=tuple(notes),
        simulated=home.simulated,
        bulletin=bulletin.name,
    )
    return add_balance(home, record, tables)


def _why_missing(bulletin: Bulletin, newest: Mapping[str, Issue], month: Month) -> Iterator[tuple[str, str]]:
    """Yields why a flow is left out. A user's file may have changed it so that it no longer adds up."""
    units = [issue.target.unit for issue in newest.values()]
    usual = max(units, key=units.count, default=None)
    for name in bulletin.flows:
        if name not in newest:
            yield name, f"it has no nowcast for {format_month(month)}"
        elif newest[name].target.traits.is_large:
            yield name, "it is a target of products"
        elif (unit := newest[name].target.unit) != usual:
            yield name, f"its unit is {unit!r}, not {usual!r}"


def _inputs(used: Mapping[str, Issue], reasons: Mapping[str, str]) -> pl.DataFrame:
    rows: list[dict[str, object]] = [
        {
            "flow": name,
            "flow_issue": issue.number,
            "model": issue.headline_model,
            "last_published": format_month(issue.last_published),
            "mode": issue.record.mode,
            "vintage": str(issue.record.vintage),
        }
        for name, issue in used.items()
    ]
    return pl.DataFrame(rows + [{"flow": name, "note": note} for name, note in reasons.items()]).sort("flow")


def _common_series(adjusted: Mapping[str, pl.DataFrame], month: Month) -> tuple[Grid, list[str]]:
    """Returns the series that every flow has, and the others. Totals count only if they sum the same."""
    parts = [set(rows.filter(~pl.col("is_total"))["series"].unique()) for rows in adjusted.values()]
    totals = [set(rows.filter("is_total")["series"].unique()) for rows in adjusted.values()]
    common = set.intersection(*parts)
    total = min(set.intersection(*totals), default=None) if common == set.union(*parts) else None
    months = range(month + 1 - _MONTHS - _MONTHS_TO_COMPARE_WITH, month + 1)
    grid = Grid(sorted(common), months).with_total(total)
    return grid, sorted(set.union(*parts, *totals) - set(grid.names))


def _figures(
    bulletin: Bulletin, grid: Grid, used: Mapping[str, Issue], tables: Mapping[str, pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    is_nowcast = np.array([grid.array(rows, "is_nowcast") == 1 for rows in tables.values()])
    unadjusted, adjusted = _flows(grid, used, tables, is_nowcast)
    grid, is_nowcast = grid.last(_MONTHS), is_nowcast[..., -_MONTHS:]
    for (scope, item), by_flow in bulletin.signs.items():
        if not by_flow.keys() <= used.keys():
            continue
        chosen, signs = [list(used).index(name) for name in by_flow], np.array([*by_flow.values()])
        is_open = np.logical_or.reduce(is_nowcast[chosen])
        plain, level = (sum_by_month(flows.take(chosen), signs, _MONTHS) for flows in (unadjusted, adjusted))
        columns = {"value": plain.value, "adjusted": level.value, "is_nowcast": is_open}
        columns |= quantile_columns(plain.quantiles, is_open)
        columns |= quantile_columns(level.quantiles, is_open, "adjusted_")
        if item != "balance":
            growth = growth_by_month(adjusted.take(chosen), "month", grid.months)
            columns |= {"growth_pct": growth.value} | quantile_columns(growth.quantiles, is_open, "growth_")
            columns["year_growth_pct"] = growth_by_month(unadjusted.take(chosen), "year", grid.months).value
        yield grid.rows(**columns).with_columns(scope=pl.lit(scope), item=pl.lit(item))


def _quarters(bulletin: Bulletin, grid: Grid, used: Mapping[str, Issue]) -> Iterator[pl.DataFrame]:
    """Yields the quarter of each figure, in each measure that all its flows have."""
    month, records = grid.months[-1], {name: issue.read("past_nowcasts") for name, issue in used.items()}
    grid = replace(grid, months=quarter_months(month))
    stored = {name: issue.read("quarter_months") for name, issue in used.items()}
    for measure in sorted({measure for rows in stored.values() for measure in rows["measure"]}):
        tables = {name: own for name, rows in stored.items() if len(own := rows.filter(measure=measure))}
        is_nowcast = np.array([grid.array(rows, "is_nowcast") == 1 for rows in tables.values()])
        flows = Flows.of(
            [grid.array(rows, "value") for rows in tables.values()],
            [grid.offsets(rows, is_open) for rows, is_open in zip(tables.values(), is_nowcast, strict=True)],
            quarter_correlations(grid, [records[name] for name in tables], is_nowcast, month),
        )
        for (scope, item), by_flow in bulletin.signs.items():
            if by_flow.keys() <= tables.keys():
                chosen, signs = [list(tables).index(name) for name in by_flow], np.array([*by_flow.values()])
                rows = quarter_rows(grid, flows.take(chosen), signs, np.logical_or.reduce(is_nowcast[chosen]))
                yield rows.with_columns(scope=pl.lit(scope), item=pl.lit(item), measure=pl.lit(measure))


def _flows(
    grid: Grid, used: Mapping[str, Issue], tables: Mapping[str, pl.DataFrame], is_nowcast: np.ndarray
) -> tuple[Flows, Flows]:
    """Returns the flows, both unadjusted and adjusted."""
    records = [issue.read("past_nowcasts") for issue in used.values()]
    correlation = error_correlations(grid, records, int(is_nowcast.any(axis=(0, 1)).sum()))
    values, offsets, levels, level_offsets = [], [], [], []
    for issue, rows, is_open in zip(used.values(), tables.values(), is_nowcast, strict=True):
        is_adjusted = np.isin(grid.names, issue.read("seasonality").filter("is_adjusted")["series"].to_list())
        values.append(grid.array(rows, "unadjusted"))
        offsets.append(grid.offsets(issue.read("nowcasts", issue.headline_model), is_open))
        levels.append(np.where(is_adjusted[:, None], grid.array(rows, "value"), np.nan))
        level_offsets.append(grid.offsets(rows, is_open))
    return Flows.of(values, offsets, correlation), Flows.of(levels, level_offsets, correlation)
