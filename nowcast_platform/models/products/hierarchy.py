"""How product series add up: over partners, and from headings to chapters to all goods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from nowcast_platform.errors import NowcastError
from nowcast_platform.models.contract import Forecast, Note, Totals
from nowcast_platform.panel import PARTNER, PRODUCT, TOTAL, Floats, Ints, Panel, series_names

_ALL_PARTNERS, _ALL_GOODS = pl.lit(TOTAL).alias(PARTNER), pl.lit(TOTAL).alias(PRODUCT)
_CHAPTER = pl.col(PRODUCT).str.slice(0, 2)
_UPPER_LEVELS = {
    "total": {PARTNER: _ALL_PARTNERS, PRODUCT: _ALL_GOODS},
    "partner": {PRODUCT: _ALL_GOODS},
    "chapter": {PARTNER: _ALL_PARTNERS, PRODUCT: _CHAPTER},
    "partner_chapter": {PRODUCT: _CHAPTER},
    "heading": {PARTNER: _ALL_PARTNERS},
}
LEVELS = (*_UPPER_LEVELS, "series")
HEADING, BOTTOM = LEVELS.index("heading"), LEVELS.index("series")


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The sums above a panel's series. Reporters and flows are never added together."""

    bottom: Panel
    upper: Panel
    sums: sparse.csr_array
    """Upper series by bottom series: 1 where one is part of the other."""
    levels: Ints
    """The position in `LEVELS` of each row of `stacked()`."""

    def stacked(self) -> Panel:
        """The bottom series, then the upper ones."""
        values = np.concatenate([self.bottom.values, self.upper.values])
        return replace(self.upper, keys=pl.concat([self.bottom.keys, self.upper.keys]), values=values)

    def with_sums(self, bottom: Floats) -> Floats:
        """Values for the bottom series, extended to the rows of `stacked()`."""
        return np.concatenate([bottom, self.sums @ bottom])

    def unstacked(self, point: Floats, quantiles: Floats, points: Mapping[str, Floats]) -> Forecast:
        """The forecast of the bottom series with its totals, from arrays in the rows of `stacked()`."""
        bottom, upper = (
            Forecast(point[rows], quantiles[rows], {name: values[rows] for name, values in points.items()})
            for rows in (slice(len(self.bottom)), slice(len(self.bottom), None))
        )
        return replace(
            bottom, totals=Totals(self.upper.keys, self.upper.last, upper) if len(self.upper) else None
        )

    def notes(self) -> list[Note]:
        left_out = len(self.bottom) - len(np.unique(self.sums.indices))
        text = f"the totals leave out {left_out:,} series that end before the rest of their reporter and flow"
        return [Note(None, text)] if left_out and len(self.upper) else []


def hierarchy_of(panel: Panel) -> Hierarchy:
    """A panel that is not of products has a bottom level only."""
    if panel.is_products:
        _refuse_sums(panel.keys)
    members = _up_to_date(panel)
    keys, levels = [panel.keys.clear()], [np.full(len(panel), BOTTOM)]
    blocks = [sparse.csr_array((0, len(panel)))]
    for level, relabelled in enumerate(_UPPER_LEVELS.values()):
        if not panel.is_products or not set(relabelled) <= set(panel.keys.columns):
            continue
        parents = panel.keys[members].with_columns(*relabelled.values())
        group = group_numbers(parents)
        keys.append(parents[np.unique(group, return_index=True)[1]])
        levels.append(np.full(len(keys[-1]), level))
        blocks.append(sparse.csr_array((np.ones(len(group)), (group, members)), (len(keys[-1]), len(panel))))
    sums = sparse.vstack(blocks, format="csr")
    known = ~np.isnan(panel.values)
    values = np.where(sums @ known > 0, sums @ np.where(known, panel.values, 0.0), np.nan)
    upper = Panel(pl.concat(keys), panel.start, values, kind=panel.kind)
    return Hierarchy(panel, upper, sums, np.concatenate(levels))


def group_numbers(keys: pl.DataFrame) -> Ints:
    """0, 1, 2... for the distinct rows of `keys`, in sorted order."""
    return keys.select(pl.struct(pl.all()).rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()


def _refuse_sums(keys: pl.DataFrame) -> None:
    is_sum = (pl.col(PRODUCT) == TOTAL) | (pl.col(PRODUCT) == _CHAPTER)
    sums = keys.filter(is_sum | (pl.col(PARTNER) == TOTAL) if PARTNER in keys.columns else is_sum)
    if len(sums):
        raise NowcastError(
            f"The series {series_names(sums)[0]} is a sum of others and would be counted twice. Leave it out."
        )


def _up_to_date(panel: Panel) -> Ints:
    """The rows that reach the last month of their reporter and flow. Only their steps are the same months."""
    tree = group_numbers(panel.keys.with_columns(_ALL_PARTNERS, _ALL_GOODS))
    latest = np.zeros(tree.max() + 1, dtype=np.int64)
    np.maximum.at(latest, tree, panel.last)
    return np.flatnonzero(panel.last == latest[tree])
