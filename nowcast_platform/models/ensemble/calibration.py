"""Estimates the distribution of each step's error: a scale for each series, and shapes that they share."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.contract import QUANTILES
from nowcast_platform.models.ensemble.record import ordinariness

LEVELS = (np.arange(200) + 0.5) / 200
"""The quantiles at which equally likely errors stand."""

_HALF_LIFE = 7
_PRIOR_ERRORS = 4.0
_LARGEST_ERROR = 4.0  # In usual errors: one wild month widens the next intervals only so far.
_SHAPE_HALF_LIFE = 24
_PRIOR_SHAPE_ERRORS = 100.0
_VARIANCE_GROWTH = 0.35  # By step, as a share of the one-step variance.


class Calibration(NamedTuple):
    scale: Floats
    """The expected absolute error, series by step."""
    roughness: Floats
    """Where the scale stands among the panel's, from 0 to 1, series by step."""
    shapes: Floats
    """The errors of steady series and of rough ones, in scales: 2 by step by `LEVELS`."""
    surprises: Floats
    """Each past error in the scale that was expected of it, origin by series by step."""

    @property
    def counts(self) -> Ints:
        """Counts the past errors behind each step's shapes."""
        return (~np.isnan(self.surprises)).sum(axis=(0, 1))

    def errors(self, rows: Ints) -> Floats:
        """Returns equally likely errors, series by step by `LEVELS`."""
        return self.scale[rows, :, None] * self.shape_at(self.roughness[rows])

    def shape_at(self, roughness: Floats) -> Floats:
        steady, rough = self.shapes
        return (1 - roughness[..., None]) * steady + roughness[..., None] * rough


def calibrate(errors: Floats, volatility: Floats, horizon: int) -> Calibration:
    """Calibrates on `errors`: origin (latest first) by series by step, which may be NaN or lack steps."""
    origins, series, _ = errors.shape
    growth = np.sqrt(1 + _VARIANCE_GROWTH * np.arange(horizon))
    scale = volatility * growth
    surprises = np.full((origins, series, horizon), np.nan)
    ordinary = ordinariness(errors, volatility)
    reached = np.isfinite(errors).nonzero()[2].max(initial=-1) + 1  # The last step with any error.
    for step in range(reached):
        scales = _scales(errors[..., step], ordinary[..., step], scale[:, step], step + 1)
        scale[:, step], surprises[..., step] = scales[0], errors[..., step] / scales[1:]
    if reached:
        scale[:, reached:] = scale[:, [reached - 1]] * growth[reached:] / growth[reached - 1]

    roughness = scale**2 / (scale**2 + np.mean(scale**2, axis=0))
    shapes = np.tile(_prior_shape(), (2, horizon, 1))
    for step in range(reached):
        for kind, share in enumerate([1 - roughness[:, step], roughness[:, step]]):
            shapes[kind, step] = _shape(surprises[..., step], ordinary[..., step] * share / share.mean())
    return Calibration(scale, roughness, shapes, surprises)


def _scales(errors: Floats, ordinary: Floats, prior: Floats, step: int) -> Floats:
    """Returns the scale today and at each past origin, from the errors whose outcomes were known by then."""
    known = ~np.isnan(errors)
    size = np.where(known, np.abs(errors), 0)
    usual = (size.sum(axis=0) + prior) / (known.sum(axis=0) + 1)
    age = np.arange(1, len(errors) + 1) - np.arange(len(errors) + 1)[:, None] - step
    recency = np.where(age >= 0, 0.5 ** (age / _HALF_LIFE), 0)
    total = recency @ (ordinary * np.minimum(size, _LARGEST_ERROR * usual))
    return (total + _PRIOR_ERRORS * prior) / (recency @ (ordinary * known) + _PRIOR_ERRORS)


def _shape(surprises: Floats, importance: Floats) -> Floats:
    """Returns the quantiles of the surprises, mixed with the prior's.

    Each half comes from the surprises of its own sign. So the median stays at zero, and a run of errors
    on one side still counts at its full size.
    """
    known = ~np.isnan(surprises)
    recency = 0.5 ** (np.arange(len(surprises)) / _SHAPE_HALF_LIFE)[:, None]
    values = np.append(surprises[known], _prior_shape())
    mass = np.broadcast_to(importance * recency, known.shape)[known]
    mass = np.append(mass, np.full(len(LEVELS), _PRIOR_SHAPE_ERRORS / len(LEVELS)))

    def half(side: np.ndarray) -> Floats:
        order = values[side].argsort()
        shares = mass[side][order] / mass[side].sum()
        return np.interp(2 * LEVELS[: len(LEVELS) // 2], shares.cumsum() - shares / 2, values[side][order])

    return np.append(half(values <= 0), half(values >= 0))


def _prior_shape() -> Floats:
    """Returns student's t with four degrees of freedom, whose mean absolute value is 1, in closed form."""
    root = np.sqrt(4 * LEVELS * (1 - LEVELS))
    return 2 * np.sign(LEVELS - 0.5) * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1)


def quantiles_of(outcomes: Floats, median: Floats) -> Floats:
    """Returns the `QUANTILES` of outcomes that stand at `LEVELS` on their last axis."""
    position = np.interp(QUANTILES, LEVELS, np.arange(len(LEVELS)))
    below, above = outcomes[..., position.astype(np.int64)], outcomes[..., position.astype(np.int64) + 1]
    quantiles = below + position % 1 * (above - below)
    # The median is the point itself, and not even rounding may make two quantiles cross.
    middle = QUANTILES.index(0.5)
    quantiles[..., middle] = median
    quantiles[..., :middle] = np.minimum(quantiles[..., :middle], median[..., None])
    return np.maximum.accumulate(quantiles, axis=-1)
