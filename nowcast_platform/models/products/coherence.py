"""The nearest forecasts that add up and are never negative."""

import numpy as np

from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.products.hierarchy import LEVELS, Hierarchy
from nowcast_platform.panel import Floats

_VARIANCE_MONTHS = 24
_ITERATIONS = 150  # each one shrinks the distance to the solution by a sixth or more


def coherent(hierarchy: Hierarchy, base: Floats) -> Floats:
    """Weighted least squares over all levels, under bottom >= 0. Rows are those of `hierarchy.stacked()`.

    A series' variance is that of its recent changes and a sum's is the sum of its parts', so volatile series
    absorb a disagreement. That choice also bounds the condition number of the dual problem by the number of
    levels, so plain gradient ascent solves it with two sparse products an iteration and nothing to factorise.
    """
    sums = hierarchy.sums
    own, wanted = np.split(base, [len(hierarchy.bottom)])
    variance = change_variance(hierarchy.bottom.right_aligned())[:, None]
    upper_variance = sums @ variance
    rate = np.divide(
        1, len(LEVELS) * upper_variance, out=np.zeros_like(upper_variance), where=upper_variance > 0
    )
    pull = np.zeros_like(wanted)
    for _ in range(_ITERATIONS):
        bottom = np.maximum(own + variance * (sums.T @ pull), 0)
        pull += rate * (wanted - sums @ bottom - upper_variance * pull)
    return hierarchy.with_sums(bottom)


def change_variance(history: Floats) -> Floats:
    """Each row's mean squared change over its last months."""
    changes = np.diff(history[:, -_VARIANCE_MONTHS - 1 :], axis=1)
    return mean(changes**2, empty=0)
