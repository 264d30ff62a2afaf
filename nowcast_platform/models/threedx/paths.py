"""Draws sample paths, which are 3DX's forecast, and holds what may be done to each step's values."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.threedx.innovations import Innovations
from nowcast_platform.models.threedx.training import Fit
from nowcast_platform.models.threedx.weights import kernel, normalised, weights

Postprocess = Callable[[Floats, Generator], Floats]

_LEAST_OVERDISPERSION = 0.01


def unchanged(x: Floats, rng: Generator) -> Floats:
    return x


def to_non_negative(x: Floats, rng: Generator) -> Floats:
    """Clips at zero, and keeps the mean where that can be done."""
    clipped = np.maximum(x, 0)
    return clipped if x.mean() < 0 or not clipped.any() else clipped * x.mean() / clipped.mean()


def to_counts(x: Floats, rng: Generator) -> Floats:
    """Returns negative binomial draws with the mean, the variance and the rank order of `x`."""
    mean, variance = x.mean(), x.var(ddof=1) if len(x) > 1 else 0.0
    if mean < 0:
        raise ValueError("counts cannot have a negative mean")
    if variance == 0:
        return x.round()
    if mean == 0 or variance - mean <= _LEAST_OVERDISPERSION:
        counts = rng.poisson(mean, len(x))
    else:
        counts = rng.negative_binomial(mean**2 / (variance - mean), mean / variance, len(x))
    return np.sort(counts)[x.argsort().argsort()].astype(np.float64)


POSTPROCESSING: dict[str, Postprocess] = {
    "none": unchanged,
    "non_negative": to_non_negative,
    "counts": to_counts,
}


def innovation_paths(
    fit: Fit, horizon: int, count: int, rng: Generator, draw: Innovations, finish: Postprocess = unchanged
) -> Floats:
    """Returns steps by paths: each value is the weighted mean of its path's history, plus an innovation."""
    n = len(fit.history)
    paths, by_age = np.empty((horizon, count)), kernel(fit.parameters[None], n + horizon, fit.period)[0]
    for step in range(horizon):
        w = normalised(by_age[: n + step])
        expected = w[:n] @ fit.history + w[n:] @ paths[:step]
        paths[step] = finish(expected + draw(fit.residuals, count, rng), rng)
    return paths


def observation_paths(
    fit: Fit, horizon: int, count: int, rng: Generator, finish: Postprocess = unchanged
) -> Floats:
    """Returns steps by paths: each value is a copy of one in its path's history, drawn by weight."""
    n = len(fit.history)
    paths = np.empty((n + horizon, count))
    paths[:n] = fit.history[:, None]
    for known in range(n, n + horizon):
        sources = rng.choice(known, count, p=weights(fit.parameters, known, fit.period))
        values, positions = np.unique(paths[sources, np.arange(count)], return_inverse=True)
        paths[known] = np.concatenate([finish(value, rng) for value in values[:, None]])[positions]
    return paths[n:]
