"""Simulated series with a known model. Keep them short: called from Python, kernels run uncompiled."""

import numpy as np
import polars as pl
from scipy.signal import lfilter

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.models.tramo.kernels.structures import Model, Orders, Series

START = parse_month("2014-01")
AIRLINE = Orders(0, 1, 1, 0, 1, 1)
SMOOTHING = Orders(0, 1, 1, 0, 0, 0)
SEASON = np.array([-6.0, -4, 3, 1, 2, 4, 0, -9, 3, 5, 4, -3])


def slots(ar=(), sar=0.0, ma=(), sma=0.0):
    return np.array([*ar, *[0.0] * (3 - len(ar)), sar, *ma, *[0.0] * (3 - len(ma)), sma])


def polynomial(four):
    return np.convolve([1, *four[:3]], [1, *[0] * 11, four[3]])


def arima(n, arma, d=0, sd=0, seed=0):
    z = lfilter(polynomial(arma[4:]), polynomial(arma[:4]), np.random.default_rng(seed).normal(size=n + 200))[
        200:
    ]
    for differences in [[1, -1]] * d + [[1, *[0] * 11, -1]] * sd:
        z = lfilter([1], differences, z)
    return z


def airline(n=120, seed=0):
    """Unit innovations around a level of 200, with a clear season."""
    return 200 + np.resize(SEASON, n) + arima(n, slots(ma=[-0.5], sma=-0.6), 1, 1, seed)


def series_of(z, missing=(), users=(), calendar=()):
    x = np.array([*users, *calendar], float).reshape(-1, len(z))
    return Series(np.asarray(z, float), np.array(missing, np.int64), x, len(users))


def model_of(orders, mean=False, calendar=0, outliers=()):
    return Model(orders, mean, calendar, np.array([3 * date + kind for date, kind in outliers], np.int64))


def panel_of(*rows, names=None, **regressors):
    keys = pl.DataFrame({"series": names or [f"s{i}" for i in range(len(rows))]})
    return Panel(
        keys, START, np.array(rows, float), {name: np.atleast_2d(x) for name, x in regressors.items()}
    )
