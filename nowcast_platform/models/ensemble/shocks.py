"""Finds months in which the models missed most series at once, as in spring 2020."""

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import count, median

_SHOCK_RATIO = 2.5
_FEWEST_SERIES = 5


def ordinariness(errors: Floats, volatility: Floats) -> Floats:
    """Returns a weight, origin by 1 by step, from 1 down to 0 as the median error outgrows its usual size.

    Such a month is one event, not an error for each series, and says little about the months after it.
    """
    ordinary = np.ones((len(errors), 1, errors.shape[2]))
    sizes = np.abs(errors) / volatility
    for step in range(errors.shape[2]):
        broad = np.flatnonzero(count(sizes[..., step]) >= _FEWEST_SERIES)
        if len(broad):
            shock = median(sizes[broad, :, step])
            ordinary[broad, 0, step] = 1 / (1 + (shock / (_SHOCK_RATIO * np.median(shock) + 1e-9)) ** 6)
    return ordinary
