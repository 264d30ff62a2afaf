"""Draws sample paths, which are 3DX's forecast, with a choice of innovations and of postprocessing."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.threedx.training import Fit
from nowcast_platform.models.threedx.weights import kernel, normalised, weights

Innovations = Callable[[Floats, int, Generator], Floats]
"""An innovation function draws `count` future errors, given the training residuals."""
Postprocess = Callable[[Floats, Generator], Floats]

_LEAST_OVERDISPERSION = 0.01


def draw_normal(residuals: Floats, count: int, rng: Generator) -> Floats:
    """Draws in mirrored pairs, so that the paths' mean and median carry no sampling error."""
    half = rng.standard_normal(count // 2)
    return residuals.std(ddof=1) * np.concatenate([half, -half, np.zeros(count % 2)])


def draw_normal_with_drift(residuals: Floats, count: int, rng: Generator) -> Floats:
    return residuals.mean() + draw_normal(residuals, count, rng)


def draw_bootstrap(residuals: Floats, count: int, rng: Generator) -> Floats:
    return rng.choice(residuals, count)


def draw_bootstrap_zero_mean(residuals: Floats, count: int, rng: Generator) -> Floats:
    return rng.choice(residuals - residuals.mean(), count)


def weighted_bootstrap(weigh: Callable[[Floats], Floats]) -> Innovations:
    """Returns a bootstrap that draws each residual in proportion to `weigh(residuals)`."""

    def draw(residuals: Floats, count: int, rng: Generator) -> Floats:
        weights = weigh(residuals)
        return rng.choice(residuals, count, p=weights / weights.sum())

    return draw


def _halving_yearly(residuals: Floats) -> Floats:
    return 0.5 ** (np.arange(len(residuals))[::-1] / 12)


INNOVATIONS: dict[str, Innovations] = {
    "normal": draw_normal,
    "normal_with_drift": draw_normal_with_drift,
    "bootstrap": draw_bootstrap,
    "bootstrap_zero_mean": draw_bootstrap_zero_mean,
    "bootstrap_recent": weighted_bootstrap(_halving_yearly),
}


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
