"""Computes quick ARMA estimates by regression (Hannan and Rissanen, 1982)."""

import math

from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.linear import (
    add_multiple,
    copy_of,
    dot,
    largest_size,
    solve_symmetric,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.polynomials import LENGTH, divide, expanded, filtered, multiply
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    MA,
    PERIOD,
    SLOTS,
    Floats,
    Orders,
    ar_degree,
    lost_to_differencing,
    ma_degree,
)

_LONGEST_AUTOREGRESSION = 50
_EXPLODED = 1e16


@kernel
def hannan_rissanen(w: Floats, orders: Orders) -> tuple[Floats, bool]:
    """Returns the coefficients, which may be unstable, and whether the sample allowed an estimate."""
    arma = zeros(SLOTS)
    p, q = ar_degree(orders), ma_degree(orders)
    found = _estimate(w, orders, arma)
    if found and p and q:
        moving = zeros(len(w))
        multiply(w, expanded(arma, AR), moving)
        found = _estimate(moving[p:], Orders(0, 0, orders.q, 0, 0, orders.sq), arma)
    return arma, found


@kernel
def is_long_enough(n: int, orders: Orders) -> bool:
    """Returns whether n values leave room for the regressions, including the second one of a mixed model."""
    length = n - lost_to_differencing(orders)
    moving = Orders(0, 0, orders.q, 0, 0, orders.sq)
    return room(length, orders) >= 0 and room(length - ar_degree(orders), moving) >= 0


@kernel
def room(length: int, orders: Orders) -> int:
    if length <= 0:
        return -1
    long_order = _long_order(length, int(2 * math.log(length)), orders) if ma_degree(orders) else 0
    terms = _lag_count(orders.p, orders.sp) + _lag_count(orders.q, orders.sq)
    return length - long_order - max(ar_degree(orders), ma_degree(orders)) - terms


@kernel
def _long_order(length: int, least: int, orders: Orders) -> int:
    order = max(least, max(ar_degree(orders), 2 * ma_degree(orders)))
    return min(order if order < length else length - length // 4, _LONGEST_AUTOREGRESSION)


@inner_loop
def _lag_count(regular: int, seasonal: int) -> int:
    return regular + seasonal * (regular + 1)


@inner_loop
def _lag(index: int, regular: int) -> int:
    """Returns a lag, counting through 1..regular, then 12..12 + regular."""
    return index + 1 if index < regular else PERIOD + index - regular


@kernel
def _estimate(w: Floats, orders: Orders, arma: Floats) -> bool:
    """Fills the sides of `arma` that the orders have. Cross lags get free coefficients, later dropped."""
    p, q = ar_degree(orders), ma_degree(orders)
    if len(w) - max(p, q) < _lag_count(orders.p, orders.sp) + _lag_count(orders.q, orders.sq):
        return False
    ar, ma = zeros(LENGTH), zeros(LENGTH)
    shocks = _long_ar_residuals(w, _long_order(len(w), int(math.log(len(w)) ** 2), orders)) if q else w
    _add_regression(w, w, shocks, orders, max(p, q), ar, ma)
    if q:
        e = filtered(w, ar, ma)
        if largest_size(e) < _EXPLODED * largest_size(w):
            by_ar, by_ma = copy_of(e), copy_of(e)
            if p:
                divide(by_ar, ar, 0)
            divide(by_ma, ma, 0)
            _add_regression(e, by_ar, by_ma, orders, 0, ar, ma)
    for i in range(4):
        lag = _lag(i, 3)
        arma[AR + i], arma[MA + i] = ar[lag] if p else arma[AR + i], ma[lag]
    return math.isfinite(dot(arma, arma))


@kernel
def _long_ar_residuals(w: Floats, order: int) -> Floats:
    """Returns the residuals of a long autoregression: Yule-Walker, solved by Durbin's recursion."""
    gamma, c = zeros(order + 1), zeros(order + 1)
    for lag in range(order + 1):
        gamma[lag] = dot(w[lag:], w)
    _durbin(gamma, c)
    residuals = copy_of(w)
    for lag in range(1, order + 1):
        add_multiple(residuals[lag:], c[lag], w)
    return residuals


@inner_loop
def _durbin(gamma: Floats, c: Floats) -> None:
    variance = gamma[0]
    for m in range(1, len(c)):
        if not variance > 0:
            return
        covariance = gamma[m]
        for i in range(1, m):
            covariance += c[i] * gamma[m - i]
        partial = c[m] = -covariance / variance
        for i in range(1, m // 2 + 1):
            c[i], c[m - i] = c[i] + partial * c[m - i], c[m - i] + partial * c[i]
        variance *= 1 - partial * partial


@kernel
def _add_regression(
    y: Floats, for_ar: Floats, for_ma: Floats, orders: Orders, start: int, ar: Floats, ma: Floats
) -> None:
    """Regresses y, from `start` on, on lags of -for_ar and for_ma, and adds that to the polynomials."""
    ar_terms = _lag_count(orders.p, orders.sp)
    terms = ar_terms + _lag_count(orders.q, orders.sq)
    products, b = zero_matrix(terms, terms), zeros(terms)
    _normal_equations(y, for_ar, for_ma, orders, start, products, b)
    solve_symmetric(products, b)
    for i in range(terms):
        if i < ar_terms:
            ar[_lag(i, orders.p)] -= b[i]
        else:
            ma[_lag(i - ar_terms, orders.q)] += b[i]


@inner_loop
def _normal_equations(
    y: Floats, for_ar: Floats, for_ma: Floats, orders: Orders, start: int, products: Floats, b: Floats
) -> None:
    n, ar_terms = len(y), _lag_count(orders.p, orders.sp)
    for i in range(len(b)):
        x, lag = (for_ar, _lag(i, orders.p)) if i < ar_terms else (for_ma, _lag(i - ar_terms, orders.q))
        first = max(start, lag)
        b[i] = dot(y[first:], x[first - lag :])
        for j in range(i + 1):
            other, by = (
                (for_ar, _lag(j, orders.p)) if j < ar_terms else (for_ma, _lag(j - ar_terms, orders.q))
            )
            first = max(start, max(lag, by))
            products[i, j] = dot(x[first - lag : n - lag], other[first - by :])
