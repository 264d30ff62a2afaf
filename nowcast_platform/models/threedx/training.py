"""Holds the training losses, and chooses the row of the grid with the best one-step forecasts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.threedx.weights import kernel

LossFunction = Callable[[Floats, Floats], Floats]
"""A training loss scores the rows of errors (grid rows by months), given the values."""


def loss_mae(errors: Floats, observed: Floats) -> Floats:
    return np.abs(errors).mean(axis=1)


def loss_rmse(errors: Floats, observed: Floats) -> Floats:
    return np.sqrt(np.square(errors).mean(axis=1))


def loss_mae_ignoring_bias(errors: Floats, observed: Floats) -> Floats:
    # Any value between the middle two gives the same loss, and sorting is faster than `np.median`.
    median = np.sort(errors, axis=1)[:, [errors.shape[1] // 2]]
    return loss_mae(errors - median, observed)


def loss_rmse_ignoring_bias(errors: Floats, observed: Floats) -> Floats:
    centred = errors - errors.mean(axis=1, keepdims=True)
    return np.sqrt(np.einsum("gm,gm->g", centred, centred) / errors.shape[1])


def loss_mae_with_observation_weight(errors: Floats, observed: Floats) -> Floats:
    size = np.abs(errors)
    return np.sqrt((size * np.maximum(observed, size)).mean(axis=1))


LOSS_FUNCTIONS: dict[str, LossFunction] = {
    "mae": loss_mae,
    "rmse": loss_rmse,
    "mae_ignoring_bias": loss_mae_ignoring_bias,
    "rmse_ignoring_bias": loss_rmse_ignoring_bias,
    "mae_with_observation_weight": loss_mae_with_observation_weight,
}


class Fit(NamedTuple):
    history: Floats
    period: int
    parameters: Floats
    residuals: Floats
    loss: float


class Smoother:
    """A Smoother makes the one-step forecasts of every row of a grid, doing once what all series share.

    A season further back scales the kernel by a constant, so each weighted sum is that of the latest
    season plus a multiple of the sum a season earlier.
    """

    def __init__(self, grid: Floats, period: int, longest: int) -> None:
        self.grid, self.period = grid, period
        self._kernel = kernel(grid, period, period).T
        self._carried = (1 - grid[:, 0]) ** period * (1 - grid[:, 2])
        self._latest_season = np.arange(longest - 1)[:, None] + np.arange(period)[::-1]
        total = self._weighted_sums(np.ones(longest))
        self._without_weight = total == 0
        self._total = np.where(self._without_weight, 1, total)

    def forecasts(self, y: Floats) -> Floats:
        """Returns months by grid rows: the second value to the last, each from the values before it."""
        forecasts = self._weighted_sums(y)
        forecasts /= self._total[: len(forecasts)]
        np.copyto(forecasts, y[:-1, None], where=self._without_weight[: len(forecasts)])
        return forecasts

    def _weighted_sums(self, y: Floats) -> Floats:
        period = self.period
        sums = np.append(np.zeros(period - 1), y)[self._latest_season[: len(y) - 1]] @ self._kernel
        for start in range(period, len(sums), period):
            season = sums[start : start + period]
            season += self._carried * sums[start - period : start - period + len(season)]
        return sums


def train(y: Floats, smoother: Smoother, loss: LossFunction, tolerance: float | None = None) -> Fit:
    """Returns the best row or, with a `tolerance`, the simplest whose loss is within that share of it."""
    period, grid = smoother.period, smoother.grid
    skipped = period if len(y) > 2 * period else max(1, len(y) - period)
    forecasts = smoother.forecasts(y)[skipped - 1 :]
    errors = np.subtract(y[skipped:, None], forecasts, out=forecasts).T
    losses = loss(errors, y[skipped:])
    best = losses.argmin() if tolerance is None else _simplest(grid, losses, tolerance)
    return Fit(y, period, grid[best], errors[best].copy(), float(losses[best]))


def _simplest(grid: Floats, losses: Floats, tolerance: float) -> np.intp:
    close = losses <= losses.min() * (1 + tolerance)
    extremes = ((grid == 0) | (grid == 1)).sum(axis=1)
    return np.lexsort((losses, -extremes, ~close))[0]
