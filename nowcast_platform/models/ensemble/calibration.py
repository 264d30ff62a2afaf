"""The distribution of the next error at each step: a scale for each series, and a shape that they share."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.panel import Floats, Ints

LEVELS = (np.arange(200) + 0.5) / 200
"""Equally likely errors stand at these quantiles."""

_HALF_LIFE = 8
_PRIOR_ERRORS = 3.0
_LARGEST_ERROR = 4.0  # In scales: one wild month widens the next intervals only so far.
_SHAPE_HALF_LIFE = 24
_PRIOR_SHAPE_ERRORS = 60.0
_VARIANCE_GROWTH = 0.35  # By step, as a share of the one-step variance.


class Calibration(NamedTuple):
    scale: Floats
    """Series by step: the expected absolute error."""
    shape: Floats
    """Step by `LEVELS`: the errors, in scales."""
    surprises: Floats
    """Origin by series by step: each past error, in the scale that was expected of it."""
    counts: Ints
    """The past errors behind each step's shape."""


def calibrate(errors: Floats, volatility: Floats, horizon: int) -> Calibration:
    """`errors` is origin (latest first) by series by step, NaN where unknown. It may lack later steps."""
    origins, series, steps = errors.shape
    growth = np.sqrt(1 + _VARIANCE_GROWTH * np.arange(horizon))
    scale = np.empty((series, horizon))
    shape = np.tile(_prior_shape(), (horizon, 1))
    surprises = np.full((origins, series, horizon), np.nan)
    for step in range(horizon):
        if step >= steps:
            scale[:, step] = (
                scale[:, step - 1] * growth[step] / growth[step - 1] if step else volatility[:, 0]
            )
            continue
        scales = _scales(errors[..., step], volatility[:, 0] * growth[step], step + 1)
        scale[:, step], surprises[..., step] = scales[0], errors[..., step] / scales[1:]
        shape[step] = _shape(surprises[..., step])
    return Calibration(scale, shape, surprises, (~np.isnan(surprises)).sum(axis=(0, 1)))


def _scales(errors: Floats, prior: Floats, step: int) -> Floats:
    """The scale today and at each past origin, from the errors whose outcomes were known by then."""
    known = ~np.isnan(errors)
    size = np.where(known, np.abs(errors), 0)
    usual = (size.sum(axis=0) + prior) / (known.sum(axis=0) + 1)
    age = np.arange(1, len(errors) + 1) - np.arange(len(errors) + 1)[:, None] - step
    recency = np.where(age >= 0, 0.5 ** (age / _HALF_LIFE), 0)
    total = recency @ np.minimum(size, _LARGEST_ERROR * usual)
    return (total + _PRIOR_ERRORS * prior) / (recency @ known + _PRIOR_ERRORS)


def _shape(surprises: Floats) -> Floats:
    """The quantiles of the surprises, mixed with the prior's, and centred on their median."""
    known = ~np.isnan(surprises)
    recency = np.broadcast_to(0.5 ** (np.arange(len(surprises)) / _SHAPE_HALF_LIFE)[:, None], known.shape)
    values = np.append(surprises[known], _prior_shape())
    mass = np.append(recency[known], np.full(len(LEVELS), _PRIOR_SHAPE_ERRORS / len(LEVELS)))
    order = values.argsort()
    below = (mass[order].cumsum() - mass[order] / 2) / mass.sum()
    return np.interp(LEVELS, below, values[order]) - np.interp(0.5, below, values[order])


def _prior_shape() -> Floats:
    """Student's t with four degrees of freedom, whose mean absolute value is 1, in closed form."""
    root = np.sqrt(4 * LEVELS * (1 - LEVELS))
    return 2 * np.sign(LEVELS - 0.5) * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1)


def quantiles_of(values: Floats, levels: tuple[float, ...]) -> Floats:
    """Interpolate values that stand at `LEVELS` on their last axis."""
    position = np.interp(levels, LEVELS, np.arange(len(LEVELS)))
    lower = position.astype(np.int64).clip(max=len(LEVELS) - 2)
    return values[..., lower] + (position - lower) * (values[..., lower + 1] - values[..., lower])
