"""Builds layers whose first weights come from the caller's generator, never from torch's global one."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn


def weights(rng: np.random.Generator, *shape: int, deviation: float) -> nn.Parameter:
    return nn.Parameter(torch.from_numpy(float(deviation) * rng.standard_normal(shape, dtype=np.float32)))


def linear(rng: np.random.Generator, inputs: int, outputs: int, gain: float = 1.0) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, device="meta")  # which has no numbers, so none are drawn
    layer.weight = weights(rng, outputs, inputs, deviation=gain / inputs**0.5)
    layer.bias = nn.Parameter(torch.zeros(outputs, dtype=torch.float32))
    return layer


def relu_layers(rng: np.random.Generator, *widths: int) -> nn.Sequential:
    """Returns fully connected layers from `widths[0]` inputs to `widths[-1]` outputs, each with a ReLU."""
    pairs = [(linear(rng, inputs, outputs), nn.ReLU(inplace=True)) for inputs, outputs in pairwise(widths)]
    return nn.Sequential(*(layer for pair in pairs for layer in pair))


def lstm_layer(rng: np.random.Generator, inputs: int, width: int) -> nn.LSTM:
    layer = nn.LSTM(inputs, width, batch_first=True, device="meta")
    for name, blank in list(layer.named_parameters()):
        setattr(layer, name, weights(rng, *blank.shape, deviation=0.5 * width**-0.5))
    return layer


def stack_padded(matrices: Iterable[Tensor], rows: int) -> Tensor:
    """Stacks like torch's `pad_sequence`, whose gradient copies the whole stack once for each matrix."""
    return torch.stack([nn.functional.pad(matrix, (0, 0, 0, rows - len(matrix))) for matrix in matrices])
