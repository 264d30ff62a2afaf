"""Fits `structure` to many series at once, each drawn toward what the others show."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, carry_forward, last_known
from nowcast_platform.models.nan_statistics import count, mean, median
from nowcast_platform.models.pooled.structure import (
    Evidence,
    Prior,
    Tails,
    Variances,
    information,
    learn,
    split,
)

FEWEST_TO_POOL = 5

# In the order of the parts, and in units of a series' `_scale`, squared.
_USUAL_VARIANCES = np.array([0.0006, 0.1, 0.3, 0.012, 0.02, 0.3])
_VARIANCE_RANGE = (1e-6, 1e4)
_SMALLEST_SCALE = 1e-6
_PASSES_FOR_NEW_MONTHS = 3


class Recipe(NamedTuple):
    tails: Tails
    passes: int
    prior_months: float
    """How many observations the prior of each variance is worth."""


class Fit(NamedTuple):
    centre: Floats
    scale: Floats
    last: Ints
    prior: Prior
    variances: Variances
    tails: Tails


class Split(NamedTuple):
    """A Split holds arrays of series by month, forecast months included."""

    trend: Floats
    season: Floats
    effects: Floats
    """The regressors' effects, series by regressor by month."""
    coefficients: Floats


def estimate(z: Floats, x: Floats, prior: Prior, recipe: Recipe) -> Fit:
    """Estimates on `z`, which is series by month, and `x`, which is series by regressor by month."""
    centre, scale = mean(z), _scale(z)
    y, x = _standardised(z, x[..., : z.shape[1]], centre, scale)
    variances = Variances(np.tile(_USUAL_VARIANCES, (len(z), 1)), *np.ones((3, *z.shape)))
    usual, shared = _USUAL_VARIANCES, prior
    for _ in range(recipe.passes):
        found = learn(y, x, shared, variances, recipe.tails)
        parts = (found.squares + recipe.prior_months * usual) / (found.freedom + recipe.prior_months)
        variances = found.variances._replace(parts=parts.clip(*_VARIANCE_RANGE))
        if len(z) >= FEWEST_TO_POOL:
            usual = np.sqrt(_USUAL_VARIANCES * np.exp(np.log(variances.parts).mean(axis=0)))
            shared = _pooled_prior(found, shared, prior)
    return Fit(centre, scale, last_known(z), shared, variances, recipe.tails)


def apply(fit: Fit, z: Floats, x: Floats) -> Split:
    """Splits `z`, which may hold revisions and later months, as far ahead as `x` runs."""
    months, scale = z.shape[1], fit.scale[:, None]
    y, known_x = _standardised(z, x[..., :months], fit.centre, fit.scale)
    variances = _with_new_months(fit, y, known_x)
    trend, season, coefficients = split(y, known_x, fit.prior, variances, x.shape[2] - months)
    return Split(
        fit.centre[:, None] + scale * trend, scale * season, coefficients[..., None] * x, coefficients
    )


def normal_equations(fit: Fit, z: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Returns both sides of each series' equations for its coefficients, before any prior."""
    return information(*_standardised(z, x[..., : z.shape[1]], fit.centre, fit.scale), fit.variances)


def _with_new_months(fit: Fit, y: Floats, x: Floats) -> Variances:
    """Judges whether each month since the estimate is a spike or a shift, and leaves the rest as it was."""
    variances = fit.variances.over(y.shape[1])
    new = (np.arange(y.shape[1]) > fit.last[:, None]) & (last_known(y) > fit.last)[:, None]
    for _ in range(_PASSES_FOR_NEW_MONTHS if new.any() else 0):
        found = learn(y, x, fit.prior, variances, fit.tails).variances
        shifts = np.where(new, found.shifts, variances.shifts)
        variances = variances._replace(shifts=shifts, noise=np.where(new, found.noise, variances.noise))
    return variances


def _pooled_prior(found: Evidence, current: Prior, first: Prior) -> Prior:
    """Returns the mean and the spread of the series' coefficients, by empirical Bayes."""
    certainty, departures = found.certainty, found.coefficients - current.mean
    pull = (current.sd / first.sd) ** 2
    move = (departures.sum(axis=0) + pull * (first.mean - current.mean)) / (certainty.sum(axis=0) + pull)
    squares = np.square(departures - certainty * move).sum(axis=0)
    # As if two more series had shown half the first spread, which keeps it from collapsing.
    return Prior(
        current.mean + move, np.sqrt((squares + 2 * (first.sd / 2) ** 2) / (certainty.sum(axis=0) + 2))
    )


def _standardised(z: Floats, x: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    return (z - centre[:, None]) / scale[:, None], x / scale[:, None, None]


def _scale(z: Floats) -> Floats:
    """Returns roughly the deviation of a month's change, net of the season where a year or two show it."""
    change, plain = np.diff(z), np.abs(z[:, 1:] - carry_forward(z)[:, :-1])
    sizes = np.full_like(plain, np.nan)
    sizes[:, 12:] = np.abs(change[:, 12:] - change[:, :-12]) / np.sqrt(2)
    sizes = np.where(count(sizes)[:, None] < 6, plain, sizes)
    return np.max([1.48 * median(sizes), mean(sizes) / 2, mean(plain) / 20], axis=0).clip(_SMALLEST_SCALE)
