"""Finds and fills months that are missing inside a series. Arrays are series by month."""

import numpy as np

from nowcast_platform.core.panel import Floats, carry_forward


def has_gaps(values: Floats) -> np.ndarray:
    """Returns whether a series lacks a month between its first value and its last."""
    known = ~np.isnan(values)
    return known[:, 0] + (known[:, 1:] > known[:, :-1]).sum(axis=1) > 1


def interpolated(values: Floats) -> Floats:
    """Draws a straight line across each gap. The months before and after a series stay NaN."""
    gapped = has_gaps(values)
    if not gapped.any():
        return values
    y, months = values[gapped], np.arange(values.shape[1])
    t = np.where(np.isnan(y), np.nan, months)
    t0, y0 = carry_forward(t), carry_forward(y)
    t1, y1 = (carry_forward(x[:, ::-1])[:, ::-1] for x in (t, y))
    filled = values.copy()
    filled[gapped] = y0 + (y1 - y0) / np.maximum(t1 - t0, 1) * (months - t0)
    return filled
