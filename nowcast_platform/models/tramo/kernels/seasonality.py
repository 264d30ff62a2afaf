"""Tests whether a series is seasonal: first on the data, and again once there is a model."""

from nowcast_platform.models.tramo.kernels.design import corrected, design
from nowcast_platform.models.tramo.kernels.diagnostics import (
    autocorrelation,
    portmanteau_term,
    seasonal_ljung_box,
)
from nowcast_platform.models.tramo.kernels.distributions import chi_square_tail, f_tail
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import gls
from nowcast_platform.models.tramo.kernels.linear import demeaned, dot, zeros
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, fit_model
from nowcast_platform.models.tramo.kernels.polynomials import differenced
from nowcast_platform.models.tramo.kernels.spectra import has_seasonal_peaks
from nowcast_platform.models.tramo.kernels.structures import (
    PERIOD,
    SEASONAL_CONTRASTS,
    Fit,
    Floats,
    Model,
    Orders,
    Series,
    degrees_of_freedom,
    with_calendar,
    with_orders,
)


@kernel
def is_seasonal(y: Floats) -> bool:
    changes = demeaned(differenced(y, 1, 0))
    p_value = qs_test(changes)
    return p_value < 0.01 or (p_value < 0.05 and friedman_test(changes) < 0.05)


@kernel
def qs_test(x: Floats) -> float:
    """Returns the p-value of positive autocorrelation at one and two years."""
    statistic = 0.0
    for lag in (PERIOD, 2 * PERIOD):
        if autocorrelation(x, lag) <= 0:
            break
        statistic += portmanteau_term(x, lag)
    return chi_square_tail(statistic, 2)


@kernel
def friedman_test(x: Floats) -> float:
    """Returns the p-value of months keeping their rank from year to year."""
    years = len(x) // PERIOD
    rank_sums, spread = zeros(PERIOD), 0.0
    for start in range(len(x) - years * PERIOD, len(x), PERIOD):
        for month in range(PERIOD):
            value, centred_rank = x[start + month], 0.0
            for other in x[start : start + PERIOD]:
                centred_rank += (int(other < value) - int(other > value)) / 2
            rank_sums[month] += centred_rank
            spread += centred_rank * centred_rank
    return chi_square_tail((PERIOD - 1) * dot(rank_sums, rank_sums) / spread, PERIOD - 1)


@kernel
def f_test(series: Series, model: Model) -> float:
    """Returns the p-value of fixed monthly effects, put in the place of the model's seasonal part."""
    plain = with_orders(model, Orders(model.orders.p, model.orders.d, model.orders.q, 0, 0, 0), True)
    full = fit_model(series, with_calendar(plain, plain.calendar | SEASONAL_CONTRASTS, True), ROUGH)
    restricted = gls(design(series, plain), len(series.missing), plain, full.arma)
    degrees = float(degrees_of_freedom(full))
    return f_tail((restricted.ssq / full.ssq - 1) * degrees / (PERIOD - 1), PERIOD - 1.0, degrees)


@kernel
def second_look(series: Series, fit: Fit) -> tuple[bool, bool]:
    """Returns whether seasonality is confirmed, and whether any one test found it. Cheap tests go first."""
    if seasonal_ljung_box(fit.residuals)[1] < 0.01 or f_test(series, fit.model) < 0.01:
        return True, True
    changes = demeaned(differenced(corrected(series, fit, True), 1, 0))
    by_ranks, by_peaks = friedman_test(changes) < 0.01, has_seasonal_peaks(changes)
    return by_ranks and by_peaks, by_ranks or by_peaks


@kernel
def is_left_in_residuals(e: Floats, tests_needed: int) -> bool:
    found = int(qs_test(e) < 0.01) + int(friedman_test(e) < 0.01)
    return found >= tests_needed or (found == tests_needed - 1 and has_seasonal_peaks(e))
