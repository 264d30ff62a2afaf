"""Defines the N-BEATS(P) network: a head for each lookback, over trunks that all heads share.

A window runs backwards in time, newest month first. A shorter lookback is then a prefix of the longest,
and padding its head's weights with zeros lets one batched product serve every head.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.neural.layers import relu_layers, stack_padded, weights

Architecture = Literal["generic", "interpretable"]
Basis = Literal["learned", "trend", "season"]

STACKS: dict[Architecture, dict[Basis, int]] = {
    "generic": {"learned": 3},
    "interpretable": {"trend": 2, "season": 2},
}
"""Each stack's basis and its number of blocks."""
WIDTH = 192
TRUNK_LAYERS = 3
LEARNED_WAVEFORMS = 32


def lookbacks_for(horizon: int) -> list[int]:
    """Returns 2H to 7H, with H taken as at least 6 so that the shortest still spans a year."""
    return [multiple * max(horizon, 6) for multiple in range(2, 8)]


def trend_basis(months: Floats) -> Floats:
    """Returns powers 0 to 2 of time, each at most 1 in size."""
    return (months / np.abs(months).max()) ** np.arange(3)[:, None]


def season_basis(months: Floats) -> Floats:
    """Returns the 11 waves that repeat every year and sum to zero over it."""
    angles = 2 * np.pi * np.arange(1, 7)[:, None] * months / 12
    return np.vstack([np.cos(angles), np.sin(angles[:-1])])


class Stack(nn.Module):
    """A Stack holds blocks that each explain part of the window and add to the forecast, on one basis."""

    def __init__(
        self, basis: Basis, blocks: int, lookbacks: Sequence[int], horizon: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.horizon = horizon
        self.inputs = nn.ParameterList(weights(rng, n, WIDTH, deviation=n**-0.5) for n in lookbacks)
        self.trunks = nn.ModuleList(relu_layers(rng, *[WIDTH] * (1 + TRUNK_LAYERS)) for _ in range(blocks))
        # For each head, a row for each month of its forecast and backcast, and a column for each waveform.
        self.waveforms = nn.ParameterList(_waveforms(basis, n, horizon, rng) for n in lookbacks)
        size = self.waveforms[0].shape[1]
        self.coefficients = weights(rng, len(lookbacks), WIDTH, size, deviation=0.1 * WIDTH**-0.5)

    def forward(self, residual: Tensor) -> tuple[Tensor, Tensor]:
        """Returns what is left of the windows, and the stack's forecast, all head by example by month."""
        inputs = stack_padded(self.inputs, residual.shape[2])
        waveforms = stack_padded(self.waveforms, self.horizon + residual.shape[2]).mT
        forward, backward = waveforms[..., : self.horizon], waveforms[..., self.horizon :]
        thetas = []
        for trunk in self.trunks:
            hidden = trunk((residual @ inputs).relu().flatten(0, 1))
            thetas.append(hidden.unflatten(0, (len(inputs), -1)) @ self.coefficients)
            residual = residual - thetas[-1] @ backward
        return residual, torch.stack(thetas).sum(dim=0) @ forward


def _waveforms(basis: Basis, lookback: int, horizon: int, rng: np.random.Generator) -> nn.Parameter:
    if basis == "learned":
        return weights(rng, horizon + lookback, LEARNED_WAVEFORMS, deviation=LEARNED_WAVEFORMS**-0.5)
    shape = trend_basis if basis == "trend" else season_basis
    forward, backward = shape(np.arange(1.0, horizon + 1)), shape(-np.arange(float(lookback)))
    # Block-diagonal, so that the forecast and the backcast have coefficients of their own.
    waveforms = torch.block_diag(torch.tensor(forward.T), torch.tensor(backward.T))
    return nn.Parameter(waveforms.float(), requires_grad=False)


class ParallelNBeats(nn.Module):
    def __init__(
        self, architecture: Architecture, lookbacks: Sequence[int], horizon: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.lookbacks = list(lookbacks)
        self.stacks = nn.ModuleList(
            Stack(basis, blocks, lookbacks, horizon, rng) for basis, blocks in STACKS[architecture].items()
        )

    def forward(self, windows: Tensor) -> Tensor:
        """Forecasts from scaled windows (example by month), as stack by head by example by step."""
        residual = windows[:, : max(self.lookbacks)].expand(len(self.lookbacks), -1, -1)
        parts = []
        for stack in self.stacks:
            residual, part = stack(residual)
            parts.append(part)
        return torch.stack(parts)
