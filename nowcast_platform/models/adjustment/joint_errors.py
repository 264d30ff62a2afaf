"""Computes intervals for figures that are made from several nowcasts, whose errors move together."""

import numpy as np

from nowcast_platform.core.panel import Floats

LEVELS = (0.025, 0.25, 0.75, 0.975)
"""The levels are symmetric, so that the reverse of a row of quantiles holds each one's opposite."""

_PRIOR_BETWEEN_MONTHS = 0.55
_PRIOR_BETWEEN_FLOWS = 0.3
_PRIOR_ORIGINS = 12.0
_LARGEST_SURPRISE = 3.0  # In mean absolute errors, so that one wild month does not decide a correlation.


def correlations(errors: Floats) -> Floats:
    """Returns a matrix for each series, from errors by origin, series, flow and month (NaN if unknown).

    Its rows run over the months of the first flow, then of the second. A series' own errors are blended
    with those of all series, and these with a prior, so that a few errors or none still give an answer.
    """
    origins, series, flows, months = errors.shape
    errors = errors.reshape(origins, series, flows * months)
    known = ~np.isnan(errors)
    errors = np.nan_to_num(errors)
    usual = np.abs(errors).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    z = (errors / np.where(usual > 0, usual, 1)).clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    # Each pair is judged on the origins at which both errors are known.
    products, squares, counts = (
        np.einsum("osi,osj->sij", a, b) for a, b in ((z, z), (z**2, known), (known * 1.0, known))
    )
    prior = np.kron(_equal(flows, _PRIOR_BETWEEN_FLOWS), _equal(months, _PRIOR_BETWEEN_MONTHS)).astype(float)
    shared = _blended(products.sum(axis=0), squares.sum(axis=0), counts.sum(axis=0), prior)
    return _consistent(_blended(products, squares, counts, shared))


def joint_offsets(effects: Floats, correlation: Floats) -> Floats:
    """Returns how far a figure's quantiles lie from it: series by `LEVELS`.

    `effects` is series by nowcast by `LEVELS`: how the figure moves if that nowcast alone comes out at that
    quantile. They add up like standard deviations, as the root of d'Rd, and each tail is added apart.
    """
    if not effects.any():  # as for a published month
        return np.zeros((len(effects), len(LEVELS)))
    rises = effects[..., -1:] >= effects[..., :1]
    d = np.where(rises, np.abs(effects), -np.abs(effects[..., ::-1]))
    largest = np.maximum(np.abs(d).max(axis=1, keepdims=True, initial=0), np.finfo(float).tiny)
    squares = np.einsum("sil,sij,sjl->sl", d / largest, correlation, d / largest)
    offsets = np.sign(np.subtract(LEVELS, 0.5)) * largest[:, 0] * np.sqrt(squares.clip(min=0))
    return np.sort(offsets, axis=1)


def _equal(size: int, correlation: float) -> Floats:
    return correlation + (1 - correlation) * np.eye(size)


def _blended(products: Floats, squares: Floats, counts: Floats, prior: Floats) -> Floats:
    spread = np.sqrt(squares * squares.mT)
    seen = np.where(spread > 0, products / np.where(spread > 0, spread, 1), prior)
    return (counts * seen + _PRIOR_ORIGINS * prior) / (counts + _PRIOR_ORIGINS)


def _consistent(pairwise: Floats) -> Floats:
    """Drops what no real errors could show, since pairs from different origins may contradict each other."""
    variances, directions = np.linalg.eigh(pairwise)
    covariance = directions * variances.clip(min=0)[:, None] @ directions.mT
    spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    return covariance / (spread[:, :, None] * spread[:, None, :])


def offsets_of_sums(offsets: Floats, total: Floats, members: np.ndarray) -> Floats:
    """Returns how far the quantiles of sums of series lie from them. `members` is sum by series.

    The series' errors share the one correlation r that gives the total's own interval, T, from theirs, d:
    T² = (1 - r) Σd² + r (Σd)². The first axis of `offsets` is the series, and the last is `LEVELS`.
    """
    size = np.abs(offsets)
    apart, together = (size**2).sum(axis=0), size.sum(axis=0) ** 2
    with np.errstate(all="ignore"):
        r = np.where(together > apart, (total**2 - apart) / (together - apart), 0).clip(0, 1)
    squares = [(1 - r) * (size[own] ** 2).sum(axis=0) + r * size[own].sum(axis=0) ** 2 for own in members]
    return np.sign(np.subtract(LEVELS, 0.5)) * np.sqrt(squares)
