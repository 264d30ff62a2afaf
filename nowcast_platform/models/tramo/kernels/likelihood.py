"""Computes the exact likelihood for given ARMA coefficients, with the regression solved by GLS."""

import math
from typing import NamedTuple

from nowcast_platform.models.tramo.kernels.design import less_effects
from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.linear import (
    assign,
    back_substitute,
    dot,
    inverse_factor,
    rotate,
    triangulate,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.structures import Fit, Floats, Model, Orders, arma_count
from nowcast_platform.models.tramo.kernels.whitening import Factor, factorise, new_factor, whiten

EXACT_FIT = 1e-18
"""The least sum of squares. Series are scaled, so anything smaller is rounding error."""


class Workspace(NamedTuple):
    factor: Factor
    qr: Floats
    """The QR factors of the whitened regressors and, in the last row, Q' times the whitened series."""
    diagonal: Floats
    gaps: int
    """How many regressors, from the first, stand for missing values."""


@kernel
def new_workspace(orders: Orders, regressors: int, length: int, gaps: int) -> Workspace:
    return Workspace(new_factor(orders, length), zero_matrix(regressors + 1, length), zeros(regressors), gaps)


@inner_loop
def evaluate(space: Workspace, w: Floats, arma: Floats) -> tuple[float, float, int]:
    """Returns the residual sum of squares, the factor that turns it into the objective, and the rank."""
    log_determinant = factorise(space.factor, arma)
    for j in range(len(w)):
        whiten(space.factor, w[j], space.qr[j])
    rank = triangulate(space.qr, space.diagonal)
    rotate(space.qr, space.diagonal, space.qr[-1])
    for j in range(space.gaps):
        if space.diagonal[j] != 0:
            log_determinant += 2 * math.log(abs(space.diagonal[j]))
    residuals = space.qr[-1, rank:]
    ssq = dot(residuals, residuals)
    return EXACT_FIT if ssq < EXACT_FIT else ssq, math.exp(log_determinant / (w.shape[1] - space.gaps)), rank


@kernel
def coefficients(space: Workspace, rank: int) -> Floats:
    b, rotated = zeros(len(space.diagonal)), zeros(rank)
    assign(rotated, space.qr[-1])
    back_substitute(space.qr, space.diagonal, rank, rotated, b)
    return b


@kernel
def gls(w: Floats, gaps: int, model: Model, arma: Floats) -> Fit:
    """Fits the design `w` of `model`, with the ARMA coefficients fixed."""
    space = new_workspace(model.orders, len(w) - 1, w.shape[1], gaps)
    ssq, inflation, rank = evaluate(space, w, arma)
    return summarise(space, model, arma, ssq, inflation, rank)


@kernel
def summarise(space: Workspace, model: Model, arma: Floats, ssq: float, inflation: float, rank: int) -> Fit:
    b, residuals = coefficients(space, rank), space.qr[-1, rank:]
    variance = ssq / max(len(residuals) - arma_count(model.orders), 1)
    inverse, t = inverse_factor(space.qr, space.diagonal, rank), zeros(len(b))
    for j in range(len(b)):
        spread = 0.0
        for i in range(rank):
            spread += inverse[i, j] * inverse[i, j]
        t[j] = b[j] / math.sqrt(variance * spread) if spread else 0.0
    return Fit(model, arma, b, t, residuals, ssq, ssq * inflation, space.qr.shape[1] - space.gaps)


@kernel
def ols_residuals(w: Floats) -> Floats:
    qr, diagonal, b = zero_matrix(len(w), w.shape[1]), zeros(len(w) - 1), zeros(len(w) - 1)
    for j in range(len(w)):
        assign(qr[j], w[j])
    rank = triangulate(qr, diagonal)
    rotate(qr, diagonal, qr[-1])
    back_substitute(qr, diagonal, rank, qr[-1], b)
    return less_effects(w, b)


@kernel
def with_regression_held(w: Floats, gaps: int, b: Floats) -> Floats:
    """Returns a design less the effects b. The gaps' impulses stay, as the determinant needs them."""
    held = zero_matrix(gaps + 1, w.shape[1])
    for j in range(gaps):
        assign(held[j], w[j])
    assign(held[gaps], less_effects(w, b))
    return held
