"""Learns the members' weights: least past error of the blend, drawn toward the panel's and the prior's."""

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.ensemble.record import Record, ordinariness
from nowcast_platform.models.ensemble.units import Units

_HALF_LIFE = 24
_PANEL_PENALTY = 400.0
_SERIES_PENALTY = 40.0
_CAUCHY_WIDTH = 3.0
_LARGEST_DISAGREEMENT = 6.0
_FARTHEST_TRUSTED = 1.0  # In volatilities.
_ITERATIONS = 100
_EVIDENCE = (10.0, 16.0)  # Where a winner starts to gain, and where it has all the weight.
_BALLAST = 0.5  # In volatilities, added to each sum of errors, so that a few lucky hits prove nothing.


def combine(weights: Floats, points: Floats) -> Floats:
    """Returns the ensemble's median. Both arrays have the members on their last axis.

    A member whose point is NaN is left out, and the others share its weight in proportion.
    """
    present = np.where(np.isnan(points), 0, weights)
    # Where only members without weight are left, they count alike.
    present = np.where(present.any(axis=-1, keepdims=True), present, ~np.isnan(points))
    with np.errstate(invalid="ignore"):
        return (present * np.nan_to_num(points)).sum(axis=-1) / present.sum(axis=-1)


def learn_weights(record: Record, prior: Floats, units: Units, head_start: Floats) -> Floats:
    """Returns weights, series by step by member like `head_start`. A step with no errors keeps the prior."""
    weights = np.broadcast_to(prior, head_start.shape).copy()
    if np.isnan(record.actual).all():
        return weights
    gram, cross = _moments(record, prior, units)
    shared = _ridge_on_simplex(gram.sum(axis=0), cross.sum(axis=0), prior, _PANEL_PENALTY)
    own = _ridge_on_simplex(gram, cross, shared, _SERIES_PENALTY)
    steps = gram.shape[1]
    weights[:, :steps] = _yielding_to_a_winner(own, record, units, head_start[:, :steps])
    return weights


def tempered(weights: Floats, points: Floats, units: Units) -> Floats:
    """Takes weight from a member that strays from the weighted median, so that its pull is bounded."""
    weights = np.where(np.isnan(points), 0, weights)
    order = points.argsort(axis=-1)
    below = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    middle = (below >= below[..., -1:] / 2).argmax(axis=-1, keepdims=True)
    centre = np.take_along_axis(points, np.take_along_axis(order, middle, axis=-1), axis=-1)
    reach = _FARTHEST_TRUSTED * (units.volatility * units.per_error(centre[..., 0]))[..., None]
    distance = np.abs(points - centre)
    weights = weights * np.divide(reach, distance, out=np.ones_like(weights), where=distance > reach)
    total = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def _yielding_to_a_winner(weights: Floats, record: Record, units: Units, head_start: Floats) -> Floats:
    """Hands the weight to a member that has beaten the blend by far more than luck would allow.

    The ridge suits members that are about as good as each other. It would take decades to follow one that
    knows what they do not, such as a regressor that drives the series. The evidence is the log-likelihood
    ratio of Laplace errors, n log(the blend's mean error / the member's), over the last n origins.
    """
    blend = combine(tempered(weights, record.points, units), record.points)
    of_blend = np.abs(units.error(record.actual, blend))
    of_members = np.abs(units.error(record.actual, np.moveaxis(record.points, -1, 0)))
    counted = ordinariness(of_blend, units.volatility) * np.isfinite(of_members)
    of_blend, of_members, origins = (
        (counted * np.nan_to_num(x)).cumsum(axis=1) for x in (of_blend, of_members, np.ones(1))
    )
    ballast = _BALLAST * units.volatility
    evidence = head_start + np.moveaxis(
        (origins * np.log((of_blend + ballast) / (of_members + ballast))).max(axis=1), 0, -1
    )
    share = np.interp(evidence.max(axis=-1, keepdims=True), _EVIDENCE, (0, 1))
    return (1 - share) * weights + share * np.eye(weights.shape[-1])[evidence.argmax(axis=-1)]


def _moments(record: Record, prior: Floats, units: Units) -> tuple[Floats, Floats]:
    """Returns X'X and X'y by series and step: y is the prior blend's error, X each member's gap to it."""
    blend = combine(tempered(prior, record.points, units), record.points)
    error = units.error(record.actual, blend)
    known = np.isfinite(error)
    y = np.where(known, error, 0)
    scale = (np.abs(y).sum(axis=0) + units.volatility) / (known.sum(axis=0) + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        x = (record.points - blend[..., None]) / (scale * units.per_error(blend))[..., None]
    x, y = np.nan_to_num(x).clip(-_LARGEST_DISAGREEMENT, _LARGEST_DISAGREEMENT), y / scale
    recency = 0.5 ** (np.arange(len(y)) / _HALF_LIFE)[:, None, None]
    weighted = (
        x
        * (known * recency * ordinariness(error, units.volatility) / (1 + (y / _CAUCHY_WIDTH) ** 2))[
            ..., None
        ]
    )
    return np.einsum("oshm,oshn->shmn", weighted, x), np.einsum("oshm,osh->shm", weighted, y)


def _ridge_on_simplex(gram: Floats, cross: Floats, towards: Floats, penalty: float) -> Floats:
    """Minimises |y - Xw|² + penalty |w - towards|² over weights, by projected gradient with momentum."""
    steepest = np.trace(gram, axis1=-2, axis2=-1)[..., None] + penalty
    momentum = (np.sqrt(steepest) - np.sqrt(penalty)) / (np.sqrt(steepest) + np.sqrt(penalty))
    weights = ahead = np.broadcast_to(towards, cross.shape)
    for _ in range(_ITERATIONS):
        gradient = np.einsum("...mn,...n->...m", gram, ahead) - cross + penalty * (ahead - towards)
        previous, weights = weights, _onto_simplex(ahead - gradient / steepest)
        ahead = weights + momentum * (weights - previous)
    return weights


def _onto_simplex(v: Floats) -> Floats:
    excess = (np.sort(v)[..., ::-1].cumsum(axis=-1) - 1) / np.arange(1, v.shape[-1] + 1)
    return np.maximum(v - excess.max(axis=-1, keepdims=True), 0)
