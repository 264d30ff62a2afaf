"""Holds the M5 paper's validation: its splits, and the weighted, scaled errors that the blend is tuned to."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.nan_statistics import mean

_SHORTEST, _LONGEST = 3, 12
_WEIGHT_MONTHS = 12


class Split(NamedTuple):
    months_back: int
    """The months from each series' last month to the last that may be learnt from."""
    steps: int

    def history(self, panel: Panel) -> Floats:
        return panel.right_aligned()[:, : -self.months_back]

    def actuals(self, panel: Panel) -> Floats:
        return panel.right_aligned()[:, -self.months_back :][:, : self.steps]


def splits_of(panel: Panel, horizon: int) -> list[Split]:
    """Returns the last months, those before, and the same in a past year, where history precedes them."""
    steps = int(np.clip(horizon, _SHORTEST, _LONGEST))
    whole_years = 12 * (2 * steps // 12 + 1)
    return [
        Split(back, steps) for back in (steps, 2 * steps, whole_years) if back < panel.values.shape[1] - 1
    ]


class Yardstick(NamedTuple):
    """A Yardstick says what an error in each series counts for."""

    per_absolute: Floats
    """Each series' weight over its mean absolute change."""
    per_root_squared: Floats
    """Each series' weight over its root mean squared change."""

    def rmsse(self, forecast: Floats, actual: Floats) -> Floats:
        """Returns each series' part of WRMSSE. Arrays are series by step, and a NaN actual is left out."""
        return self.per_root_squared * np.sqrt(mean((forecast - actual) ** 2, empty=0))


def yardstick(history: Floats, levels: Ints) -> Yardstick:
    """Weighs every level the same, shared out by the last year's trade. `history` is right-aligned.

    Changes count from a series' first trade. One that has never changed has no scale, and so no weight.
    """
    begun = np.maximum.accumulate(np.abs(history) > 0, axis=1)
    changes = np.diff(np.where(begun, history, np.nan), axis=1)
    absolute, root_squared = mean(np.abs(changes), empty=0), np.sqrt(mean(changes**2, empty=0))
    trade = np.where(absolute > 0, np.nansum(np.abs(history[:, -_WEIGHT_MONTHS:]), axis=1), 0)
    of_level = np.bincount(levels, trade)
    weights = _ratio(trade, of_level[levels] * np.count_nonzero(of_level))
    return Yardstick(_ratio(weights, absolute), _ratio(weights, root_squared))


def _ratio(numerator: Floats, denominator: np.ndarray) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
