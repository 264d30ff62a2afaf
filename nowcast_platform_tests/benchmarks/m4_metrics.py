"""The M4 competition's score, and the benchmark that it is relative to."""

import numpy as np
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import acf

from nowcast_platform.core.panel import Floats
from nowcast_platform.evaluation.metrics import SEASON, mase, seasonal_scale, smape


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
    if not _is_seasonal(y):
        return np.full(horizon, y[-1])
    factors = seasonal_decompose(y, model="multiplicative", period=SEASON).seasonal[-SEASON:]
    return y[-1] / factors[-1] * np.resize(factors, horizon)


def _is_seasonal(y: Floats) -> bool:
    """M4's test: the autocorrelation at the seasonal lag, at 90%."""
    if len(y) < 3 * SEASON or y.min() <= 0 or np.ptp(y) == 0:
        return False
    r = acf(y, nlags=SEASON)
    return bool(abs(r[SEASON]) > 1.645 * np.sqrt((1 + 2 * np.sum(r[1:SEASON] ** 2)) / len(y)))
