"""Tests the residuals of a fit."""

import math

from nowcast_platform.models.tramo.kernels.distributions import chi_square_tail, f_tail, normal_two_sided
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import average, demeaned, dot
from nowcast_platform.models.tramo.kernels.structures import (
    PERIOD,
    Fit,
    Floats,
    arma_count,
    degrees_of_freedom,
)

Test = tuple[float, float]
"""A statistic and its p-value."""


@kernel
def autocorrelation(e: Floats, lag: int) -> float:
    """Returns the autocorrelation about zero."""
    total = dot(e, e)
    return dot(e[lag:], e) / total if total > 0 else 0.0


@kernel
def portmanteau_term(e: Floats, lag: int) -> float:
    n, r = len(e), autocorrelation(e, lag)
    return n * (n + 2) * r * r / (n - lag) if lag < n else 0.0


@kernel
def ljung_box(fit: Fit) -> Test:
    e = fit.residuals
    lags = 2 * PERIOD if len(e) > 2 * PERIOD else len(e) // 2
    statistic = 0.0
    for lag in range(1, lags + 1):
        statistic += portmanteau_term(e, lag)
    return statistic, chi_square_tail(statistic, max(lags - arma_count(fit.model.orders), 1))


@kernel
def seasonal_ljung_box(e: Floats) -> Test:
    statistic = portmanteau_term(e, PERIOD) + portmanteau_term(e, 2 * PERIOD)
    return statistic, chi_square_tail(statistic, 2)


@kernel
def skewness(e: Floats) -> Test:
    """Tests the size of the skewness, whatever its sign."""
    centred, third = demeaned(e), 0.0
    for value in centred:
        third += value * value * value / len(e)
    size = abs(third) / (dot(centred, centred) / len(e)) ** 1.5
    return size, normal_two_sided(size / math.sqrt(6 / len(e)))


@kernel
def t_of_mean(e: Floats) -> float:
    centred = demeaned(e)
    return average(e) * len(e) / math.sqrt(dot(centred, centred))


@kernel
def standard_error(fit: Fit) -> float:
    return math.sqrt(fit.ssq / max(degrees_of_freedom(fit), 1))


@kernel
def bic(fit: Fit) -> float:
    n = fit.observations
    return math.log(fit.ssq / n) + (n - degrees_of_freedom(fit)) * math.log(n) / n


@kernel
def instabilities(e: Floats) -> int:
    """Returns how many of the mean and the variance differ, at 1%, between early and late residuals."""
    n = len(e) - min((len(e) + 1) // 2, 10 * PERIOD)
    early, late = e[:n], e[len(e) - n :]
    early_ssq, late_ssq, shift = dot(early, early), dot(late, late), average(late) - average(early)
    t_squared = shift * shift * n * n / (early_ssq + late_ssq)
    mean_moved = f_tail(t_squared, 1.0, 2.0 * n - 2) < 0.01
    return int(mean_moved) + int(f_tail(late_ssq / early_ssq, float(n), float(n)) < 0.01)
