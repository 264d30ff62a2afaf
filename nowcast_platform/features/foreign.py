"""Computes indices and their trade-weighted foreign counterparts. Arrays are country by month."""

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats
from nowcast_platform.features.weights import Weights


def rebased(values: Floats, start: Month) -> Floats:
    """Returns each row as an index whose mean is 100 in the first calendar year that the row has."""
    years = (start + np.arange(values.shape[1])) // 12
    known = ~np.isnan(values)
    in_base = known & (years == years[known.argmax(axis=1)][:, None])
    total = np.where(in_base, values, 0).sum(axis=1, keepdims=True)
    return 100 * values * in_base.sum(axis=1, keepdims=True) / np.where(total == 0, np.nan, total)


def foreign(index: Floats, start: Month, weights: Weights) -> Floats:
    """Returns x*[i, t] = sum over j of w[year(t), i, j] x[j, t], with rows in the order of `weights.AXIS`.

    Where partners have no value, the others' weights are scaled up to the same sum.
    """
    w = weights.of_years((start + np.arange(index.shape[1])) // 12)
    weighted = np.einsum("tij,jt->it", w, np.nan_to_num(index))
    covered = np.einsum("tij,jt->it", w, ~np.isnan(index))
    return weighted * w.sum(axis=2).T / np.where(covered > 0, covered, np.nan)
