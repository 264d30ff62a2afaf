"""Says how product series add up: over partners, and from codes to headings to chapters to all goods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import (
    LATEST_PARTNER,
    PARTNER,
    PRODUCT,
    TOTAL,
    Floats,
    Ints,
    Panel,
    series_names,
)
from nowcast_platform.models.contract import Forecast, Note, Totals
from nowcast_platform.models.products.zones import holds_other_partners

_ALL_PARTNERS, _ALL_GOODS = pl.lit(TOTAL).alias(PARTNER), pl.lit(TOTAL).alias(PRODUCT)
_CHAPTER, _HEADING = pl.col(PRODUCT).str.slice(0, 2), pl.col(PRODUCT).str.slice(0, 4)
_UPPER_LEVELS = {
    # A level sums only the codes that are longer than its number, since for the others it exists already.
    "total": (0, {PARTNER: _ALL_PARTNERS, PRODUCT: _ALL_GOODS}),
    "partner": (0, {PRODUCT: _ALL_GOODS}),
    "chapter": (0, {PARTNER: _ALL_PARTNERS, PRODUCT: _CHAPTER}),
    "partner_chapter": (2, {PRODUCT: _CHAPTER}),
    "heading": (2, {PARTNER: _ALL_PARTNERS, PRODUCT: _HEADING}),
    "partner_heading": (4, {PRODUCT: _HEADING}),
    "code": (4, {PARTNER: _ALL_PARTNERS}),
}
LEVELS = (*_UPPER_LEVELS, "series")
HEADING, BOTTOM = LEVELS.index("heading"), LEVELS.index("series")


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A Hierarchy holds the sums above a panel's series. Reporters and flows are never added together.

    A sum ends where its first part does, so its first steps may hold months that other parts have published.
    """

    bottom: Panel
    upper: Panel
    sums: sparse.csr_array
    """The matrix of upper series by bottom series: 1 where one is part of the other."""
    levels: Ints
    """The position in `LEVELS` of each row of `stacked()`."""

    def stacked(self) -> Panel:
        """Returns the bottom series, then the upper ones."""
        values = np.concatenate([self.bottom.values, self.upper.values])
        return replace(self.upper, keys=pl.concat([self.bottom.keys, self.upper.keys]), values=values)

    def with_sums(self, bottom: Floats) -> Floats:
        """Extends the bottom series' values, series by step, to the rows of `stacked()`."""
        total = np.zeros((len(self.upper), bottom.shape[1]))
        for lead, sums in self._by_lead.items():
            published = np.nan_to_num(self.bottom.right_aligned()[:, -lead:]) if lead else bottom[:, :0]
            total += sums @ np.hstack([published, bottom])[:, : bottom.shape[1]]
        return np.concatenate([bottom, total])

    @cached_property
    def is_even(self) -> np.ndarray:
        """Returns, for each upper series, whether all its parts end in the same month."""
        return self._by_lead[0].sum(axis=1) == self.sums.sum(axis=1)

    @cached_property
    def members(self) -> Ints:
        """Returns the bottom series that the sums count."""
        return np.unique(self.sums.indices).astype(np.int64)

    def ancestors(self, level: str) -> Ints:
        """Returns each member's row of `stacked()` at that level, or its own if it has none there."""
        rows = np.flatnonzero(self.levels == LEVELS.index(level))
        parent, child = self.sums[rows - len(self.bottom)].nonzero()
        found = np.arange(len(self.bottom))
        found[child] = rows[parent]
        return found[self.members]

    def unstacked(self, point: Floats, quantiles: Floats, points: Mapping[str, Floats]) -> Forecast:
        """Returns the bottom series' forecast with its totals, from arrays in the rows of `stacked()`."""
        bottom, upper = (
            Forecast(point[rows], quantiles[rows], {name: values[rows] for name, values in points.items()})
            for rows in (slice(len(self.bottom)), slice(len(self.bottom), None))
        )
        return replace(
            bottom, totals=Totals(self.upper.keys, self.upper.last, upper) if len(self.upper) else None
        )

    def notes(self) -> list[Note]:
        if not len(self.upper):
            return []
        early = np.count_nonzero(~_up_to_date(self.bottom))
        text = f"the totals leave out {early:,} series that end before the rest of their reporter and flow"
        return [Note(None, text)] if early else []

    @cached_property
    def _by_lead(self) -> dict[int, sparse.csr_array]:
        """Returns `sums`, split by how many months further than its sum a part is published."""
        parent, child = self.sums.nonzero()
        leads = self.bottom.last[child] - self.upper.last[parent]
        chosen = {lead: leads == lead for lead in {0, *np.unique(leads).tolist()}}
        return {lead: _adding(parent[at], child[at], self.sums.shape) for lead, at in sorted(chosen.items())}


