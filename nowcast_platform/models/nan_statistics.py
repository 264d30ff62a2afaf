"""Computes statistics of the known values on the last axis, without numpy's warnings if there are none."""

from collections.abc import Sequence

import numpy as np


def count(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(values), axis=-1)


def mean(values: np.ndarray, empty: float = np.nan) -> np.ndarray:
    """Returns the mean, or `empty` where nothing is known."""
    means = decayed_mean(values, np.inf)
    return np.where(np.isnan(means), empty, means)


def decayed_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """Returns the mean with weights that halve every `half_life` places from the last."""
    known, weights = ~np.isnan(values), decay(values, half_life)
    total, weight = (np.einsum("...m,m->...", x, weights) for x in (np.where(known, values, 0), known))
    with np.errstate(invalid="ignore"):
        return total / weight


def decay(values: np.ndarray, half_life: float) -> np.ndarray:
    return (0.5 ** (np.arange(values.shape[-1])[::-1] / half_life)).astype(values.dtype)


def median(values: np.ndarray) -> np.ndarray:
    return quantiles(values, [0.5])[..., 0]


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Returns a last axis of `shares`: `np.nanquantile`, without its Python loop over the rows."""
    ordered = np.sort(values, axis=-1)
    position = np.maximum(count(values) - 1, 0)[..., None] * np.array(shares, dtype=float)
    place, width = position.astype(int), values.shape[-1]
    share, starts = position - place, np.arange(0, values.size, width).reshape(*values.shape[:-1], 1)
    below, above = ordered.take(starts + place), ordered.take(starts + place + (share > 0))
    return below + (above - below) * share
