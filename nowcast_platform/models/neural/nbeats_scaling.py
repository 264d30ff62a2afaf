"""Converts to the scale that N-BEATS works in, and back. Windows are example by month, newest first.

Nothing but the window itself sets its scale, which is why a trained network suits any other panel.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nowcast_platform.core.panel import Floats

LINEAR_BELOW = 0.05
"""The share of a window's mean size above which asinh is like a logarithm. It is still defined at zero."""
TYPICAL_DEVIATION = 0.3
HALF_LIFE = 36
"""The half-life of an input's weight, in months. Unfaded, the long heads memorise distant dates."""
PROFILE_YEARS = 4
LARGEST = 10.0
"""The largest value in the asinh scale: some 500 times a window's mean size."""


class HeadForecasts(NamedTuple):
    """HeadForecasts hold arrays of head by example by step, in the units of the windows."""

    point: Tensor
    trend: Tensor
    """The forecast without the seasonal profile or any stack after the first."""


def forecast_windows(network: nn.Module, windows: Tensor) -> HeadForecasts:
    size = windows.abs().nanmean(dim=1, keepdim=True)
    unit = torch.where((windows < 0).any(dim=1, keepdim=True), size, LINEAR_BELOW * size)
    compressed = torch.asinh(windows / unit).where(unit > 0, 0.0)
    level = compressed[:, :12].nanmean(dim=1, keepdim=True)
    fade = 0.5 ** (torch.arange(windows.shape[1], device=windows.device) / HALF_LIFE)

    parts = TYPICAL_DEVIATION * network(((compressed - level) * fade / TYPICAL_DEVIATION).nan_to_num())
    profile = seasonal_profile(compressed)[:, torch.arange(parts.shape[-1]) % 12]
    point, trend = level + profile + parts.sum(dim=0), level + parts[0]
    return HeadForecasts(*(unit * torch.sinh(x.clamp(-LARGEST, LARGEST)) for x in (point, trend)))


def seasonal_profile(windows: Tensor) -> Tensor:
    """Returns the usual deviation from trend in each of the next 12 months, shrunk as far as it is noise."""
    recent = windows[:, : 12 * min(PROFILE_YEARS, windows.shape[1] // 12)]
    slope = (recent[:, :-12] - recent[:, 12:]).nanmean(dim=1, keepdim=True).nan_to_num() / 12
    years = (recent + slope * torch.arange(recent.shape[1], device=recent.device)).unflatten(1, (-1, 12))
    years = years - years.nanmean(dim=2, keepdim=True)
    profile = years.nanmean(dim=1)

    seen, months_seen = (~recent.isnan()).sum(dim=1), (~profile.isnan()).sum(dim=1)
    noise = (years - profile[:, None]).square().nansum(dim=(1, 2)) / (seen - months_seen)
    signal_share = 1 - noise * months_seen / seen / profile.square().nanmean(dim=1)
    repeated = seen - months_seen >= 6
    return (profile * signal_share.clamp(min=0).where(repeated, 0.0)[:, None]).nan_to_num().flip(1)


def magnitude(values: Floats) -> Floats:
    """Returns a divisor for each series that brings any unit within reach of single precision."""
    largest = np.nanmax(np.abs(values), axis=1, keepdims=True)
    return np.where(largest > 0, largest, 1.0)
