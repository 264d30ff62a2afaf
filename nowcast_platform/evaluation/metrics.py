"""Measures accuracy. Percentages run from 0 to 100, and each measure averages over all its cells."""

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import mean

SEASON = 12


def msre(forecast: Floats, actual: Floats) -> float:
    """Returns the mean squared relative error, which Eurostat's challenge scores. It skips zero actuals."""
    return _mean(_ratio(forecast - actual, actual) ** 2)


def mape(forecast: Floats, actual: Floats) -> float:
    """Returns the mean absolute percentage error. Zero actuals are left out."""
    return 100 * _mean(np.abs(_ratio(forecast - actual, actual)))


def bias(forecast: Floats, actual: Floats) -> float:
    """Returns the mean percentage error; positive when the forecasts are too high."""
    return 100 * _mean(_ratio(forecast - actual, np.abs(actual)))


def smape(forecast: Floats, actual: Floats) -> float:
    """Returns the symmetric mean absolute percentage error. A cell where both are zero counts as no error."""
    size = np.abs(forecast) + np.abs(actual)
    return 200 * _mean(np.abs(forecast - actual) / np.where(size == 0, 1, size))


def wape(forecast: Floats, actual: Floats) -> float:
    """Returns the sum of absolute errors as a percentage of the sum of absolute actuals."""
    return 100 * _mean(_ratio(np.abs(forecast - actual).sum(), np.abs(actual).sum()))


def seasonal_scale(history: Floats) -> Floats:
    """Returns each row's mean absolute change on the year: the denominator of MASE."""
    return mean(np.abs(history[:, SEASON:] - history[:, :-SEASON]))


def mase(forecast: Floats, actual: Floats, scale: Floats) -> float:
    """Returns the mean absolute error over `scale`, the history's `seasonal_scale` for each row."""
    return _mean(_ratio(np.abs(forecast - actual).T, scale))


def direction(forecast: Floats, actual: Floats, previous: Floats) -> float:
    """Returns the percentage of forecasts that moved from `previous` the way the actual did."""
    return 100 * _mean(np.sign(forecast - previous) == np.sign(actual - previous))


def coverage(lower: Floats, upper: Floats, actual: Floats) -> float:
    """Returns the percentage of actuals inside their interval, among those that have one."""
    return 100 * _mean(np.where(np.isnan(lower + upper), np.nan, (lower <= actual) & (actual <= upper)))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator == 0, np.nan, denominator)


def _mean(values: np.ndarray) -> float:
    return float(mean(np.asarray(values, dtype=float).ravel()))
