"""Holds trained N-BEATS(P) networks, and the median over all their heads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.neural.hardware import as_tensor, one_thread
from nowcast_platform.models.neural.history import is_constant, lowest_forecast
from nowcast_platform.models.neural.nbeats_network import Architecture, ParallelNBeats, lookbacks_for
from nowcast_platform.models.neural.nbeats_scaling import forecast_windows, magnitude

SERIES_AT_ONCE = 1024


class Prediction(NamedTuple):
    """A Prediction holds arrays of series by step."""

    point: Floats
    trend: Floats


@dataclass(frozen=True)
class Ensemble:
    architecture: Architecture
    horizon: int
    networks: list[ParallelNBeats]

    @property
    def lookback(self) -> int:
        return lookbacks_for(self.horizon)[-1]

    def predict(self, values: Floats, horizon: int) -> Prediction:
        """Forecasts right-aligned series. Beyond its own horizon it goes on from its own forecasts."""
        chunks = np.array_split(values, range(SERIES_AT_ONCE, len(values), SERIES_AT_ONCE))
        with one_thread(), torch.no_grad():
            return Prediction(*np.concatenate([self._roll(chunk, horizon) for chunk in chunks], axis=1))

    def _roll(self, values: Floats, horizon: int) -> Floats:
        lowest = lowest_forecast(values)
        values = np.pad(values, ((0, 0), (self.lookback, 0)), constant_values=np.nan)
        rounds = []
        for _ in range(0, horizon, self.horizon):
            rounds.append(np.maximum(self._median(values[:, : -self.lookback - 1 : -1]), lowest))
            values = np.hstack([values, rounds[-1][0]])
        return np.concatenate(rounds, axis=2)[..., :horizon]

    def _median(self, windows: Floats) -> Floats:
        """Returns the median forecast, and the trend of the one or two heads that make it."""
        unit = magnitude(windows)
        scaled = as_tensor(windows / unit)
        heads = torch.cat([torch.stack(forecast_windows(net, scaled)) for net in self.networks], dim=1)
        count = heads.shape[1]
        middle = heads[:1].argsort(dim=1, stable=True)[:, (count - 1) // 2 : count // 2 + 1]
        median = unit * heads.take_along_dim(middle, dim=1).mean(dim=1).cpu().numpy()
        return np.where(is_constant(windows)[:, None], windows[:, :1], median)
