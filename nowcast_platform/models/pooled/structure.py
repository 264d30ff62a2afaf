"""Models each series as a sum of random parts, written as a Gaussian process and estimated by reweighting.

    y = regressors + level + slope + cycle + season + drift of the season + noise

Shifts of the level and the noise are Student-t: each month has its own multiple of the part's variance.
The first axis of every array is the series; `x` is series by regressor by month.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from nowcast_platform.core.panel import Floats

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
    """Tails hold degrees of freedom: the fewer, the more readily a large move is put down to that part."""

    shifts: float
    spikes: float
    dips: float
    clustered: bool
    """Whether the noise has calm and rough spells."""


class Prior(NamedTuple):
    """A Prior holds what is expected of the regressors' coefficients."""

    mean: Floats
    sd: Floats


class Variances(NamedTuple):
    parts: Floats
    """The variances of the six parts. The others are multiples by month."""
    shifts: Floats
    noise: Floats
    volatility: Floats

    def over(self, months: int) -> "Variances":
        """Returns the variances with ordinary months added, or the last ones dropped."""

        def resized(multiples: Floats, ordinary: Floats | float) -> Floats:
            return np.hstack([multiples, np.full((len(multiples), months), ordinary)])[:, :months]

        lately = self.volatility[:, -1:]
        return Variances(
            self.parts, resized(self.shifts, 1), resized(self.noise, lately), resized(self.volatility, lately)
        )


class Evidence(NamedTuple):
    """Evidence is what one pass learns from each series."""

    variances: Variances
    """The variances with new multiples. The parts' are `squares / freedom`, once a prior is added to each."""
    squares: Floats
    freedom: Floats
    coefficients: Floats
    certainty: Floats
    """The share of each coefficient's prior variance that the data remove."""


class Parts(NamedTuple):
    trend: Floats
    season: Floats
    coefficients: Floats


class _Precision(NamedTuple):
    """A _Precision holds all that `learn` needs of P, the inverse of a series' covariance."""

    alpha: Floats
    """The product of P and the surprises."""
    diagonal: Floats
    later: Floats
    """The sum of P over all rows and columns from each month on."""
    traces: Floats
    """The traces of P times each of `_kernels`."""
    of_regressors: Floats
    """The product x'Px for each regressor."""


def learn(y: Floats, x: Floats, prior: Prior, variances: Variances, tails: Tails) -> Evidence:
    """Takes one step of MacKay's fixed point for the variances, and of EM for the months' multiples."""
    months, known, parts = y.shape[1], ~np.isnan(y), variances.parts
    precision = _precision(y, x, prior, variances)
    alpha = precision.alpha
    # A shift moves every later month, so its evidence is summed from the end.
    shift, noise = parts[:, [LEVEL]] * variances.shifts, known * parts[:, [NOISE]] * variances.noise
    shift_squares, shift_freedom = shift * _from_end(alpha) ** 2, shift * precision.later
    noise_squares, noise_freedom = noise * alpha**2, noise * precision.diagonal
    smooth_squares = parts[:, :LEVEL] * np.einsum("ksm,sm->sk", alpha @ _kernels(months), alpha)
    smooth_freedom = parts[:, :LEVEL] * precision.traces

    volatility = variances.volatility
    if tails.clustered:
        near, ballast = _nearness(months), _VOLATILITY_PRIOR_MONTHS
        volatility = ((volatility * noise_squares) @ near + ballast) / (noise_freedom @ near + ballast)
    noise_tail = np.where(alpha > 0, tails.spikes, tails.dips)
    expected_shift = variances.shifts * (1 + shift_squares - shift_freedom)
    expected_noise = variances.noise * (1 + noise_squares - noise_freedom)
    return Evidence(
        variances._replace(
            shifts=(tails.shifts + expected_shift) / (tails.shifts + 1),
            noise=(noise_tail * volatility + expected_noise) / (noise_tail + 1),
            volatility=volatility,
        ),
        parts * np.column_stack([smooth_squares, shift_squares.sum(axis=1), noise_squares.sum(axis=1)]),
        np.column_stack([smooth_freedom, shift_freedom.sum(axis=1), noise_freedom.sum(axis=1)]),
        _coefficients(x, prior, alpha),
        prior.sd**2 * precision.of_regressors,
    )


