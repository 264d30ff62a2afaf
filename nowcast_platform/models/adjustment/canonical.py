"""Finds the seasonal part of an ARIMA process, by the canonical decomposition that SEATS uses.

With the autoregressive side split into S (its roots at seasonal frequencies) and N (the others),

    |MA|² / |S N|² = U / |S|² + V / |N|²

and as much white noise as possible is moved out of the first term, the season's spectrum.
Polynomials are in the lag operator, lowest power first. A spectrum is held as its autocovariances
from lag -k to lag k, so that a product of spectra is a convolution.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats

PERIOD = 12
_FREQUENCIES = np.pi * (np.arange(1200) + 0.5) / 1200  # None is seasonal, where the spectrum is infinite.


class Arima(NamedTuple):
    """An Arima is a process whose autoregressive polynomials include the differences."""

    seasonal_ar: Floats
    other_ar: Floats
    ma: Floats


def seasonal_part(z: Floats, model: Arima) -> Floats:
    """Returns the expected season of `z`, given all its months.

    S(season) and N(rest) are moving averages, estimated from S N z. Together they determine the season.
    """
    s, n, months = model.seasonal_ar, model.other_ar, len(z)
    if len(s) == 1:
        return np.zeros(months)
    u, v = canonical_spectra(model)
    by_s, by_n = _filter(s, months), _filter(n, months)
    s_then, n_then = _filter(s, len(by_n)), _filter(n, len(by_s))
    w = s_then @ (by_n @ z)
    weights = np.linalg.solve(_covariance(spectrum(model.ma), len(w)), w)
    of_season = _covariance(u, len(by_s)) @ (n_then.T @ weights)
    of_rest = _covariance(v, len(by_n)) @ (s_then.T @ weights)
    moments = by_s.T @ of_season + by_n.T @ (by_n @ z - of_rest)
    return np.linalg.solve(by_s.T @ by_s + by_n.T @ by_n, moments).astype(float)


def canonical_spectra(model: Arima) -> tuple[Floats, Floats]:
    """Returns the canonical spectra U and V."""
    s, n, ma = map(spectrum, model)
    u_lags = len(s) // 2 - 1
    lags = max(len(ma) // 2, u_lags + len(n) // 2 + 1)
    v_lags = lags - len(s) // 2
    terms = [_times_cosine(n, k, lags) for k in range(u_lags + 1)]
    terms += [_times_cosine(s, k, lags) for k in range(v_lags + 1)]
    solution = np.linalg.solve(np.array(terms).T[lags:], _widened(ma, lags)[lags:])
    u, v = (np.append(half[:0:-1], half) for half in np.split(solution, [u_lags + 1]))
    noise = (at_frequencies(u) / at_frequencies(s)).min()
    return _widened(u, len(s) // 2) - noise * s, v + noise * _widened(n, v_lags)


def spectrum(polynomial: Floats) -> Floats:
    return np.convolve(polynomial, polynomial[::-1])


def at_frequencies(autocovariances: Floats) -> Floats:
    lags = len(autocovariances) // 2
    cosines = autocovariances[lags:] * np.where(np.arange(lags + 1), 2, 1)
    return np.polynomial.chebyshev.chebval(np.cos(_FREQUENCIES), cosines).astype(float)


def _times_cosine(autocovariances: Floats, k: int, lags: int) -> Floats:
    """Multiplies by the spectrum that is 1 at lags -k and k."""
    return _widened(np.convolve(autocovariances, np.abs(np.arange(-k, k + 1)) == k), lags)


def _widened(autocovariances: Floats, lags: int) -> Floats:
    wide, margin = np.zeros(2 * lags + 1), lags - len(autocovariances) // 2
    wide[margin : len(wide) - margin] = autocovariances
    return wide


def _filter(polynomial: Floats, months: int) -> Floats:
    """Returns the matrix that applies a polynomial to each month that has the earlier months it needs."""
    degree = len(polynomial) - 1
    matrix, rows = np.zeros((months - degree, months)), np.arange(months - degree)[:, None]
    matrix[rows, rows + np.arange(degree + 1)] = polynomial[::-1]
    return matrix


def _covariance(autocovariances: Floats, months: int) -> Floats:
    by_lag = np.append(autocovariances[len(autocovariances) // 2 :], np.zeros(months))
    return by_lag[np.abs(np.subtract.outer(np.arange(months), np.arange(months)))]
