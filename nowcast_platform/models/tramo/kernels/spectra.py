"""Finds peaks at the seasonal frequencies, in an autoregressive spectrum and a Tukey-Hanning one."""

import math

from nowcast_platform.models.tramo.kernels.distributions import f_tail
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import (
    demeaned,
    dot,
    median,
    solve_symmetric,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.structures import Floats

NO_PEAK, WEAK, STRONG = 0, 1, 2
_SHORTEST, _LONG = 80, 120
_AR_ORDER = 30
_GRID = 60
_TRADING_DAY_FREQUENCY = 2.188


@kernel
def has_seasonal_peaks(x: Floats) -> bool:
    if len(x) < _SHORTEST:
        return False
    centred = demeaned(x)
    decibels, tapered = ar_spectrum(centred), _tapered_autocovariances(centred)
    marked, double, marked_at_pi = 0, 0, False
    for harmonic in range(1, 7):
        by_ar, by_tukey = _ar_peak(decibels, 10 * harmonic), _tukey_peak(tapered, len(x), harmonic)
        marked_at_pi = by_ar != NO_PEAK or by_tukey != NO_PEAK
        marked += marked_at_pi
        double += by_ar == STRONG and by_tukey == STRONG
    if marked == 3:
        return double > 0 or not marked_at_pi
    if marked == 2:
        return double == 2 or (double == 1 and not marked_at_pi)
    return marked >= 4


@kernel
def ar_spectrum(x: Floats) -> Floats:
    """Returns the spectrum in decibels, at the frequencies pi j / 60, of a least-squares AR(30)."""
    products, b, y = zero_matrix(_AR_ORDER, _AR_ORDER), zeros(_AR_ORDER), x[_AR_ORDER:]
    for i in range(_AR_ORDER):
        lagged = x[_AR_ORDER - 1 - i : len(x) - 1 - i]
        b[i] = dot(lagged, y)
        for j in range(i + 1):
            products[i, j] = dot(lagged, x[_AR_ORDER - 1 - j :])
    solve_symmetric(products, b)
    ssq = dot(y, y)
    for i in range(_AR_ORDER):
        ssq -= b[i] * dot(y, x[_AR_ORDER - 1 - i :])
    decibels = zeros(_GRID + 1)
    for j in range(_GRID + 1):
        frequency = (
            _TRADING_DAY_FREQUENCY + math.pi * (j - 42) / _GRID if 41 <= j <= 43 else math.pi * j / _GRID
        )
        response = _transform(b, frequency) * complex(math.cos(frequency), math.sin(frequency))
        decibels[j] = 10 * math.log10(ssq / len(y) / ((1 - response.real) ** 2 + response.imag**2))
    return decibels


@kernel
def _ar_peak(decibels: Floats, j: int) -> int:
    lowest = highest = decibels[0]
    for value in decibels:
        lowest, highest = min(lowest, value), max(highest, value)
    if not decibels[j] > median(decibels):
        return NO_PEAK
    if j == _GRID:
        neighbour, weak, strong = decibels[j - 1], 0.1224, 0.2243
    elif decibels[j] <= 0:  # A quirk of JDemetra+, kept for agreement: one neighbour, and the limits of pi.
        neighbour, weak, strong = decibels[j + 1], 0.1224, 0.2243
    else:
        neighbour, weak, strong = max(decibels[j - 1], decibels[j + 1]), 0.0353, 0.0968
    height = (decibels[j] - neighbour) / (highest - lowest)
    return int(height >= weak) + int(height >= strong)


@kernel
def _tukey_peak(tapered: Floats, n: int, harmonic: int) -> int:
    j = ((9, 19, 28, 37, 47, 56) if n >= _LONG else (7, 13, 20, 26, 33, 39))[harmonic - 1]
    below, at, above = _tukey_at(tapered, j - 1), _tukey_at(tapered, j), _tukey_at(tapered, j + 1)
    if harmonic == 6:
        ratio, degrees = at / below, (2.29316, 6.55412)
        if n >= _LONG:
            degrees = (-0.3492 + 0.01533 * n + 276.96 / n, 0.9829 + 0.038217 * n + 693.45 / n)
    else:
        ratio, degrees = 2 * at / (below + above), (6.35251, 19.6308)
        if n >= _LONG:
            degrees = (0.5463 + 0.029303 * n + 220.42 / n, 1.1329 + 0.076924 * n + 1087.95 / n)
    p_value = f_tail(ratio, degrees[0], degrees[1])
    return int(p_value < 0.1) + int(p_value < 0.01)


@kernel
def _tapered_autocovariances(x: Floats) -> Floats:
    """Returns the autocovariances up to a factor, with each lag but 0 counted for both directions."""
    tapered = zeros(112 if len(x) >= _LONG else 79)
    for lag in range(len(tapered)):
        tapered[lag] = dot(x[lag:], x) * (1 + math.cos(math.pi * lag / len(tapered)) if lag else 1.0)
    return tapered


@kernel
def _tukey_at(tapered: Floats, j: int) -> float:
    return max(_transform(tapered, 2 * math.pi * j / len(tapered)).real, 0.0)


@kernel
def _transform(c: Floats, frequency: float) -> complex:
    """Returns the sum of c[k] exp(i k frequency), by Horner's rule."""
    turn, total = complex(math.cos(frequency), math.sin(frequency)), 0j
    for k in range(len(c) - 1, -1, -1):
        total = total * turn + c[k]
    return total
