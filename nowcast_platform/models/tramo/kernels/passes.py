"""Orders the steps: passes of identification and estimation, until the residuals are acceptable."""

from nowcast_platform.models.tramo.kernels.arma_orders import choose_orders
from nowcast_platform.models.tramo.kernels.design import corrected, design
from nowcast_platform.models.tramo.kernels.diagnostics import ljung_box, seasonal_ljung_box, standard_error
from nowcast_platform.models.tramo.kernels.differencing import choose_differencing
from nowcast_platform.models.tramo.kernels.estimation import estimate
from nowcast_platform.models.tramo.kernels.final_checks import final_checks
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import ols_residuals
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, fit_model
from nowcast_platform.models.tramo.kernels.outliers import critical_value, reduced, search_outliers
from nowcast_platform.models.tramo.kernels.pretests import SIGNIFICANT, pruned
from nowcast_platform.models.tramo.kernels.seasonality import second_look
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    SEASONAL_AR,
    Fit,
    Model,
    Orders,
    Series,
    default_orders,
    lost_to_differencing,
    same_model,
    with_orders,
    without_outliers,
)

_LAST_RESORT, _MAX_PASSES = 3, 9
_MAX_PRUNINGS = 6
_KEEP_MEAN = 1.0


@kernel
def build_model(series: Series, default: Model, seasonal: bool) -> Fit:
    """Returns the final model, starting from the default one as the pre-tests left it."""
    fit, critical, number = _until_accepted(series, default, seasonal)
    fit = _estimate_pruned(series, fit, _KEEP_MEAN, False)[0]
    confirmed, suspected = second_look(series, fit)
    orders = fit.model.orders
    has_seasonal_part = orders.sp + orders.sd + orders.sq > 0
    if confirmed:
        restart = not seasonal
    else:
        restart = has_seasonal_part or (
            not seasonal and min(ljung_box(fit)[1], seasonal_ljung_box(fit.residuals)[1]) < 0.05
        )
        if restart:
            fit = fit_model(series, with_orders(fit.model, Orders(0, 1, 1, 0, 0, 1), fit.model.mean), ROUGH)
    if restart:
        seasonal, model = True, fit.model
        if number != 2 or len(model.outliers):
            model = identify(series, fit, seasonal, number == 2)
        fit = estimate(series, search_outliers(series, model, critical), False)[0]
        fit = _estimate_pruned(series, fit, _KEEP_MEAN, False)[0]
    return final_checks(series, fit, critical, seasonal, suspected)


@kernel
def _until_accepted(series: Series, default: Model, seasonal: bool) -> tuple[Fit, float, int]:
    """Returns the accepted fit, the critical value for outliers by then, and the number of the pass."""
    critical = critical_value(len(series.z) - len(series.missing))
    first, first_succeeded = estimate(series, search_outliers(series, default, critical), True)
    fit, has_reference = first, first_succeeded
    if has_reference:
        fit, has_reference = _estimate_pruned(series, fit, SIGNIFICANT, True)
    reference, limit, identifying, succeeded = fit, 0.95, True, has_reference
    for number in range(1, _MAX_PASSES):
        before = model = fit.model
        if number == _LAST_RESORT and succeeded:
            model = _last_resort(model, seasonal)
        elif identifying:
            model = identify(series, fit, seasonal, number > 1)
        changed = model.orders != before.orders or model.mean != before.mean
        if number == 1 and same_model(without_outliers(model), default):  # Pass 0 has done this already.
            fit, succeeded = first, first_succeeded
        else:
            fit, succeeded = estimate(series, search_outliers(series, model, critical), number == 1)
        identifying = True
        if succeeded:
            changed = changed or len(fit.model.outliers) > 0
            limit += 0.025 if number == 1 else 0.015
            if number <= _LAST_RESORT and has_reference and prefers_reference(fit, reference, number):
                fit = reference
            if number >= _LAST_RESORT or 1 - ljung_box(fit)[1] <= limit:
                break
            reference, has_reference, identifying = fit, True, changed and len(fit.model.outliers) > 0
        if number == 1:
            critical = reduced(critical)
    return fit, critical, number


@kernel
def identify(series: Series, fit: Fit, seasonal: bool, resume: bool) -> Model:
    """Chooses differencing, mean and orders. With `resume`, it only adds differences, and outliers stay."""
    model = fit.model
    d, sd = (model.orders.d, model.orders.sd) if resume else (0, 0)
    if d < 2 or sd < 1:
        probe, mean, found = choose_differencing(corrected(series, fit, False), seasonal, d, sd)
        if not found:
            if model.orders != default_orders(seasonal):
                model = with_orders(model, default_orders(seasonal), False)
        elif lost_to_differencing(probe) == lost_to_differencing(model.orders):
            model = with_orders(model, model.orders, mean)
        else:
            model = with_orders(model if resume else without_outliers(model), probe, mean)
    return with_orders(
        model, choose_orders(ols_residuals(design(series, model)), model.orders, seasonal), model.mean
    )


@kernel
def prefers_reference(fit: Fit, reference: Fit, number: int) -> bool:
    if len(reference.model.outliers) > len(fit.model.outliers):
        return False
    doubt, reference_doubt = 1 - ljung_box(fit)[1], 1 - ljung_box(reference)[1]
    tighter = standard_error(reference) < standard_error(fit)
    if doubt < 0.95 and reference_doubt < 0.75 and tighter:
        return True
    if doubt >= 0.95 and reference_doubt < 0.95 and (tighter or number == 1):
        return True
    p, d, q, sp, sd, sq = fit.model.orders
    if (p, d, sp, sd, sq) == (1, 0, 0, 1, 1) and q <= 1:
        return fit.arma[AR] <= -0.82
    return (p, d, q, sp, sd) == (0, 1, 1, 1, 0) and fit.arma[SEASONAL_AR] <= -0.65


@kernel
def _last_resort(model: Model, seasonal: bool) -> Model:
    _, d, _, sp, sd, sq = model.orders
    return with_orders(model, Orders(3, d, 1, 0 if sd else sp, sd, 1 if seasonal else sq), model.mean)


@kernel
def _estimate_pruned(series: Series, fit: Fit, mean_threshold: float, early: bool) -> tuple[Fit, bool]:
    succeeded = True
    for _ in range(_MAX_PRUNINGS):
        model = pruned(series, fit, mean_threshold)
        if same_model(model, fit.model) or not succeeded:
            break
        fit, succeeded = estimate(series, model, early)
    return fit, succeeded
