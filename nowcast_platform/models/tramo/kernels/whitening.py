"""Computes exact innovations of an ARMA process.

After the AR filter, started from zeros, the covariance matrix is banded and has displacement rank 2.
Schur's algorithm then gives each column of its Cholesky factor in as many steps as the band is wide.
"""

import math
from typing import NamedTuple

import numpy as np

from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.lanes import WIDTH, first, load, minus, shifted, store, times
from nowcast_platform.models.tramo.kernels.linear import add_multiple, assign, zero_matrix, zeros
from nowcast_platform.models.tramo.kernels.polynomials import LENGTH, divide, expand, expanded, multiply
from nowcast_platform.models.tramo.kernels.structures import AR, MA, Floats, Orders, ar_degree, ma_degree


class Factor(NamedTuple):
    """A Factor is space for the Cholesky factor of one model at a time."""

    band: Floats
    """band[t, j] is the weight of innovation t in the filtered value t + 1 + j."""
    precision: Floats
    """The inverse of the standard deviation of each innovation."""
    work: Floats
    p: int
    q: int


_PHI, _THETA, _GAMMA, _SPARE, _COLUMN = range(5)
_SETTLED = 1e-15


@kernel
def new_factor(orders: Orders, length: int) -> Factor:
    work = zero_matrix(5, 2 * LENGTH)
    return Factor(np.empty((length, WIDTH)), zeros(length), work, ar_degree(orders), ma_degree(orders))


@inner_loop
def factorise(factor: Factor, arma: Floats) -> float:
    """Fills `factor` for these coefficients. Returns the log determinant of the covariance matrix."""
    work, width = factor.work, max(factor.p, factor.q)
    phi, gamma, g, h = work[_PHI], work[_GAMMA], work[_COLUMN], work[_SPARE]
    expand(arma, AR, phi)
    expand(arma, MA, work[_THETA])
    _autocovariances(work, factor.p, factor.q)
    for j in range(WIDTH):
        g[j] = 0.0
        for i in range(min(j, factor.p) + 1 if j <= width else 0):
            g[j] += phi[i] * gamma[j - i]
        h[j] = g[j] - gamma[0] * phi[j]
    return _schur(g, h, factor.band, factor.precision)


@inner_loop
def _schur(first_generator: Floats, second_generator: Floats, band: Floats, precision: Floats) -> float:
    g, h = load(first_generator), shifted(load(second_generator))
    log_determinant, product = 0.0, 1.0
    for t in range(len(band)):
        variance = first(g)
        inverse = 1 / variance
        precision[t] = math.sqrt(inverse)
        store(band[t], shifted(times(inverse, g)))
        if abs(variance - 1) < _SETTLED:
            for later in range(t + 1, len(band)):
                precision[later] = 1.0
                store(band[later], shifted(g))
            break
        reflection = first(h) * inverse
        g, h = minus(g, times(reflection, h)), shifted(minus(h, times(reflection, g)))
        product *= variance
        if product > 1e100:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product)


@inner_loop
def _autocovariances(work: Floats, p: int, q: int) -> None:
    """Combines the autocovariances of the pure AR process with those of the MA polynomial."""
    theta, gamma, pure = work[_THETA], work[_GAMMA], work[_SPARE]
    width = max(p, q)
    if p:
        _ar_autocovariances(work[_PHI], p, work[_COLUMN], pure[: width + q + 1])
    for j in range(width + 1):
        gamma[j] = 0.0
    for lag in range(q + 1):
        moving = 0.0
        for i in range(q + 1 - lag):
            moving += theta[i] * theta[i + lag]
        if p == 0:
            gamma[lag] = moving
        elif moving != 0:
            for j in range(width + 1):
                gamma[j] += moving * (pure[j + lag] + pure[abs(j - lag)] if lag else pure[j])


@inner_loop
def _ar_autocovariances(phi: Floats, p: int, c: Floats, gamma: Floats) -> None:
    """Runs Levinson's recursion, down to the partial autocorrelations and up again. `c` is work space."""
    assign(c[: p + 1], phi)
    gamma[0] = 1.0
    for m in range(p, 0, -1):
        inflation = 1 / (1 - c[m] * c[m])
        gamma[0] *= inflation
        for i in range(1, m // 2 + 1):
            c[i], c[m - i] = (c[i] - c[m] * c[m - i]) * inflation, (c[m - i] - c[m] * c[i]) * inflation
    for m in range(1, len(gamma)):
        if m <= p:
            for i in range(1, m // 2 + 1):
                c[i], c[m - i] = c[i] + c[m] * c[m - i], c[m - i] + c[m] * c[i]
        value = 0.0
        for i in range(1, min(m, p) + 1):
            value -= c[i] * gamma[m - i]
        gamma[m] = value


@inner_loop
def whiten(factor: Factor, x: Floats, e: Floats) -> None:
    """Puts the standardised innovations of x into e."""
    multiply(x, factor.work[_PHI], e)
    corrections = times(0.0, load(factor.work[_PHI]))  # What past innovations take from each coming value.
    for t in range(len(e)):
        innovation = e[t] + first(corrections)
        corrections = minus(shifted(corrections), times(innovation, load(factor.band[t])))
        e[t] = innovation * factor.precision[t]


@kernel
def innovations(x: Floats, orders: Orders, arma: Floats) -> Floats:
    factor, e = new_factor(orders, len(x)), zeros(len(x))
    factorise(factor, arma)
    whiten(factor, x, e)
    return e


@kernel
def fast_innovations(x: Floats, orders: Orders, arma: Floats) -> Floats:
    """Returns innovations that are exact as long as the model's memory, then by the ARMA recursion."""
    exact = innovations(x[: max(ar_degree(orders), ma_degree(orders))], orders, arma)
    e = zeros(len(x))
    multiply(x, expanded(arma, AR), e)
    assign(e[: len(exact)], exact)
    divide(e, expanded(arma, MA), len(exact))
    return e


@kernel
def coloured(factor: Factor, e: Floats, start: int) -> Floats:
    """Undoes `whiten` for innovations that are 0 before `start` and e from there on."""
    x = zeros(len(e))
    for t in range(len(e)):
        innovation = e[t] / factor.precision[start + t]
        x[t] += innovation
        add_multiple(x[t + 1 : t + WIDTH], innovation, factor.band[start + t])
    divide(x, factor.work[_PHI], 0)
    return x
