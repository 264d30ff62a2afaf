"""Finds forecasts that add up: the nearest ones to a model's, or those that meet given sums."""

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.products.hierarchy import Hierarchy, adding_up

_VARIANCE_MONTHS = 24
_ITERATIONS_BY_LEVEL = (
    25  # Each one shrinks the distance to the solution by one part in the number of levels.
)


def coherent(hierarchy: Hierarchy, base: Floats, retired: np.ndarray) -> Floats:
    """Reconciles by weighted least squares, above each series' floor. Rows are those of `stacked()`.

    A series' variance is that of its recent changes and a sum's is the sum of its parts', so volatile series
    absorb a disagreement. That choice also bounds the condition number of the dual problem by the number of
    levels, so plain gradient ascent solves it with two sparse products an iteration and nothing to factorise.
    A sum whose parts end in different months has no say, since its steps are not theirs.
    """
    sums, floor = hierarchy.sums, floor_of(hierarchy.bottom)
    own, wanted = np.split(base, [len(hierarchy.bottom)])
    own = np.where(retired[:, None], 0, own)
    variance = np.where(retired, 0, change_variance(hierarchy.bottom.right_aligned()))[:, None]
    upper_variance, levels = sums @ variance, len(np.unique(hierarchy.levels))
    has_say = (upper_variance > 0) & hierarchy.is_even[:, None]
    rate = np.divide(1, levels * upper_variance, out=np.zeros_like(upper_variance), where=has_say)
    pull = np.zeros_like(wanted)
    for _ in range(_ITERATIONS_BY_LEVEL * levels):
        bottom = np.maximum(own + variance * (sums.T @ pull), floor)
        pull += rate * (wanted - sums @ bottom - upper_variance * pull)
    return hierarchy.with_sums(bottom)


def carried_down(parts: Floats, group: Ints, wanted: Floats) -> Floats:
    """Shares out each group's gap among its parts, in proportion to their size. Columns are steps."""
    by_group = adding_up(group)
    sizes = by_group @ np.abs(parts)
    gap = np.divide(wanted - by_group @ parts, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    return parts + gap[group] * np.abs(parts)


def floor_of(panel: Panel) -> Floats:
    """Returns a column: zero, or minus infinity for a series that has been negative."""
    return np.where((panel.values < 0).any(axis=1, keepdims=True), -np.inf, 0.0)


def change_variance(history: Floats) -> Floats:
    """Returns each row's mean squared change over its last months."""
    changes = np.diff(history[:, -_VARIANCE_MONTHS - 1 :], axis=1)
    return mean(changes**2, empty=0)
