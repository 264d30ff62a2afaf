"""Takes step 4 of SABLE: back to amounts, the guards for rare series, and the blend with the anchor."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.nan_statistics import count, median

NEW_MONTHS = 6
DEAD_MONTHS = 24
_RARE_SHARE = 0.3
_FLOOR_SHARE, _FLOOR_VALUES = 0.2, 5
_GROWTH_CAP = 3.0
BLEND_WEIGHT = 0.6


class Guard(IntEnum):
    NONE = 0
    FLOOR = 1
    CAP = 2
    NEW = 3
    DEAD = 4
    NEGATIVE = 5


GUARD_TEXT = {
    Guard.NONE: None,
    Guard.FLOOR: "rare series: raised to the floor",
    Guard.CAP: "rare series: growth capped",
    Guard.NEW: f"new series ({NEW_MONTHS} months or fewer): the anchor alone",
    Guard.DEAD: f"dead series (nothing in the last {DEAD_MONTHS} months): the anchor alone",
    Guard.NEGATIVE: "negative values, which have no logarithm: the anchor alone",
}


class Limits(NamedTuple):
    floor: Floats
    cap: Floats


def exemptions(history: Floats) -> Ints:
    """Returns the `Guard` that keeps each series at its anchor, or `Guard.NONE`."""
    traded = history > 0
    negative = (history < 0).any(axis=1)
    dead = ~traded[:, -DEAD_MONTHS:].any(axis=1)
    new = ~traded[:, :-NEW_MONTHS].any(axis=1)
    return np.select([negative, dead, new], [Guard.NEGATIVE, Guard.DEAD, Guard.NEW], Guard.NONE)


def limits_of(history: Floats) -> Limits:
    """Returns each series' limits. Only rare series are limited."""
    traded = history > 0
    rare = traded.sum(axis=1) < _RARE_SHARE * count(history)
    backwards, traded = history[rare, ::-1], traded[rare, ::-1]
    latest = np.where(traded & (traded.cumsum(axis=1) <= _FLOOR_VALUES), backwards, np.nan)
    floor = np.zeros(len(history))
    floor[rare] = _FLOOR_SHARE * np.nan_to_num(median(latest))
    return Limits(floor, np.where(rare, _GROWTH_CAP * history[:, -1], np.inf))


def reconstruct(anchor: Floats, correction: Floats, limits: Limits, exempt: Ints) -> tuple[Floats, Ints]:
    """Returns the forecast, and the `Guard` that shaped it."""
    corrected = np.maximum(np.expm1(np.log1p(np.maximum(anchor, 0)) + correction), 0)
    capped = np.minimum(corrected, limits.cap)
    guarded = np.maximum(limits.floor, capped)
    blended = BLEND_WEIGHT * guarded + (1 - BLEND_WEIGHT) * anchor
    guard = np.select([guarded > capped, capped < corrected], [Guard.FLOOR, Guard.CAP], Guard.NONE)
    return np.where(exempt, anchor, blended), np.where(exempt, exempt, guard)
