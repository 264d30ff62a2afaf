"""Recognises series without noise, such as a line or a pure season. No statistical test can judge them."""

import math

from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import copy_of, largest_size
from nowcast_platform.models.tramo.kernels.polynomials import differenced
from nowcast_platform.models.tramo.kernels.structures import PERIOD, Orders, Series

_ROUNDING = 1e-13
_LEAST_REPEATS = 4


@kernel
def exact_differences(series: Series) -> tuple[Orders, bool]:
    """Returns the fewest differences that leave a constant, and whether there are any such."""
    z = copy_of(series.z)
    for date in series.missing:
        z[date] = math.nan
    for d, sd in ((1, 0), (0, 1), (2, 0), (1, 1)):
        lowest, highest, count = math.inf, -math.inf, 0
        for change in differenced(z, d, sd):
            if not math.isnan(change):
                lowest, highest, count = min(lowest, change), max(highest, change), count + 1
        if count >= (PERIOD if sd else _LEAST_REPEATS) and highest - lowest <= _ROUNDING * largest_size(z):
            return Orders(0, d, 0, 0, sd, 0), True
    return Orders(0, 0, 0, 0, 0, 0), False
