"""One series as a sum of random parts, written as a Gaussian process and estimated by reweighting.

    y = regressors + level + slope + cycle + season + drift of the season + noise

Shifts of the level and the noise are Student-t: each month has its own multiple of the part's variance.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nowcast_platform.panel import Floats

SLOPE, CYCLE, SEASON, SEASON_DRIFT, LEVEL, NOISE = range(6)

_SLOPE_MEMORY = 0.9  # Each month.
_CYCLE_MEMORY = 0.7  # Each month.
_SEASON_MEMORY = 0.9  # Each year.
_SEASON_SMOOTHNESS = 1.5  # The variance of harmonic k falls as k to this power.
_VOLATILITY_HALF_LIFE = 4
_VOLATILITY_PRIOR_MONTHS = 4
_UNKNOWN_START = 1e3
_UNOBSERVED = 1e12


class Tails(NamedTuple):
    """Degrees of freedom: the fewer, the more readily a large move is put down to that part."""

    shifts: float
    spikes: float
    dips: float
    clustered: bool
    """Whether the noise has calm and rough spells."""


class Prior(NamedTuple):
    """Of the regressors' coefficients."""

    mean: Floats
    sd: Floats


@dataclass(frozen=True)
class Variances:
    parts: Floats
    """Of the six parts. The others are multiples by month."""
    shifts: Floats
    noise: Floats
    volatility: Floats

    def over(self, months: int) -> "Variances":
        """With ordinary months added, or the last ones dropped."""

        def resized(multiples: Floats, ordinary: float) -> Floats:
            return np.append(multiples, np.full(months, ordinary))[:months]

        lately = self.volatility[-1]
        return Variances(
            self.parts, resized(self.shifts, 1), resized(self.noise, lately), resized(self.volatility, lately)
        )


class Evidence(NamedTuple):
    """What one pass learns from one series."""

    variances: Variances
    """With new multiples. The parts' variances are `squares / freedom`, once a prior is added to each."""
    squares: Floats
    freedom: Floats
    coefficients: Floats
    certainty: Floats
    """The share of each coefficient's prior variance that the data remove."""


class Parts(NamedTuple):
    trend: Floats
    season: Floats
    coefficients: Floats


def learn(y: Floats, x: Floats, prior: Prior, variances: Variances, tails: Tails) -> Evidence:
    """One step of MacKay's fixed point for the variances, and of EM for the months' multiples."""
    months, known = len(y), ~np.isnan(y)
    lower, _ = lapack.dpotri(_cholesky(y, x, prior, variances), lower=True, overwrite_c=True)
    precision = lower + lower.T
    precision.flat[:: months + 1] /= 2
    alpha = precision @ np.where(known, y - prior.mean @ x, 0)

    kernels, parts = _kernels(months), variances.parts
    # A shift moves every later month, so its evidence is summed from the end.
    later = _from_end(alpha)
    later_precision = _from_end(2 * lower.sum(axis=0) - lower.diagonal())
    shift, noise = parts[LEVEL] * variances.shifts, parts[NOISE] * variances.noise
    shift_squares, shift_freedom = shift * later**2, shift * later_precision
    noise_squares, noise_freedom = known * noise * alpha**2, known * noise * precision.diagonal()
    smooth_squares = parts[:LEVEL] * (kernels @ alpha @ alpha)
    smooth_freedom = parts[:LEVEL] * (kernels.reshape(LEVEL, -1) @ precision.ravel())

    volatility = variances.volatility
    if tails.clustered:
        near, ballast = _nearness(months), _VOLATILITY_PRIOR_MONTHS
        volatility = (near @ (volatility * noise_squares) + ballast) / (near @ noise_freedom + ballast)
    noise_tail = np.where(alpha > 0, tails.spikes, tails.dips)
    expected_shift = variances.shifts * (1 + shift_squares - shift_freedom)
    expected_noise = variances.noise * (1 + noise_squares - noise_freedom)
    return Evidence(
        replace(
            variances,
            shifts=(tails.shifts + expected_shift) / (tails.shifts + 1),
            noise=(noise_tail * volatility + expected_noise) / (noise_tail + 1),
            volatility=volatility,
        ),
        parts * np.append(smooth_squares, [shift_squares.sum(), noise_squares.sum()]),
        np.append(smooth_freedom, [shift_freedom.sum(), noise_freedom.sum()]),
        prior.mean + prior.sd**2 * (x @ alpha),
        prior.sd**2 * (x @ precision * x).sum(axis=1),
    )


def split(y: Floats, x: Floats, prior: Prior, variances: Variances, ahead: int) -> Parts:
    """The expected trend and season in each month of `y` and the `ahead` months after it."""
    months = len(y)
    surprise = np.nan_to_num(y - prior.mean @ x)
    alpha, _ = lapack.dpotrs(_cholesky(y, x, prior, variances), surprise, lower=True)
    smooth = variances.parts[:LEVEL, None] * (_kernels(months + ahead)[:, :, :months] @ alpha)
    shifts = np.append(variances.parts[LEVEL] * variances.shifts * _from_end(alpha), np.zeros(ahead))
    level = _UNKNOWN_START * alpha.sum() + shifts.cumsum()
    return Parts(
        level + smooth[SLOPE] + smooth[CYCLE],
        smooth[SEASON] + smooth[SEASON_DRIFT],
        prior.mean + prior.sd**2 * (x @ alpha),
    )


def _cholesky(y: Floats, x: Floats, prior: Prior, variances: Variances) -> Floats:
    months, parts = len(y), variances.parts
    level = _UNKNOWN_START + (parts[LEVEL] * variances.shifts).cumsum()
    covariance = (parts[:LEVEL] @ _kernels(months).reshape(LEVEL, -1)).reshape(months, months)
    covariance += level  # Right where the column is the earlier month: the one triangle that is read.
    covariance += (x.T * prior.sd**2) @ x
    covariance.flat[:: months + 1] += np.where(np.isnan(y), _UNOBSERVED, parts[NOISE] * variances.noise)
    factor, _ = lapack.dpotrf(covariance, lower=True)
    return factor


@lru_cache(maxsize=8)
def _kernels(months: int) -> Floats:
    """The covariances of the slope's sum, the cycle, the season and its drift, at unit variance."""
    lag, harmonics = np.arange(months), np.arange(1, 7)
    power = harmonics**-_SEASON_SMOOTHNESS / np.where(harmonics == 6, 2, 1)
    season = np.cos(2 * np.pi * np.outer(lag, harmonics) / 12) @ power / power.sum()
    by_lag = np.array([_SLOPE_MEMORY**lag, _CYCLE_MEMORY**lag, season, season * _SEASON_MEMORY ** (lag / 12)])
    kernels = np.ascontiguousarray(by_lag[:, _distances(months)])
    kernels[SLOPE] = kernels[SLOPE].cumsum(axis=0).cumsum(axis=1)
    return kernels


@lru_cache(maxsize=8)
def _nearness(months: int) -> Floats:
    return 0.5 ** (_distances(months) / _VOLATILITY_HALF_LIFE)


def _distances(months: int) -> np.ndarray:
    return np.abs(np.subtract.outer(np.arange(months), np.arange(months)))


def _from_end(x: Floats) -> Floats:
    return x[::-1].cumsum()[::-1]
