"""Finds additive outliers, level shifts and transitory changes, one at a time."""

import math

import numpy as np

from nowcast_platform.models.tramo.kernels.design import design, less_effects
from nowcast_platform.models.tramo.kernels.hannan_rissanen import hannan_rissanen, is_long_enough
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import gls, ols_residuals
from nowcast_platform.models.tramo.kernels.linear import add_multiple, average, copy_of, median, zeros
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, maximise, starting_values
from nowcast_platform.models.tramo.kernels.polynomials import (
    differencing_polynomial,
    expanded,
    filtered,
    is_stable,
    multiply,
)
from nowcast_platform.models.tramo.kernels.structures import (
    AO,
    AR,
    LS,
    MA,
    MAX_OUTLIERS,
    OUTLIER_TYPES,
    PERIOD,
    TC,
    TC_DECAY,
    Fit,
    Floats,
    Model,
    Orders,
    Series,
    ar_degree,
    degrees_of_freedom,
    lost_to_differencing,
    ma_degree,
    with_outliers,
    without_outliers,
)
from nowcast_platform.models.tramo.kernels.whitening import innovations

_NONE = -1
_MAD_OF_NORMAL = 0.67449
_ROUNDING = 1e-9


@kernel
def critical_value(observations: int) -> float:
    return 3.3 + 0.0025 * min(max(observations - 50, 0), 400)


@kernel
def reduced(critical: float) -> float:
    return max(0.88 * critical, 2.0)


@kernel
def search_outliers(series: Series, start: Model, critical: float) -> Model:
    """Returns the model with its outliers found afresh.

    The ARMA coefficients are estimated again after each entry, unless an outlier has just been removed:
    by Hannan-Rissanen if the series is long enough, and otherwise by maximum likelihood.
    """
    model, orders, n, gaps = without_outliers(start), start.orders, len(series.z), len(series.missing)
    memory = max(ar_degree(orders) + lost_to_differencing(orders), ma_degree(orders))
    if n <= memory + PERIOD + int(0.15 * n) + model.mean:
        return model
    w, quick = design(series, model), is_long_enough(n, orders)
    arma, stable = _stable_estimate(ols_residuals(w), orders)
    fit = gls(w, gaps, model, arma) if quick and stable else _by_likelihood(w, gaps, model)
    removed, frozen, stable = _NONE, False, True
    for _ in range(MAX_OUTLIERS):
        u = less_effects(w, fit.b)
        outlier, tau, size = scan(series, fit.model, fit.arma, u)
        if not tau >= critical or degrees_of_freedom(fit) < 2:
            break
        model, place = _with_outlier(fit.model, outlier)
        w, arma = design(series, model), fit.arma
        if quick and not frozen:
            add_multiple(u, -size, w[len(w) - 1 - len(model.outliers) + place])
            estimate, stable = _stable_estimate(u if stable else ols_residuals(w), orders)
            arma = estimate if stable else arma
        fit = gls(w, gaps, model, arma) if quick or frozen else _by_likelihood(w, gaps, model)
        weakest = _weakest(fit, critical)
        frozen = weakest != _NONE
        if frozen:
            w, fit = _refit_without(series, fit, weakest)
            if weakest == removed:
                break
            removed = weakest
    while _weakest(fit, critical) != _NONE:
        w, fit = _refit_without(series, fit, _weakest(fit, critical))
    return fit.model if math.isfinite(fit.objective) else without_outliers(start)


