"""Chooses the row of the grid with the best one-step forecasts."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nowcast_platform.models.threedx.losses import LossFunction
from nowcast_platform.models.threedx.weights import kernel
from nowcast_platform.panel import Floats


class Fit(NamedTuple):
    history: Floats
    period: int
    parameters: Floats
    residuals: Floats
    loss: float


def train(y: Floats, period: int, grid: Floats, loss: LossFunction, tolerance: float | None = None) -> Fit:
    """With a `tolerance`, the simplest row whose loss is within that share of the best one wins."""
    skipped = period if len(y) > 2 * period else max(1, len(y) - period)
    errors = y[skipped:] - one_step_forecasts(y, period, grid)[:, skipped - 1 :]
    losses = loss(errors, y[skipped:])
    best = losses.argmin() if tolerance is None else _simplest(grid, losses, tolerance)
    return Fit(y, period, grid[best], errors[best], float(losses[best]))


def one_step_forecasts(y: Floats, period: int, grid: Floats) -> Floats:
    """Each row's forecasts of the second value to the last, from the values before each.

    A season further back scales the kernel by a constant, so each weighted sum is that of the latest
    season plus a multiple of the sum a season earlier.
    """
    k = kernel(grid, period, period)
    carried = (1 - grid[:, 0]) ** period * (1 - grid[:, 2])

    def weighted_sums(x: Floats) -> Floats:
        latest_season = sliding_window_view(np.pad(x[:-1], (period - 1, 0)), period)[:, ::-1]
        sums = np.ascontiguousarray(latest_season) @ k.T
        for start in range(period, len(sums), period):
            season = sums[start : start + period]
            season += carried * sums[start - period : start - period + len(season)]
        return sums

    total_weight = weighted_sums(np.ones_like(y))
    forecasts = np.repeat(y[:-1, None], len(grid), axis=1)
    return np.divide(weighted_sums(y), total_weight, out=forecasts, where=total_weight > 0).T


def _simplest(grid: Floats, losses: Floats, tolerance: float) -> np.intp:
    close = losses <= losses.min() * (1 + tolerance)
    extremes = ((grid == 0) | (grid == 1)).sum(axis=1)
    return np.lexsort((losses, -extremes, ~close))[0]
