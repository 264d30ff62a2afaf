"""Tries alternatives to the accepted model, for signs of a missed difference, season or calendar effect."""

import math

from nowcast_platform.models.tramo.kernels.design import calendar_row
from nowcast_platform.models.tramo.kernels.diagnostics import (
    Test,
    autocorrelation,
    bic,
    instabilities,
    ljung_box,
    seasonal_ljung_box,
    skewness,
    t_of_mean,
)
from nowcast_platform.models.tramo.kernels.distributions import f_tail
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import dot
from nowcast_platform.models.tramo.kernels.optimiser import PRECISE, fit_model
from nowcast_platform.models.tramo.kernels.outliers import search_outliers
from nowcast_platform.models.tramo.kernels.polynomials import largest_positive_ar_root
from nowcast_platform.models.tramo.kernels.pretests import SIGNIFICANT
from nowcast_platform.models.tramo.kernels.seasonality import is_left_in_residuals
from nowcast_platform.models.tramo.kernels.structures import (
    DAY_EFFECTS,
    PERIOD,
    SEASONAL_AR,
    WEEKDAYS,
    Fit,
    Floats,
    Model,
    Orders,
    Series,
    with_calendar,
    with_orders,
)


@kernel
def final_checks(series: Series, fit: Fit, critical: float, seasonal: bool, suspected: bool) -> Fit:
    """Returns the final fit. `suspected` says that a test of the second look found seasonality."""
    p, d, q, sp, sd, sq = fit.model.orders
    drifts = fit.model.mean and abs(t_of_mean(fit.residuals)) > 1.6
    if d < 2 and drifts and largest_positive_ar_root(fit.arma, 0.01, math.inf) >= 0.9:
        fit = _refit(
            series, with_orders(fit.model, Orders(p - 1, d + 1, q, sp, sd, sq), False), critical, False
        )

    if sd == 0 and fit.arma[SEASONAL_AR] < -0.91:
        fit = _refit(series, _seasonally_differenced(fit.model), critical, False)
    elif is_left_in_residuals(fit.residuals, 1 if seasonal else 2):
        fit = contest(series, fit, _refit(series, _seasonally_differenced(fit.model), critical, False))

    model = fit.model
    if (
        len(series.x) > series.users
        and not model.calendar & DAY_EFFECTS
        and _follows_weekdays(series, fit.residuals)
    ):
        model = with_calendar(model, model.calendar | WEEKDAYS, model.mean)
        fit = contest(series, fit, _refit(series, model, critical, True))

    p, d, q, sp, sd, sq = fit.model.orders
    if sd + sq == 0 and suspected and (sp == 0 or fit.model.calendar):
        fit = contest(series, fit, _refit(series, _seasonally_differenced(fit.model), critical, False))

    p, d, q, sp, sd, sq = fit.model.orders
    if (q if d < 2 else p) < 3 and ljung_box(fit)[1] < 0.005 and _stays_correlated(fit.residuals):
        orders = Orders(p, d + 1, q + 1, sp, sd, sq) if d < 2 else Orders(p + 1, d, q, sp, sd, sq)
        fit = contest(series, fit, _refit(series, with_orders(fit.model, orders, d == 2), critical, True))
    return fit


@kernel
def contest(series: Series, one: Fit, other: Fit) -> Fit:
    """Returns the fit with the lower BIC, unless the other is tolerable and cures one of its defects."""
    favourite, rival = (other, one) if bic(other) < bic(one) else (one, other)
    many = 0.05 * len(series.z)
    outliers, rival_outliers = len(favourite.model.outliers), len(rival.model.outliers)
    tolerable = bic(rival) - bic(favourite) < 0.03 * abs(bic(favourite))
    tolerable = tolerable and (rival_outliers <= outliers + 2 or rival_outliers < many)
    cures = outliers > many and outliers >= rival_outliers + 3
    cures = cures or instabilities(favourite.residuals) > instabilities(rival.residuals)
    tests, rival_tests = _residual_tests(favourite), _residual_tests(rival)
    for i, margin in enumerate((1.1, 1.1, 1.25)):
        (statistic, p_value), (rival_statistic, rival_p_value) = tests[i], rival_tests[i]
        tolerable = tolerable and (rival_p_value > 0.01 or rival_statistic < margin * statistic)
        cures = cures or (p_value < 0.01 and statistic > margin * rival_statistic)
    return rival if tolerable and cures else favourite


@kernel
def _residual_tests(fit: Fit) -> tuple[Test, Test, Test]:
    return ljung_box(fit), seasonal_ljung_box(fit.residuals), skewness(fit.residuals)


@kernel
def _refit(series: Series, model: Model, critical: float, test_mean: bool) -> Fit:
    while True:
        fit = fit_model(series, search_outliers(series, model, critical), PRECISE)
        if not (test_mean and model.mean and abs(fit.t[len(series.missing)]) < SIGNIFICANT):
            return fit
        model = with_orders(model, model.orders, False)


@kernel
def _seasonally_differenced(model: Model) -> Model:
    return with_orders(model, Orders(model.orders.p, model.orders.d, model.orders.q, 0, 1, 1), False)


@kernel
def _follows_weekdays(series: Series, e: Floats) -> bool:
    weekdays = calendar_row(series, WEEKDAYS)[-len(e) :]
    explained, degrees = dot(e, weekdays) ** 2 / dot(weekdays, weekdays), len(e) - 1.0
    return f_tail(explained * degrees / (dot(e, e) - explained), 1.0, degrees) < 0.01


@kernel
def _stays_correlated(e: Floats) -> bool:
    within_a_year = within_two = 0
    for lag in range(2 * PERIOD + 1):
        if autocorrelation(e, lag) > 0:
            within_a_year, within_two = within_a_year + (lag < PERIOD), within_two + 1
    return within_a_year >= 9 or within_two >= 17
