"""Runs Maravall's QS test: does a month's change resemble the changes one and two years before?"""

import math

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.adjustment.canonical import PERIOD

SIGNIFICANT = 0.01
_FEWEST_CHANGES = 35
_ROUNDING = 1e-6  # Changes that differ by less than this share of the series are all the same.


def qs_p_value(y: Floats) -> float:
    """Returns a p-value that is small if `y` is seasonal, or NaN if it is too short. Gaps are skipped."""
    known = y[~np.isnan(y)]
    if (~np.isnan(np.diff(y))).sum() < _FEWEST_CHANGES:
        return math.nan
    changes = np.diff(np.log(y) if (known > 0).all() else y / (np.abs(known).max() or 1))
    n = int((~np.isnan(changes)).sum())
    changes = np.nan_to_num(changes - np.nanmean(changes))
    if np.abs(changes).max() < _ROUNDING:
        return 1.0
    lags = np.array([PERIOD, 2 * PERIOD])
    correlations = np.array([changes[lag:] @ changes[:-lag] for lag in lags]) / (changes @ changes)
    if correlations[0] <= 0:
        return 1.0
    qs = n * (n + 2) * (correlations.clip(min=0) ** 2 / (n - lags)).sum()
    return math.exp(-qs / 2)  # The tail of a chi-square with two degrees of freedom.
