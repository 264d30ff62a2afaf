"""Adds a target's series up by zone, such as the world's regions, with intervals."""

import numpy as np
import polars as pl

from nowcast_platform.core.months import last_day
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.stages.grid import Grid, error_correlations, quantile_columns
from nowcast_platform.models.adjustment.figures import Flows, growth_by_month
from nowcast_platform.models.adjustment.joint_errors import offsets_of_sums
from nowcast_platform.reference.countries import country_code
from nowcast_platform.reference.zones import zones
from nowcast_platform.warehouse.parts import Tables

_MONTHS, _MONTHS_TO_COMPARE_WITH = 25, 12


def zone_sums(draft: Draft) -> Tables:
    """Sums the series of each zone. Every month has the zone's members of the month of the nowcast."""
    target, month, rows = draft.known.target, draft.known.month, draft.read("adjustment", "adjusted")
    names = rows.filter(~pl.col("is_total"))["series"].unique(maintain_order=True).to_list()
    codes = [country_code(name) or name for name in names]
    inside = {
        zones()[key].name: np.isin(codes, zones()[key].members(last_day(month))) for key in target.zones
    }
    if not (inside := {name: own for name, own in inside.items() if own.any()}):
        return {}
    months = range(month + 1 - _MONTHS - _MONTHS_TO_COMPARE_WITH, month + 1)
    grid, members = Grid([*names, target.total or ""], months), np.array(list(inside.values()))
    is_open = grid.array(rows, "is_nowcast") == 1
    is_open[-1] = is_open[:-1].any(axis=0)
    record = draft.read("track_record", "past_nowcasts")
    correlation = error_correlations(grid, [record], int(is_open[-1].sum()))[[-1] * len(inside)]

    def summed(column: str, with_intervals: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        values, offsets = grid.array(rows, column)[:-1], grid.offsets(with_intervals, is_open)
        sums = np.array([values[own].sum(axis=0) for own in members])
        return sums, offsets_of_sums(offsets[:-1], offsets[-1], members)

    values, offsets = summed("unadjusted", draft.headline_nowcasts("zone_sums"))
    levels, level_offsets = summed("value", rows)
    shown, last = Grid(list(inside), months).last(_MONTHS), np.s_[:, -_MONTHS:]
    is_nowcast = (members @ is_open[:-1])[last]
    growth = growth_by_month(Flows.of([levels], [level_offsets], correlation), "month", shown.months)
    on_the_year = growth_by_month(Flows.of([values], [offsets], correlation), "year", shown.months)
    table = shown.rows(
        value=values[last],
        **quantile_columns((values[..., None] + offsets)[last], is_nowcast),
        adjusted=levels[last],
        growth_pct=growth.value,
        **quantile_columns(growth.quantiles, is_nowcast, "growth_"),
        year_growth_pct=on_the_year.value,
        is_nowcast=is_nowcast,
    )
    listed = {name: ",".join(np.array(names)[own]) for name, own in inside.items()}
    return {"zone_sums": table.drop("is_total").with_columns(members=pl.col("series").replace(listed))}


STAGE = Stage("zone_sums", "results", ["adjustment", "track_record"], zone_sums)
