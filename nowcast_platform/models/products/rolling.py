"""Statistics of each row's known values. A row with none gives NaN."""

from collections.abc import Sequence

import numpy as np


def decayed_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """With weights that halve every `half_life` columns from the last."""
    known, weights = ~np.isnan(values), decay(values, half_life)
    with np.errstate(invalid="ignore"):
        return np.einsum("rm,m->r", np.where(known, values, 0), weights) / np.einsum(
            "rm,m->r", known, weights
        )


def mean(values: np.ndarray) -> np.ndarray:
    return decayed_mean(values, np.inf)


def decay(values: np.ndarray, half_life: float) -> np.ndarray:
    return (0.5 ** (np.arange(values.shape[1])[::-1] / half_life)).astype(values.dtype)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Row by share: `np.nanquantile`, without its Python loop over the rows."""
    ordered = np.sort(values, axis=1)
    top = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
    position = top[:, None] * np.array(shares, dtype=float)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    return below + (above - below) * (position % 1)
