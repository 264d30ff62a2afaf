"""Fits `structure` to many series at once, each drawn toward what the others show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.pooled.structure import Evidence, Prior, Tails, Variances, learn, split
from nowcast_platform.panel import Floats, Ints, last_known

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
    variances: list[Variances]
    tails: Tails


class Split(NamedTuple):
    """Series by month, forecast months included."""

    trend: Floats
    season: Floats
    effects: Floats
    """Series by regressor by month."""
    coefficients: Floats


def estimate(z: Floats, x: Floats, prior: Prior, recipe: Recipe) -> Fit:
    """`z` is series by month, and `x` is series by regressor by month."""
    centre, scale = mean(z), np.array([_scale(row) for row in z])
    y, x = _standardised(z, x[..., : z.shape[1]], centre, scale)
    ordinary = np.ones(z.shape[1])
    variances = [Variances(_USUAL_VARIANCES, ordinary, ordinary, ordinary)] * len(z)
    usual, shared = _USUAL_VARIANCES, prior
    for _ in range(recipe.passes):
        found = [learn(y[row], x[row], shared, variances[row], recipe.tails) for row in range(len(z))]
        squares, freedom = np.array([e.squares for e in found]), np.array([e.freedom for e in found])
        parts = (squares + recipe.prior_months * usual) / (freedom + recipe.prior_months)
        parts = parts.clip(*_VARIANCE_RANGE)
        variances = [replace(e.variances, parts=own) for e, own in zip(found, parts, strict=True)]
        if len(z) >= FEWEST_TO_POOL:
            usual = np.sqrt(_USUAL_VARIANCES * np.exp(np.log(parts).mean(axis=0)))
            shared = _pooled_prior(found, shared, prior)
    return Fit(centre, scale, last_known(z), shared, variances, recipe.tails)


def apply(fit: Fit, z: Floats, x: Floats) -> Split:
    """Split `z`, which may hold revisions and later months, as far ahead as `x` runs."""
    months = z.shape[1]
    y, known_x = _standardised(z, x[..., :months], fit.centre, fit.scale)
    parts = []
    for row in range(len(z)):
        variances = _with_new_months(fit, row, y[row], known_x[row])
        parts.append(split(y[row], known_x[row], fit.prior, variances, x.shape[2] - months))
    trend, season, coefficients = map(np.array, zip(*parts, strict=True))
    scale = fit.scale[:, None]
    return Split(
        fit.centre[:, None] + scale * trend, scale * season, coefficients[..., None] * x, coefficients
    )


def _with_new_months(fit: Fit, row: int, y: Floats, x: Floats) -> Variances:
    """Judge whether each month since the estimate is a spike or a shift, and leave the rest as it was."""
    variances, new = fit.variances[row].over(len(y)), np.arange(len(y)) > fit.last[row]
    for _ in range(0 if np.isnan(y[new]).all() else _PASSES_FOR_NEW_MONTHS):
        found = learn(y, x, fit.prior, variances, fit.tails).variances
        shifts = np.where(new, found.shifts, variances.shifts)
        variances = replace(variances, shifts=shifts, noise=np.where(new, found.noise, variances.noise))
    return variances


def _pooled_prior(found: list[Evidence], current: Prior, first: Prior) -> Prior:
    """The mean and the spread of the series' coefficients, by empirical Bayes."""
    certainty = np.array([e.certainty for e in found])
    departures = np.array([e.coefficients for e in found]) - current.mean
    pull = (current.sd / first.sd) ** 2
    move = (departures.sum(axis=0) + pull * (first.mean - current.mean)) / (certainty.sum(axis=0) + pull)
    squares = np.square(departures - certainty * move).sum(axis=0)
    # As if two more series had shown half the first spread, which keeps it from collapsing.
    return Prior(
        current.mean + move, np.sqrt((squares + 2 * (first.sd / 2) ** 2) / (certainty.sum(axis=0) + 2))
    )


def _standardised(z: Floats, x: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    return (z - centre[:, None]) / scale[:, None], x / scale[:, None, None]


def _scale(z: Floats) -> float:
    """About the standard deviation of a month's change, net of the season where a year or two show it."""
    change = np.diff(z)
    sizes = np.abs(change[12:] - change[:-12]) / np.sqrt(2)
    sizes, plain = sizes[~np.isnan(sizes)], np.abs(np.diff(z[~np.isnan(z)]))
    if len(sizes) < 6:
        sizes = plain
    return max(1.48 * float(np.median(sizes)), sizes.mean() / 2, plain.mean() / 20, _SMALLEST_SCALE)
