"""Maximises the exact likelihood, by Levenberg-Marquardt on the whitened residuals."""

import math

from nowcast_platform.models.tramo.kernels.design import design
from nowcast_platform.models.tramo.kernels.hannan_rissanen import hannan_rissanen
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import (
    Workspace,
    coefficients,
    evaluate,
    gls,
    new_workspace,
    ols_residuals,
    with_regression_held,
)
from nowcast_platform.models.tramo.kernels.linear import (
    assign,
    copy_of,
    dot,
    rotate,
    solve_symmetric,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.polynomials import reflect
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    MA,
    SLOTS,
    Fit,
    Floats,
    Ints,
    Model,
    Orders,
    Series,
    free_slots,
)
from nowcast_platform.models.tramo.kernels.whitening import whiten

ROUGH, PRECISE = 1e-5, 1e-7
"""The tolerances for the fits inside tests, and for those that may become the result."""

_MAX_ITERATIONS = 200
_MAX_RETRIES = 20
_DERIVATIVE_STEP = 1.5e-8
_FIRST_DAMPING = 1e-3
_SHARED_ROOT = 0.1


@kernel
def fit_model(series: Series, model: Model, tolerance: float) -> Fit:
    w, gaps = design(series, model), len(series.missing)
    fit = maximise(w, gaps, model, starting_values(w, model.orders), tolerance)
    if tolerance == PRECISE and model.orders.p and model.orders.q:
        start = copy_of(fit.arma)
        if _cancel_unit_root(start, model.orders):
            second = maximise(w, gaps, model, start, tolerance)
            if second.objective < fit.objective:
                return second
    return fit


@kernel
def starting_values(w: Floats, orders: Orders) -> Floats:
    arma, found = hannan_rissanen(ols_residuals(w), orders)
    if not found:
        arma = zeros(SLOTS)
        for slot in free_slots(orders):
            arma[slot] = -0.1 if slot < MA else -0.2
    reflect(arma)
    return arma


@kernel
def _cancel_unit_root(arma: Floats, orders: Orders) -> bool:
    """Divides out of phi and theta a root that they nearly share, if the differencing also has it."""
    for root, differences in ((1.0, orders.d + orders.sd), (-1.0, orders.sd)):
        at_ar = 1 + root * (arma[AR] + arma[AR + 2]) + arma[AR + 1]
        at_ma = 1 + root * (arma[MA] + arma[MA + 2]) + arma[MA + 1]
        if differences and abs(at_ar) < _SHARED_ROOT and abs(at_ma) < _SHARED_ROOT:
            for side, order in ((AR, orders.p), (MA, orders.q)):
                quotient = 1.0
                for lag in range(order):
                    quotient = arma[side + lag] + root * quotient
                    arma[side + lag] = quotient if lag < order - 1 else 0.0
            reflect(arma)
            return True
    return False


@kernel
def maximise(w: Floats, gaps: int, model: Model, start: Floats, tolerance: float) -> Fit:
    """Maximises the likelihood, until a step gains less than `tolerance` times the first objective."""
    slots, arma, trial = free_slots(model.orders), copy_of(start), copy_of(start)
    space = new_workspace(model.orders, len(w) - 1, w.shape[1], gaps)
    nearby = new_workspace(model.orders, gaps, w.shape[1], gaps)
    ssq, inflation, rank = evaluate(space, w, arma)
    objective = ssq * inflation
    least_gain, damping = tolerance * objective, 0.0
    for _ in range(_MAX_ITERATIONS if len(slots) and math.isfinite(objective) else 0):
        curvature, descent = _linearise(space, nearby, w, arma, slots, inflation, rank)
        gain, growth = 0.0, 2.0
        for _ in range(_MAX_RETRIES):
            step = _damped_step(curvature, descent, damping)
            if not dot(step, step) > 1e-18:
                break
            for i in range(len(slots)):
                trial[slots[i]] = arma[slots[i]] + step[i]
            reflect(trial)
            ssq, inflation, rank = evaluate(space, w, trial)
            if ssq * inflation < objective:
                gain, objective = objective - ssq * inflation, ssq * inflation
                surprise = 2 * gain / (dot(step, descent) + damping * dot(step, step)) - 1
                damping *= max(1 / 3, 1 - surprise * surprise * surprise)
                assign(arma, trial)
                break
            damping = damping * growth if damping else _FIRST_DAMPING * _largest_diagonal(curvature)
            growth *= 2
        if gain <= least_gain:
            break
    return gls(w, gaps, model, arma)


@kernel
def _linearise(
    space: Workspace, nearby: Workspace, w: Floats, arma: Floats, slots: Ints, inflation: float, rank: int
) -> tuple[Floats, Floats]:
    """Computes J'J and -J'r at the point last evaluated in `space`.

    The derivatives hold b fixed and are then projected off the regressors (Kaufman, 1975). That gives the
    exact gradient from one whitened column, however many regressors there are.
    """
    held = with_regression_held(w, space.gaps, coefficients(space, rank))
    residuals, jacobian = space.qr[-1, rank:], zero_matrix(len(slots), w.shape[1])
    curvature, descent, moved = zero_matrix(len(slots), len(slots)), zeros(len(slots)), copy_of(arma)
    for i in range(len(slots)):
        step = -math.copysign(_DERIVATIVE_STEP, arma[slots[i]])
        moved[slots[i]] += step
        scale = math.sqrt(evaluate(nearby, held, moved)[1] / inflation)
        moved[slots[i]] = arma[slots[i]]
        if space.gaps:
            whiten(nearby.factor, held[-1], nearby.qr[-1])
        assign(jacobian[i], nearby.qr[-1])
        rotate(space.qr, space.diagonal, jacobian[i])
        column = jacobian[i, rank:]
        for t in range(len(column)):
            column[t] = (scale * column[t] - residuals[t]) / step
        descent[i] = -inflation * dot(column, residuals)
        for j in range(i + 1):
            curvature[i, j] = inflation * dot(column, jacobian[j, rank:])
    return curvature, descent


@kernel
def _damped_step(curvature: Floats, descent: Floats, damping: float) -> Floats:
    matrix, step = zero_matrix(len(descent), len(descent)), copy_of(descent)
    for i in range(len(step)):
        assign(matrix[i], curvature[i])
        matrix[i, i] += damping
    solve_symmetric(matrix, step)
    return step


@kernel
def _largest_diagonal(matrix: Floats) -> float:
    largest = 0.0
    for i in range(len(matrix)):
        largest = max(largest, matrix[i, i])
    return largest