def split(y: Floats, x: Floats, prior: Prior, variances: Variances, ahead: int) -> Parts:
    """Returns the expected trend and season in each month of `y` and the `ahead` months after it."""
    months, parts = y.shape[1], variances.parts
    systems = zip(_choleskys(y, x, prior, variances), _surprises(y, x, prior), strict=True)
    alpha = np.array([lapack.dpotrs(factor, surprise, lower=True)[0] for factor, surprise in systems])
    smooth = parts.T[:LEVEL, :, None] * (alpha @ _kernels(months + ahead)[:, :months])
    shifts = np.pad(parts[:, [LEVEL]] * variances.shifts * _from_end(alpha), ((0, 0), (0, ahead)))
    level = _UNKNOWN_START * alpha.sum(axis=1, keepdims=True) + shifts.cumsum(axis=1)
    return Parts(
        level + smooth[SLOPE] + smooth[CYCLE],
        smooth[SEASON] + smooth[SEASON_DRIFT],
        _coefficients(x, prior, alpha),
    )


def information(y: Floats, x: Floats, variances: Variances) -> tuple[Floats, Floats]:
    """Returns x'Px and x'Py, where P leaves the regressors out: all that the data say of their effects."""
    nothing = Prior(*np.zeros((2, x.shape[1])))
    systems = zip(_choleskys(y, x, nothing, variances), x, strict=True)
    solved = np.array([lapack.dpotrs(factor, own.T, lower=True)[0] for factor, own in systems])
    return x @ solved, np.einsum("smk,sm->sk", solved, np.nan_to_num(y))


def _surprises(y: Floats, x: Floats, prior: Prior) -> Floats:
    return np.where(np.isnan(y), 0, y - prior.mean @ x)


def _coefficients(x: Floats, prior: Prior, alpha: Floats) -> Floats:
    return prior.mean + prior.sd**2 * np.einsum("skm,sm->sk", x, alpha)


def _precision(y: Floats, x: Floats, prior: Prior, variances: Variances) -> _Precision:
    """Summarises each P while it is in the processor's cache. Only its lower triangle is made."""
    kernels = _kernels(y.shape[1])
    vectors = np.concatenate([_surprises(y, x, prior)[:, None], x], axis=1)
    solved, (diagonal, sums), traces = (
        np.empty_like(vectors),
        np.empty((2, *y.shape)),
        np.empty((len(y), LEVEL)),
    )
    for row, factor in enumerate(_choleskys(y, x, prior, variances)):
        lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        solved[row] = blas.dsymm(1.0, lower, vectors[row].T, lower=True).T
        diagonal[row], sums[row] = lower.diagonal(), lower.sum(axis=0)
        traces[row] = kernels.reshape(LEVEL, -1) @ lower.T.ravel()
    return _Precision(
        solved[:, 0],
        diagonal,
        _from_end(2 * sums - diagonal),
        2 * traces - diagonal @ kernels.diagonal(axis1=1, axis2=2).T,
        np.einsum("skm,skm->sk", solved[:, 1:], x),
    )


def _choleskys(y: Floats, x: Floats, prior: Prior, variances: Variances) -> Iterator[Floats]:
    """Returns the lower factor of each series' covariance."""
    months, parts = y.shape[1], variances.parts
    kernels, spreads = _kernels(months).reshape(LEVEL, -1), x * prior.sd[:, None]
    level = _UNKNOWN_START + (parts[:, [LEVEL]] * variances.shifts).cumsum(axis=1)
    noise = np.where(np.isnan(y), _UNOBSERVED, parts[:, [NOISE]] * variances.noise)
    for row in range(len(y)):
        cells = parts[row, :LEVEL] @ kernels
        cells[:: months + 1] += noise[row]
        covariance = cells.reshape(months, months).T  # In LAPACK's order, so that it works in place.
        covariance += level[row]  # Right where the column is the earlier month: the triangle that is read.
        covariance = blas.dsyrk(1.0, spreads[row].T, 1.0, covariance, lower=True, overwrite_c=True)
        yield lapack.dpotrf(covariance, lower=True, overwrite_a=True)[0]


@lru_cache(maxsize=8)
def _kernels(months: int) -> Floats:
    """Returns the covariances of the slope's sum, the cycle, the season and its drift, at unit variance."""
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
    return x[:, ::-1].cumsum(axis=1)[:, ::-1]
