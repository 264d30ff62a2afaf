"""Estimates a model in full, and simplifies its orders until the estimates call for no more change."""

import math

from nowcast_platform.models.tramo.kernels.design import design
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import (
    Workspace,
    evaluate,
    new_workspace,
    with_regression_held,
)
from nowcast_platform.models.tramo.kernels.linear import assign, copy_of, solve_symmetric, zero_matrix, zeros
from nowcast_platform.models.tramo.kernels.optimiser import PRECISE, fit_model
from nowcast_platform.models.tramo.kernels.polynomials import largest_positive_ar_root
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    MA,
    SEASONAL_AR,
    SEASONAL_MA,
    SLOTS,
    Fit,
    Floats,
    Model,
    Orders,
    Series,
    degrees_of_freedom,
    free_slots,
    with_orders,
)

_MAX_FITS = 6
_UNIT_ROOT = 0.96
_COMMON_ROOT = 0.044
_HESSIAN_STEP = 1e-4


@kernel
def estimate(series: Series, model: Model, early: bool) -> tuple[Fit, bool]:
    """Returns the fit, and whether it succeeded. `early` passes fail if the seasonal factors cancel."""
    cancelled = False
    for _ in range(_MAX_FITS):
        fit = fit_model(series, model, PRECISE)
        if not math.isfinite(fit.objective) or (cancelled and early):
            break
        orders = _with_unit_roots_as_differences(fit)
        common = (
            orders.sp + orders.sq == 2 and abs(fit.arma[SEASONAL_AR] - fit.arma[SEASONAL_MA]) < _COMMON_ROOT
        )
        if orders == model.orders and common:
            orders, cancelled = Orders(orders.p, orders.d, orders.q, 0, orders.sd, 0), True
        if orders == model.orders:
            orders = _without_negligible_term(series, fit)
        if orders == model.orders:
            return fit, True
        model = with_orders(model, orders, model.mean)
    return fit, False


@kernel
def _with_unit_roots_as_differences(fit: Fit) -> Orders:
    p, d, q, sp, sd, sq = fit.model.orders
    if d < 2 and largest_positive_ar_root(fit.arma, 0.05, math.inf) > _UNIT_ROOT:
        p, d = p - 1, d + 1
    if sd == 0 and -fit.arma[SEASONAL_AR] > _UNIT_ROOT:
        sp, sd = 0, 1
    return Orders(p, d, q, sp, sd, sq)


@kernel
def _without_negligible_term(series: Series, fit: Fit) -> Orders:
    p, d, q, sp, sd, sq = fit.model.orders
    small = 0.15 if len(series.z) <= 150 else 0.10
    errors, weakest, lowest = zeros(0), -1, 1.0
    for side, order in ((AR, p), (SEASONAL_AR, sp), (MA, q), (SEASONAL_MA, sq)):
        slot = side + order - 1
        if order and abs(fit.arma[slot]) < small:
            errors = errors if len(errors) else arma_standard_errors(series, fit)
            if abs(fit.arma[slot]) / errors[slot] < lowest:
                weakest, lowest = side, abs(fit.arma[slot]) / errors[slot]
    return Orders(
        p - (weakest == AR),
        d,
        q - (weakest == MA),
        sp - (weakest == SEASONAL_AR),
        sd,
        sq - (weakest == SEASONAL_MA),
    )


@kernel
def arma_standard_errors(series: Series, fit: Fit) -> Floats:
    """Returns each slot's error, from the Hessian at a fixed regression. NaN unless positive definite."""
    gaps, slots = len(series.missing), free_slots(fit.model.orders)
    held = with_regression_held(design(series, fit.model), gaps, fit.b)
    space = new_workspace(fit.model.orders, gaps, held.shape[1], gaps)
    hessian, along = zero_matrix(len(slots), len(slots)), zeros(len(slots))
    for i in range(len(slots)):
        for j in range(i, -1, -1):
            bend = _second_difference(space, held, fit, slots[i], slots[j])
            along[i] = bend if i == j else along[i]
            hessian[i, j] = bend if i == j else (bend - along[i] - along[j]) / 2
    errors, factor = zeros(SLOTS), zero_matrix(len(slots), len(slots))
    for i in range(len(slots)):
        column = zeros(len(slots))
        column[i] = 2 * fit.objective / degrees_of_freedom(fit)
        for j in range(len(slots)):
            assign(factor[j], hessian[j])
        errors[slots[i]] = math.sqrt(column[i]) if solve_symmetric(factor, column) else math.nan
    return errors


@kernel
def _second_difference(space: Workspace, held: Floats, fit: Fit, slot: int, other: int) -> float:
    """Returns the objective's second difference, along one slot or the diagonal between two."""
    total, arma = -2 * fit.objective, copy_of(fit.arma)
    for step in (_HESSIAN_STEP, -_HESSIAN_STEP):
        arma[slot], arma[other] = fit.arma[slot] + step, fit.arma[other] + step
        ssq, inflation, _ = evaluate(space, held, arma)
        total += ssq * inflation
    return total / (_HESSIAN_STEP * _HESSIAN_STEP)
