"""Holds the innovation functions: each draws `count` future errors, given the training residuals."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from nowcast_platform.core.panel import Floats

Innovations = Callable[[Floats, int, Generator], Floats]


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
