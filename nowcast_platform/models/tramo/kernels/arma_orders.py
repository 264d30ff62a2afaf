"""Chooses the ARMA orders by sweeps of quick fits ranked by BIC, preferring small, balanced models."""

import math

from nowcast_platform.models.tramo.kernels.hannan_rissanen import hannan_rissanen, is_long_enough
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import dot, zeros
from nowcast_platform.models.tramo.kernels.polynomials import is_stable
from nowcast_platform.models.tramo.kernels.structures import (
    Floats,
    Orders,
    arma_count,
    default_orders,
    lost_to_differencing,
)
from nowcast_platform.models.tramo.kernels.whitening import fast_innovations

# A candidate is the number 16 p + 4 q + 2 P + Q. Its score is NaN until tried and infinite if discarded.
_CANDIDATES, _SEASONAL_PARTS = 64, 4
_AR_1, _AR_3 = 16, 48
_SHORT_LIST = 5


@kernel
def choose_orders(w: Floats, current: Orders, seasonal: bool) -> Orders:
    """Returns the ARMA orders for `w`, the differenced series less its regression effects."""
    n, s, bound = len(w) + lost_to_differencing(current), int(seasonal), 3
    while not is_long_enough(n, Orders(bound, current.d, bound, s * (1 - current.sd), current.sd, s)):
        bound -= 1
        if bound < 2:
            return default_orders(seasonal)
    scores, seasonal_part = zeros(_CANDIDATES), 0
    for candidate in range(_CANDIDATES):
        scores[candidate] = math.nan
    if seasonal:
        best = _sweep(w, scores, _AR_3, 0, 1)
        if best < 0:
            best = _sweep(w, scores, _AR_1, 0, 1)
        if best < 0:
            return current
        seasonal_part = best % _SEASONAL_PARTS
        for candidate in range(_CANDIDATES if bound < 3 else 0):
            scores[candidate] = math.nan
    best = _sweep(w, scores, seasonal_part, bound, 0)
    if best < 0:
        return current
    if seasonal:
        _sweep(w, scores, best - seasonal_part, 0, 1)
        best = _preferred(scores, current)
    return _orders(best, current)


@kernel
def score(w: Floats, orders: Orders) -> float:
    arma, found = hannan_rissanen(w, orders)
    if not (found and is_stable(arma)):
        return math.inf
    e = fast_innovations(w, orders, arma)
    return math.log(dot(e, e) / len(w)) + arma_count(orders) * math.log(len(w)) / len(w)


@kernel
def _orders(candidate: int, differencing: Orders) -> Orders:
    return Orders(
        candidate >> 4, differencing.d, candidate >> 2 & 3, candidate >> 1 & 1, differencing.sd, candidate & 1
    )


@kernel
def _sweep(w: Floats, scores: Floats, base: int, regular_bound: int, seasonal_bound: int) -> int:
    """Scores all orders up to the bounds, added to `base`. Returns the best with parameters, or -1."""
    best = -1
    for added in range(_CANDIDATES):
        extra = _orders(added, default_orders(False))
        if max(extra.p, extra.q) <= regular_bound and max(extra.sp, extra.sq) <= seasonal_bound:
            candidate = base + added
            if math.isnan(scores[candidate]):
                scores[candidate] = score(w, _orders(candidate, extra))
            if candidate and scores[candidate] < (scores[best] if best >= 0 else math.inf):
                best = candidate
    return best


@kernel
def _runner_up(scores: Floats, ahead: int) -> int:
    """Returns the candidate ranked next after `ahead` (the first if that is -1), or -1."""
    best, floor = -1, scores[ahead] if ahead >= 0 else -math.inf
    for candidate in range(_CANDIDATES):
        if floor < scores[candidate] < (scores[best] if best >= 0 else math.inf):
            best = candidate
    return best


@kernel
def _preferred(scores: Floats, differencing: Orders) -> int:
    leader = last = _runner_up(scores, -1)
    listed = 1
    while listed < _SHORT_LIST and _runner_up(scores, last) >= 0:
        last, listed = _runner_up(scores, last), listed + 1
    span = scores[last] - scores[leader]
    generosity = 1 / 16 if span < 0.003 else 1 / 4 if span < 0.03 else 1.0
    incumbent, challenger, spent = leader, leader, 0.0
    for place in range(2, listed + 1):
        challenger = _runner_up(scores, challenger)
        allowed = _allowance(_orders(challenger, differencing), _orders(incumbent, differencing), place)
        if scores[challenger] - scores[incumbent] < generosity * allowed - spent:
            incumbent = challenger
            spent += scores[incumbent] - scores[leader]
    if incumbent == 0:
        incumbent = _runner_up(scores, 0) if last else leader
    return max(incumbent, 0)


@kernel
def _allowance(new: Orders, old: Orders, place: int) -> float:
    """Returns by how much a challenger's score may be worse, for being smaller or better balanced."""
    size, old_size = new.p + new.q, old.p + old.q
    seasonal_size, old_seasonal_size = new.sp + new.sq, old.sp + old.sq
    tilt, old_tilt = abs(new.p + new.d - new.q), abs(old.p + old.d - old.q)
    seasonal_tilt, old_seasonal_tilt = abs(new.sp + new.sd - new.sq), abs(old.sp + old.sd - old.sq)
    same_regular, same_seasonal = size == old_size, seasonal_size == old_seasonal_size
    if same_regular and same_seasonal and (tilt < old_tilt or seasonal_tilt < old_seasonal_tilt):
        return 0.01
    if same_seasonal and new.q == old.q and new.p < old.p and size > 0:
        return 0.0075
    better_regular = (
        0 < size < old_size
        or (size > old_size and tilt == 0)
        or (tilt < old_tilt and size <= old_size and new.p > 0 and new.q > 0)
        or (place == 2 and size == 1 and old_size == 0)
    )
    better_seasonal = 0 < seasonal_size < old_seasonal_size or (
        seasonal_size > old_seasonal_size and seasonal_tilt == 0
    )
    if tilt + seasonal_tilt == 0 or (same_seasonal and better_regular) or (same_regular and better_seasonal):
        return 0.0025
    return 0.0