def hierarchy_of(panel: Panel) -> Hierarchy:
    """Returns the sums above the panel's series. A panel without product codes has a bottom level only."""
    keys, levels = [panel.keys.clear()], [np.full(len(panel), BOTTOM)]
    blocks = [sparse.csr_array((0, len(panel)))]
    if panel.is_products:
        _refuse_sums(panel.keys)
        counted = _up_to_date(panel) & ~holds_other_partners(panel.keys)
        digits = panel.keys[PRODUCT].str.len_chars().to_numpy()
        for level, (shortest, relabelled) in enumerate(_UPPER_LEVELS.values()):
            members = np.flatnonzero(counted & (digits > shortest))
            if not len(members) or not set(relabelled) <= set(panel.keys.columns):
                continue
            parents = panel.keys[members].with_columns(*relabelled.values())
            group = group_numbers(parents)
            keys.append(parents[np.unique(group, return_index=True)[1]])
            levels.append(np.full(len(keys[-1]), level))
            blocks.append(_adding(group, members, (len(keys[-1]), len(panel))))
    sums = sparse.vstack(blocks, format="csr")
    upper = Panel(pl.concat(keys), panel.start, _summed(sums, panel), {}, panel.kind, panel.calendars)
    return Hierarchy(panel, upper, sums, np.concatenate(levels))


class Groupings(NamedTuple):
    """Groupings say which series are alike. Each has a row per series, and equal rows make a group."""

    peers: dict[str, pl.DataFrame]
    market: pl.DataFrame
    """The reporter, partner and flow. It has no columns where the panel is all one market."""
    labels: pl.DataFrame
    """The keys and any chapter, each column of which is a grouping of its own."""


def groupings_of(panel: Panel) -> Groupings:
    keys = panel.keys
    if not panel.is_products:
        return Groupings({"all": pl.DataFrame({"all": np.zeros(len(panel))})}, pl.DataFrame(), keys)
    # The length of the code keeps headings, chapters and totals apart in a stacked hierarchy.
    depth = pl.col(PRODUCT).str.len_chars().alias("depth")
    peers = {
        "product": keys.drop(PARTNER, strict=False),
        "chapter": keys.with_columns(_CHAPTER, depth),
        "partner": keys.with_columns(depth).drop(PRODUCT),
    }
    return Groupings(peers, keys.drop(PRODUCT), keys.with_columns(chapter=_CHAPTER))


def group_numbers(keys: pl.DataFrame) -> Ints:
    """Returns 0, 1, 2... for the distinct rows of `keys`, in sorted order."""
    return keys.select(pl.struct(pl.all()).rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()


def adding_up(group: Ints) -> sparse.csr_array:
    """Returns the matrix that sums rows by their group's number."""
    return _adding(group, np.arange(len(group)), (group.max() + 1, len(group)))


def _adding(parents: np.ndarray, children: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(parents)), (parents, children)), shape)


def _summed(sums: sparse.csr_array, panel: Panel) -> Floats:
    known = ~np.isnan(panel.values)
    values = np.where(sums @ known > 0, sums @ np.where(known, panel.values, 0.0), np.nan)
    last = np.minimum.reduceat(panel.last[sums.indices], sums.indptr[:-1])
    values[panel.start + np.arange(values.shape[1]) > last[:, None]] = np.nan
    return values


def _refuse_sums(keys: pl.DataFrame) -> None:
    code = pl.col(PRODUCT)
    sums = [keys.filter(code == TOTAL)]
    for digits in keys[PRODUCT].str.len_chars().unique().sort()[:-1]:
        wider = keys.filter(code.str.len_chars() > digits).with_columns(code.str.slice(0, digits))
        sums.append(keys.join(wider, on=keys.columns, how="semi", maintain_order="left"))
    if len(names := series_names(pl.concat(sums))):
        raise NowcastError(
            f"The series {names[0]} is a sum of others and would be counted twice. Leave it out."
        )


def _up_to_date(panel: Panel) -> np.ndarray:
    """Returns whether a series reaches its partner's last month, and that partner is not far behind."""

    def latest(*summed_over: pl.Expr) -> Ints:
        group = group_numbers(panel.keys.with_columns(summed_over))
        last = np.zeros(group.max() + 1, dtype=np.int64)
        np.maximum.at(last, group, panel.last)
        return last[group]

    if np.ptp(panel.last) == 0:
        return np.ones(len(panel), dtype=bool)
    is_near = panel.last >= latest(_ALL_PARTNERS, _ALL_GOODS) - LATEST_PARTNER
    return is_near & (panel.last == latest(_ALL_GOODS))
