"""Fits a Bayesian regression over months, with Student-t errors, in which old months count for less."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import decay

_HALF_LIFE = 18
_NU = 4  # Degrees of freedom.
_REWEIGHTINGS = 3


class Prior(NamedTuple):
    mean: Floats
    root: Floats
    """A matrix R such that R R' is the coefficients' covariance."""
    signs: Floats
    """The sign, 1 or -1 for a coefficient that can only have that sign, else 0."""


class Posterior(NamedTuple):
    coefficients: Floats
    score: float
    """The log probability of the outcomes and the coefficients, up to a constant."""
    hindsight: Floats
    """How much of each month's fitted value comes from its own outcome."""


def regress(x: Floats, y: Floats, variance: Floats, prior: Prior) -> Posterior:
    """Returns the posterior's mode. `y` is NaN where it is not known."""
    residuals = y - x @ prior.mean
    for _ in range(_REWEIGHTINGS):
        coefficients, shift, leverage = _mode(x, np.nan_to_num(y), precision_of(residuals, variance), prior)
        residuals = y - x @ coefficients
    misfit = (_NU + 1) * np.nansum(decay(y, _HALF_LIFE) * np.log1p(residuals**2 / (_NU * variance)))
    hindsight = np.nan_to_num(residuals) * leverage / (1 - leverage)
    return Posterior(coefficients, -float(misfit + shift @ shift) / 2, hindsight)


def precision_of(residuals: Floats, variance: Floats) -> Floats:
    """Returns each month's weight: less if it is old or far out, and zero if it is unknown."""
    return np.nan_to_num(decay(residuals, _HALF_LIFE) * (_NU + 1) / (_NU * variance + residuals**2))


def _mode(x: Floats, y: Floats, precision: Floats, prior: Prior) -> tuple[Floats, Floats, Floats]:
    """Returns the coefficients, their distance from the prior, and each month's leverage.

    A coefficient that takes the wrong sign is held at zero.
    """
    held = np.zeros(len(prior.mean), dtype=bool)
    while True:
        z = (x * ~held) @ prior.root
        weighted = z.T * precision
        gain = np.linalg.solve(np.eye(len(weighted)) + weighted @ z, weighted)
        shift = gain @ (y - (x * ~held) @ prior.mean)
        coefficients = (prior.mean + prior.root @ shift) * ~held
        if not (wrong := coefficients * prior.signs < 0).any():
            return coefficients, shift, np.einsum("mk,km->m", z, gain)
        held |= wrong