@kernel
def scan(series: Series, model: Model, arma: Floats, u: Floats) -> tuple[int, float, float]:
    """Returns the most significant new outlier in the differenced residuals u, its |t| and its size.

    One backward pass of the innovations through pi(B) gives their product with an impulse at every date.
    The other two types are running sums of impulses, so the whole scan takes linear time.
    """
    n, e = len(series.z), innovations(u, model.orders, arma)
    lost, sigma = n - len(e), robust_deviation(e)
    impulse, backwards = zeros(n), zeros(n)
    impulse[0] = 1.0
    for t in range(len(e)):
        backwards[t] = e[-1 - t]
    weights, products = _through_pi(impulse, model.orders, arma), _through_pi(backwards, model.orders, arma)
    barred = _barred(series, model)
    best, best_square, best_size = _NONE, 0.0, 0.0
    for kind, decay in ((AO, 0.0), (LS, 1.0), (TC, TC_DECAY)):
        # Without differences, the -1 before a level shift leaves a constant in the residuals.
        constant = _pi_at_one(arma) if kind == LS and lost == 0 else 0.0
        offset, squares = constant * average(e) * len(e), zeros(n + 1)
        weight = product = 0.0
        for age in range(n):
            date = n - 1 - age
            weight, product = weights[age] + decay * weight, products[age] + decay * product
            squares[age + 1] = squares[age] + (weight - constant) * (weight - constant)
            ssq = squares[age + 1] - squares[max(lost - date, 0)] + date * constant * constant
            square, outlier = (product - offset) * (product - offset) / ssq, OUTLIER_TYPES * date + kind
            ties_earlier = square == best_square and best % OUTLIER_TYPES == kind
            if (square > best_square or ties_earlier) and ssq > _ROUNDING and not barred[outlier]:
                best, best_square, best_size = outlier, square, (product - offset) / ssq
    return best, math.sqrt(best_square) / sigma if sigma > _ROUNDING else 0.0, best_size


@kernel
def robust_deviation(e: Floats) -> float:
    centre, distances = median(e), copy_of(e)
    for t in range(len(e)):
        distances[t] = abs(e[t] - centre)
    return median(distances) / _MAD_OF_NORMAL


@kernel
def _through_pi(x: Floats, orders: Orders, arma: Floats) -> Floats:
    """Filters by pi(B), which is the whole AR side, differences included, over the MA side."""
    changes = zeros(len(x))
    multiply(x, differencing_polynomial(orders), changes)
    return filtered(changes, expanded(arma, AR), expanded(arma, MA))


@kernel
def _pi_at_one(arma: Floats) -> float:
    return average(expanded(arma, AR)) / average(expanded(arma, MA))


@kernel
def _barred(series: Series, model: Model) -> Floats:
    last = OUTLIER_TYPES * (len(series.z) - 1)
    barred = zeros(last + OUTLIER_TYPES)
    barred[LS] = barred[last + LS] = barred[last + TC] = 1.0
    for date in series.missing:
        for kind in range(OUTLIER_TYPES):
            barred[OUTLIER_TYPES * date + kind] = 1.0
    for outlier in model.outliers:
        barred[outlier] = 1.0
    return barred


@kernel
def _stable_estimate(u: Floats, orders: Orders) -> tuple[Floats, bool]:
    arma, found = hannan_rissanen(u, orders)
    return arma, found and is_stable(arma)


@kernel
def _by_likelihood(w: Floats, gaps: int, model: Model) -> Fit:
    return maximise(w, gaps, model, starting_values(w, model.orders), ROUGH)


@kernel
def _with_outlier(model: Model, outlier: int) -> tuple[Model, int]:
    outliers, place = np.empty(len(model.outliers) + 1, np.int64), 0
    for i in range(len(model.outliers)):
        earlier = model.outliers[i] < outlier
        outliers[i if earlier else i + 1] = model.outliers[i]
        place += earlier
    outliers[place] = outlier
    return with_outliers(model, outliers), place


@kernel
def _weakest(fit: Fit, critical: float) -> int:
    """Returns the outlier with the smallest |t|, if that is under the critical value."""
    weakest, outliers = _NONE, fit.model.outliers
    for i in range(len(outliers)):
        t = abs(fit.t[len(fit.t) - len(outliers) + i])
        if t < critical:
            weakest, critical = outliers[i], t
    return weakest


@kernel
def _refit_without(series: Series, fit: Fit, outlier: int) -> tuple[Floats, Fit]:
    old = fit.model.outliers
    outliers = np.empty(len(old) - 1, np.int64)
    for i in range(len(outliers)):
        outliers[i] = old[i] if old[i] < outlier else old[i + 1]
    model = with_outliers(fit.model, outliers)
    w = design(series, model)
    return w, gls(w, len(series.missing), model, fit.arma)
