"""Accuracy measures. Percentages run from 0 to 100, and each measure averages over all its cells."""

import numpy as np

from nowcast_platform.panel import Floats

SEASON = 12


def msre(forecast: Floats, actual: Floats) -> float:
    """Mean squared relative error, the score of Eurostat's challenge. Zero actuals are left out."""
    return _mean(_ratio(forecast - actual, actual) ** 2)


def mape(forecast: Floats, actual: Floats) -> float:
    """Zero actuals are left out."""
    return 100 * _mean(np.abs(_ratio(forecast - actual, actual)))


def bias(forecast: Floats, actual: Floats) -> float:
    """Mean percentage error; positive when the forecasts are too high."""
    return 100 * _mean(_ratio(forecast - actual, np.abs(actual)))


def smape(forecast: Floats, actual: Floats) -> float:
    """A cell where both are zero counts as no error."""
    size = np.abs(forecast) + np.abs(actual)
    return 200 * _mean(np.abs(forecast - actual) / np.where(size == 0, 1, size))


def nd(forecast: Floats, actual: Floats) -> float:
    """Normalised deviation: the sum of absolute errors over the sum of absolute actuals."""
    return _mean(_ratio(np.abs(forecast - actual).sum(), np.abs(actual).sum()))


def wape(forecast: Floats, actual: Floats) -> float:
    return 100 * nd(forecast, actual)


def seasonal_scale(history: Floats) -> Floats:
    """Each row's mean absolute change on the year: the denominator of MASE."""
    change = np.abs(history[:, SEASON:] - history[:, :-SEASON])
    return _ratio(np.nansum(change, axis=1), (~np.isnan(change)).sum(axis=1))


def mase(forecast: Floats, actual: Floats, scale: Floats) -> float:
    """`scale` is `seasonal_scale` of the history, one value for each row of `forecast`."""
    return _mean(_ratio(np.abs(forecast - actual).T, scale))


def direction(forecast: Floats, actual: Floats, previous: Floats) -> float:
    """The percentage of forecasts that moved from `previous` the way the actual did."""
    return 100 * _mean(np.sign(forecast - previous) == np.sign(actual - previous))


def coverage(lower: Floats, upper: Floats, actual: Floats) -> float:
    """The percentage of actuals inside their interval, among those that have one."""
    return 100 * _mean(np.where(np.isnan(lower + upper), np.nan, (lower <= actual) & (actual <= upper)))


def owa(forecast: Floats, actual: Floats, history: Floats) -> float:
    """M4's overall weighted average: sMAPE and MASE, relative to Naive2's. Arrays are series by month."""
    benchmark, scale = naive2(history, forecast.shape[1]), seasonal_scale(history)
    return (
        smape(forecast, actual) / smape(benchmark, actual)
        + mase(forecast, actual, scale) / mase(benchmark, actual, scale)
    ) / 2


def naive2(history: Floats, horizon: int) -> Floats:
    """M4's benchmark: the last seasonally adjusted value, with the season put back. NaN pads the rows."""
    return np.array([_naive2(row[~np.isnan(row)], horizon) for row in history])


def _naive2(y: Floats, horizon: int) -> Floats:
    from statsmodels.tsa.seasonal import seasonal_decompose

    if not _is_seasonal(y):
        return np.full(horizon, y[-1])
    factors = seasonal_decompose(y, model="multiplicative", period=SEASON).seasonal[-SEASON:]
    return y[-1] / factors[-1] * np.resize(factors, horizon)


def _is_seasonal(y: Floats) -> bool:
    """M4's test: the autocorrelation at the seasonal lag, at 90%."""
    from statsmodels.tsa.stattools import acf

    if len(y) < 3 * SEASON or y.min() <= 0 or np.ptp(y) == 0:
        return False
    r = acf(y, nlags=SEASON)
    return bool(abs(r[SEASON]) > 1.645 * np.sqrt((1 + 2 * np.sum(r[1:SEASON] ** 2)) / len(y)))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator == 0, np.nan, denominator)


def _mean(values: np.ndarray) -> float:
    defined = np.asarray(values, dtype=float)[~np.isnan(values)]
    return float(defined.mean()) if defined.size else np.nan
