"""Puts a delivery back into the stored unit or base, where the periods that both hold prove a new one."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.panel import Floats
from nowcast_platform.core.snapshot import PRICE, TARGET, Snapshot

log = logging.getLogger(__name__)

KEYS = {
    "observations": ["variable", "series", "month"],
    "products": ["reporter", "flow", "partner", "product", "month"],
    "signals": ["signal", "series", "period"],
}
"""The tables that have a unit. Each has one for every pair of its first two keys."""

_MARK = "came in another unit or base"
_FEWEST_PERIODS, _AGREEING_SHARE, _TOLERANCE = 3, 0.7, 0.05
# Signals are laid over the stored ones, so a small step matters. Other deliveries replace theirs whole.
_SMALLEST_FACTOR = {"observations": 1.5, "products": 1.5, "signals": 1.05}


class Conversion(NamedTuple):
    """A conversion says that a delivery holds `factor` times the stored values, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def misfit(self, then: Floats, now: Floats) -> float:
        return float(np.quantile(np.abs((now - self.offset) / self.factor - then), _AGREEING_SHARE))

    def __str__(self) -> str:
        return f"{self.offset:+.4g} points" if self.offset else f"{self.factor:.4g} times"


def conversions_in(notes: Iterable[str]) -> dict[str, bool]:
    """Returns the notes that tell of a conversion, each with whether it was of the target."""
    return {note: note.startswith(f"{TARGET} {_MARK}") for note in notes if _MARK in note}


def in_stored_units(snapshot: Snapshot, stored: Mapping[str, pl.DataFrame]) -> Snapshot:
    """Returns the snapshot in the units of the stored tables, with a note of each conversion."""
    tables, notes = dict(snapshot.tables), list[str]()
    for table, keys in KEYS.items():
        if not len(tables.get(table, ())) or not len(stored.get(table, ())):
            continue
        then = stored[table].select(*keys, then="value").drop_nulls("then")
        both = tables[table].drop_nulls("value").join(then, on=keys, how="left", nulls_equal=True)
        for (name,), rows in both.group_by(keys[0], maintain_order=True):
            if (table, name) == ("observations", PRICE):  # Its base is arbitrary, and it is delivered whole.
                continue
            found = _conversions(rows, keys[1], table)
            for series, (factor, offset) in found.items():
                own = pl.col(keys[0]).eq_missing(name) & pl.col(keys[1]).eq_missing(series)
                value = pl.when(own).then((pl.col("value") - offset) / factor).otherwise("value")
                tables[table] = tables[table].with_columns(value=value)
            if found:
                notes.append(
                    f"{TARGET if table == 'products' else name} {_MARK} than the stored values, and was "
                    f"converted back: {listed([f'{series} ({own})' for series, own in found.items()])}. "
                    "If the stored values are the wrong ones, withdraw them and deliver these again"
                )
                log.warning("%s: %s", snapshot.origin, notes[-1])
    return replace(snapshot, tables=tables, notes=(*snapshot.notes, *notes)) if notes else snapshot


def _conversions(rows: pl.DataFrame, key: str, table: str) -> dict[str, Conversion]:
    """Returns each series' conversion. One that most series prove serves any other that it brings nearer."""
    pairs = {
        series: own.select("then", "value").drop_nulls().to_numpy().T
        for (series,), own in rows.group_by(key, maintain_order=True)
    }
    found = {series: own for series, (then, now) in pairs.items() if (own := _proved(then, now, table))}
    if 2 * len(found) > len(pairs):
        common = sorted(found.values())[len(found) // 2]
        for series, (then, now) in pairs.items():
            if not then.size or common.misfit(then, now) < Conversion().misfit(then, now):
                found.setdefault(series, common)
    return found


def _proved(then: Floats, now: Floats, table: str) -> Conversion | None:
    usable = then * now > 0
    if len(np.unique(then)) < _FEWEST_PERIODS or np.array_equal(then, now):
        return None
    proved = []
    factor = float(np.median(now[usable] / then[usable])) if usable.any() else 1.0
    if abs(factor / (round_factor := 10.0 ** round(np.log10(factor))) - 1) < _TOLERANCE / 5:
        factor = round_factor
    if max(factor, 1 / factor) > _SMALLEST_FACTOR[table]:
        allowed = _TOLERANCE * np.median(np.abs(then)) * min(abs(np.log(factor)), 1)
        proved += [Conversion(factor)] * bool(Conversion(factor).misfit(then, now) < allowed)
    if table == "signals" and abs(offset := float(np.median(now - then))) > 2 * then.std():
        shifted = Conversion(offset=offset)
        proved += [shifted] * bool(shifted.misfit(then, now) < min(_TOLERANCE * abs(offset), then.std() / 2))
    return min(proved, key=lambda own: own.misfit(then, now), default=None)
