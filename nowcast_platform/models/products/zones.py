"""Finds series that contain others: the world, the EU and its outside, and all goods."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.panel import PARTNER, PRODUCT, TOTAL, Panel, series_names
from nowcast_platform.reference.chapters import UNALLOCATED
from nowcast_platform.reference.countries import (
    EU27,
    EXTRA_EU,
    INTRA_EU,
    REST_OF,
    WORLD,
    country_code,
    is_world,
)

_ALL_GOODS = r"(?i)^(total|all|all (commodities|products|goods))$"
_ROUNDING = 1e-4  # Of the zone's trade.


class _Zone(NamedTuple):
    code: str
    is_named: Callable[[str], bool]
    contains: Callable[[str], bool]


def _is_member(partner: str) -> bool:
    return country_code(partner) in EU27


def _is_outside(partner: str) -> bool:
    return not (_is_member(partner) or is_world(partner) or partner.endswith((INTRA_EU, EXTRA_EU)))


_ZONES = (
    _Zone(INTRA_EU, INTRA_EU.__eq__, _is_member),
    _Zone(EXTRA_EU, EXTRA_EU.__eq__, _is_outside),
    _Zone(WORLD, is_world, lambda partner: not is_world(partner)),
)


def holds_other_partners(keys: pl.DataFrame) -> np.ndarray:
    """Returns the series that a sum over partners would count twice."""
    found = np.zeros(len(keys), dtype=bool)
    for zone in _present(keys):
        found |= _rows_of(zone, keys)[0]
    return found | (keys[PARTNER] == TOTAL).to_numpy() if PARTNER in keys.columns else found


def without_overlaps(panel: Panel) -> tuple[Panel, list[str]]:
    """Replaces each zone by what its listed partners leave of it, so that all partners add up to it."""
    notes: list[str] = []
    panel = _without_all_goods(panel, notes)
    for zone in _present(panel.keys):
        whole, inside = _rows_of(zone, panel.keys)
        if whole.any():
            panel = _with_rest(panel, PARTNER, REST_OF[zone.code], whole, inside, notes)
    if PARTNER in panel.keys.columns and TOTAL in panel.keys[PARTNER]:
        panel = replace(panel, keys=panel.keys.with_columns(pl.col(PARTNER).replace(TOTAL, WORLD)))
    return panel, notes


def zone_notes(keys: pl.DataFrame) -> list[str]:
    """Returns the notes for a panel that is without overlaps."""
    partners = set(keys[PARTNER].unique()) if PARTNER in keys.columns else set[str]()
    return [
        f"{zone} contains other partners and is not added to them: what they leave of it is {rest}"
        for zone, rest in REST_OF.items()
        if rest in partners
    ]


def _present(keys: pl.DataFrame) -> Iterator[_Zone]:
    partners = keys[PARTNER].unique().to_list() if PARTNER in keys.columns else []
    return (zone for zone in _ZONES if any(map(zone.is_named, partners)))


def _rows_of(zone: _Zone, keys: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Returns the zone's series whose reporter and flow also list partners inside it, and those partners'."""
    partners = keys[PARTNER].unique().to_list()
    whole = pl.col(PARTNER).is_in(list(filter(zone.is_named, partners)))
    inside = pl.col(PARTNER).is_in(list(filter(zone.contains, partners)))
    tree = [name for name in keys.columns if name not in (PARTNER, PRODUCT)]
    found = keys.select(whole=whole & (inside.any().over(tree) if tree else inside.any()), inside=inside)
    return found["whole"].to_numpy(), found["inside"].to_numpy()


def _without_all_goods(panel: Panel, notes: list[str]) -> Panel:
    """Replaces all goods by what the codes leave. A route with only its total stays, to be refused."""
    if not panel.is_products:
        return panel
    is_all = pl.col(PRODUCT).str.contains(_ALL_GOODS)
    has_parts = (~is_all).any().over(panel.keys.drop(PRODUCT).columns)
    whole, inside = (rows.to_numpy() for rows in panel.keys.select(whole=is_all & has_parts, inside=~is_all))
    if not whole.any():
        return panel
    codes = panel.keys[PRODUCT].filter(inside)
    rest = UNALLOCATED.ljust(max(map(len, codes.unique())), "X")
    return panel if rest in codes else _with_rest(panel, PRODUCT, rest, whole, inside, notes)


def _with_rest(
    panel: Panel, column: str, code: str, is_whole: np.ndarray, is_inside: np.ndarray, notes: list[str]
) -> Panel:
    """Replaces each whole by what the parts leave of it, under `code` in that key column."""
    whole, inside = np.flatnonzero(is_whole), np.flatnonzero(is_inside)
    part = "partner" if column == PARTNER else "product"
    goods = series_names(panel.keys.drop(column))
    spellings = listed(panel.keys[column][whole].unique().sort().to_list())
    # Of two spellings of one zone, the first counts.
    counted = whole[goods[whole].is_first_distinct().to_numpy()]
    place = goods[inside].replace_strict(goods[counted], range(len(counted)), default=-1).to_numpy()
    zone = panel.values[counted]
    rest = zone.copy()
    np.subtract.at(rest, place[place >= 0], panel.values[inside[place >= 0]])
    rest[np.abs(rest) <= _ROUNDING * np.abs(zone)] = 0
    if not (panel.values[np.r_[counted, inside]] < 0).any() and (short := (rest < 0).any(axis=1)).any():
        names = listed(series_names(panel.keys[counted[short]]).to_list())
        notes.append(f"In some months the {part}s add up to more than {names}: their sum is used there.")
        rest = np.maximum(rest, 0)
    has_rest = np.nan_to_num(rest).any(axis=1)
    leftover = f"what they leave of it is the {part} {code}" if has_rest.any() else "they add up to it"
    notes.append(f"{spellings} contains other {part}s and is not added to them: {leftover}.")
    others = panel.take(np.setdiff1d(np.arange(len(panel)), whole))
    added = panel.take(counted[has_rest])
    regressors = {
        name: x if len(panel.regressors[name]) == 1 else np.concatenate([x, added.regressors[name]])
        for name, x in others.regressors.items()
    }
    return replace(
        panel,
        keys=pl.concat([others.keys, added.keys.with_columns(pl.lit(code).alias(column))]),
        values=np.concatenate([others.values, rest[has_rest]]),
        regressors=regressors,
    )
