"""Finds the best point under each loss, given equally likely outcomes in rising order on the last axis."""

import numpy as np

from nowcast_platform.core.panel import Floats

_TRIMMED_SHARE = 0.025
_SMAPE_STRIDE = 4


def best_points(outcomes: Floats, median: Floats) -> dict[str, Floats]:
    # The far tails rest on a handful of errors, and squares or exponentials would let them decide.
    cut = round(_TRIMMED_SHARE * outcomes.shape[-1])
    outcomes = outcomes.clip(outcomes[..., [cut]], outcomes[..., [-1 - cut]])
    return {
        "median": median,
        "mean": outcomes.mean(axis=-1),
        "msre": _msre_point(outcomes, median),
        "smape": _smape_point(outcomes),
    }


def _msre_point(outcomes: Floats, median: Floats) -> Floats:
    """Returns E[1/y] / E[1/y²], or the median where the outcome may be zero and the loss has no minimum."""
    one_sign = (outcomes[..., 0] > 0) | (outcomes[..., -1] < 0)
    ratio = np.divide(median[..., None], outcomes, out=np.ones_like(outcomes), where=one_sign[..., None])
    return median * ratio.mean(axis=-1) / np.square(ratio).mean(axis=-1)


def _smape_point(outcomes: Floats) -> Floats:
    """Returns the outcome with the least expected sMAPE, which is 0 where both are 0."""
    best, least = outcomes[..., 0], np.full(outcomes.shape[:-1], np.inf)
    sizes = np.abs(outcomes)
    for column in range(0, outcomes.shape[-1], _SMAPE_STRIDE):
        candidate = outcomes[..., [column]]
        total = sizes + np.abs(candidate)
        loss = (np.abs(outcomes - candidate) / np.where(total > 0, total, 1)).mean(axis=-1)
        best, least = np.where(loss < least, candidate[..., 0], best), np.minimum(loss, least)
    return best
