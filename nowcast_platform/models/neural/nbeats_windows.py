"""Builds what N-BEATS learns from: windows of a panel, and the three losses on what followed them."""

from functools import partial
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.neural.hardware import as_tensor
from nowcast_platform.models.neural.nbeats_scaling import forecast_windows, magnitude
from nowcast_platform.models.neural.training import Objective, is_held_out

TrainingLoss = Literal["mape", "mase", "smape"]

MIN_CONTEXT = 6
SMALLEST_DIVISOR = 0.05
"""The least share of a window's mean size, lest an actual near zero swamp a batch's percentage errors."""


def divisor(loss: TrainingLoss, actual: Tensor, forecast: Tensor, naive_error: Tensor) -> Tensor:
    """Returns what each loss divides the absolute error by."""
    if loss == "mape":
        return torch.where(actual == 0, torch.inf, actual.abs())
    if loss == "smape":
        return (actual.abs() + forecast.detach().abs()) / 2
    return naive_error


class Windows:
    """Windows cut out, on demand, every origin of a right-aligned panel that has something to learn from.

    With n origins, examples 0 to n - 1 score the months to learn from, and n to 2n - 1 the held-out ones.
    """

    def __init__(self, values: Floats, lookback: int, horizon: int) -> None:
        values = values / magnitude(values)
        known = ~np.isnan(values)
        padded = as_tensor(np.pad(values, ((0, 0), (lookback - 1, horizon)), constant_values=np.nan))
        self.spans = padded.unfold(1, lookback + horizon, 1)
        self.lookback = lookback
        self.naive_error = as_tensor(_seasonal_naive_error(values))

        has_varied = np.fmax.accumulate(values, axis=1) > np.fmin.accumulate(values, axis=1)
        usable = known & has_varied & (known.cumsum(axis=1) >= MIN_CONTEXT)
        rows, origins = np.nonzero(usable[:, :-1])
        self.rows, self.origins = as_tensor(rows), as_tensor(origins)

        months_left = np.arange(values.shape[1])[::-1, None] - np.arange(1, horizon + 1)
        held_out = is_held_out(months_left) & (months_left >= 0)
        self.held_out_steps = as_tensor(held_out)
        self.training = np.flatnonzero((~held_out & (months_left >= 0))[origins].any(axis=1))
        self.held_out = len(rows) + np.flatnonzero(held_out[origins].any(axis=1))

    def objective(self, loss: TrainingLoss) -> Objective:
        return Objective(partial(self._loss, loss), self.training, self.held_out)

    def _loss(self, loss: TrainingLoss, network: nn.Module, examples: Tensor) -> Tensor:
        checking, number = examples[:, None] >= len(self.rows), examples % len(self.rows)
        rows, origins = self.rows[number], self.origins[number]
        span = self.spans[rows, origins]
        past, actual = span[:, : self.lookback].flip(1), span[:, self.lookback :]
        floor = SMALLEST_DIVISOR * past.abs().nanmean(dim=1, keepdim=True)
        counted = (self.held_out_steps[origins] == checking) & ~actual.isnan() & (floor > 0)
        actual = actual.nan_to_num()
        forecast = forecast_windows(network, past).point
        size = divisor(loss, actual, forecast, self.naive_error[rows]).maximum(floor)
        errors = (forecast - actual).abs() / torch.where(counted, size, torch.inf)
        return errors.mean(dim=0).sum() / counted.sum().clamp(min=1)


def _seasonal_naive_error(values: Floats) -> Floats:
    """Returns MASE's divisor. A series with no change from one year to the next gets its mean size."""
    changes = np.abs(values[:, 12:] - values[:, :-12])
    error = mean(changes)
    return np.where(error > 0, error, mean(np.abs(values)))[:, None]
