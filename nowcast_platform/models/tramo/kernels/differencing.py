"""Decides how often to difference, from the roots of small probe models, and whether a mean remains."""

from nowcast_platform.models.tramo.kernels.diagnostics import t_of_mean
from nowcast_platform.models.tramo.kernels.hannan_rissanen import hannan_rissanen, room
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import assign, demeaned, largest_size, zero_matrix
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, maximise
from nowcast_platform.models.tramo.kernels.polynomials import (
    differenced,
    is_stable,
    largest_positive_ar_root,
    reflect,
    regular_roots,
)
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    MA,
    PERIOD,
    SEASONAL_AR,
    SEASONAL_MA,
    Floats,
    Orders,
    plain_model,
)
from nowcast_platform.models.tramo.kernels.whitening import fast_innovations

_FIRST_UNIT_ROOT = 0.97
_UNIT_ROOT, _TRUSTED_ROOT = 0.905, 1.02
_MAX_PROBES = 6


@kernel
def choose_differencing(z: Floats, seasonal: bool, d: int, sd: int) -> tuple[Orders, bool, bool]:
    """Returns the last probe's orders, from d and sd upwards, whether it has a mean, and if it worked."""
    s = int(seasonal)
    resumed = d + sd > 0
    orders = Orders(1, d, 1, s, sd, s) if resumed else Orders(2, 0, 0, s, 0, 0)
    arma, found = _probe(z, orders)
    if not found or room(len(z) - 2 - PERIOD * s, Orders(0, 2, 0, 0, s, 0)) < 0:
        return orders, False, False
    if not is_stable(arma):
        by_likelihood = not resumed or largest_size(arma[AR:MA]) > _TRUSTED_ROOT
        reflect(arma)
        if by_likelihood:
            arma = _refined(z, orders, arma)
    for root in regular_roots(arma, AR):
        d += abs(root) >= _FIRST_UNIT_ROOT and root.real > 0 and abs(root.imag) <= 0.05
    seasonal_root = max(-arma[SEASONAL_AR], 0.0)
    if seasonal_root >= _FIRST_UNIT_ROOT:
        sd, seasonal_root = sd + 1, 0.0
    regular_root = largest_positive_ar_root(arma, 0.02, _FIRST_UNIT_ROOT)
    return _second_stage(z, Orders(1, min(d, 2), 1, s, min(sd, 1), s), regular_root, seasonal_root)


@kernel
def _second_stage(
    z: Floats, orders: Orders, regular_root: float, seasonal_root: float
) -> tuple[Orders, bool, bool]:
    """Adds differences. The two largest roots that the first stage left settle which goes first."""
    by_likelihood = False
    for probe in range(1, _MAX_PROBES + 1):
        arma, found = _probe(z, orders)
        if not found:
            return orders, False, False
        if by_likelihood:
            reflect(arma)
            arma = _refined(z, orders, arma)
        limit = 0.05 - 0.002 * probe
        gap, seasonal_gap = abs(arma[AR] - arma[MA]), abs(arma[SEASONAL_AR] - arma[SEASONAL_MA])
        regular = _UNIT_ROOT <= -arma[AR] <= _TRUSTED_ROOT and gap > limit
        yearly = _UNIT_ROOT <= -arma[SEASONAL_AR] <= _TRUSTED_ROOT and seasonal_gap > limit and not orders.sd
        if regular and yearly:
            regular = arma[AR] < arma[SEASONAL_AR] if by_likelihood else regular_root > seasonal_root
            yearly = not regular and (by_likelihood or seasonal_root > 0)
        by_likelihood = (_is_doubtful(arma[AR]) and not yearly) or _is_doubtful(arma[SEASONAL_AR])
        if probe == 1 and orders.d + orders.sd == 0 and not (regular or yearly):
            cancels = gap < limit or (orders.sp > 0 and seasonal_gap < limit)
            if cancels and max(regular_root, seasonal_root) >= 0.9:
                regular, yearly = regular_root > seasonal_root, regular_root <= seasonal_root
                by_likelihood = False
        d = orders.d + regular
        orders = Orders(1, min(d, 2), 1, orders.sp, orders.sd + yearly, orders.sq)
        if d > 2 or not (regular or yearly or by_likelihood):
            break
    return orders, _has_mean(z, orders, arma), True


@kernel
def _is_doubtful(coefficient: float) -> bool:
    return _TRUSTED_ROOT < -coefficient <= 1.095 or abs(coefficient) > 1.12


@kernel
def _probe(z: Floats, orders: Orders) -> tuple[Floats, bool]:
    return hannan_rissanen(demeaned(differenced(z, orders.d, orders.sd)), orders)


@kernel
def _refined(z: Floats, orders: Orders, start: Floats) -> Floats:
    changes = differenced(z, orders.d, orders.sd)
    w = zero_matrix(2, len(changes))
    for t in range(len(changes)):
        w[0, t] = 1.0
    assign(w[1], changes)
    return maximise(w, 0, plain_model(orders, True), start, ROUGH).arma


@kernel
def _has_mean(z: Floats, orders: Orders, arma: Floats) -> bool:
    e, n = differenced(z, orders.d, orders.sd), len(z)
    if orders.d + orders.sd:
        reflect(arma)
        e = fast_innovations(e, orders, arma)
    threshold = 1.96 if n <= 80 else 1.98 if n <= 155 else 2.1 if n <= 230 else 2.3 if n <= 320 else 2.5
    return abs(t_of_mean(e)) > threshold
