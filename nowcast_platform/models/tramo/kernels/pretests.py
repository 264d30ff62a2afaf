"""Chooses logs or levels, then the mean and the calendar effects, all under the default model."""

import math

from nowcast_platform.models.tramo.kernels.design import calendar_row, count_bits, first_calendar_column
from nowcast_platform.models.tramo.kernels.distributions import f_tail
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.linear import average, largest_size, zeros
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, fit_model
from nowcast_platform.models.tramo.kernels.structures import (
    DAY_EFFECTS,
    EASTER,
    LEAP_YEAR,
    TRADING_DAYS,
    WEEKDAYS,
    WORKING_DAYS,
    Fit,
    Floats,
    Model,
    Series,
    degrees_of_freedom,
    with_calendar,
)

SIGNIFICANT = 1.96
_BIAS_TO_LOGS = 0.95


@kernel
def is_positive(y: Floats) -> bool:
    positive = True
    for value in y:
        positive &= value > 0
    return positive


@kernel
def in_logs(series: Series) -> Series:
    z = zeros(len(series.z))
    for t in range(len(z)):
        z[t] = math.log(series.z[t])
    return Series(z, series.missing, series.x, series.users)


@kernel
def choose_transform(levels: Series, default: Model) -> tuple[bool, Fit]:
    """Returns whether to take logs, and the fit of the default model on the chosen scale."""
    fit = fit_model(levels, default, ROUGH)
    if not is_positive(levels.z):
        return False, fit
    logs = in_logs(levels)
    log_fit = fit_model(logs, default, ROUGH)
    if math.log(_BIAS_TO_LOGS * log_fit.objective) + 2 * average(logs.z) < math.log(fit.objective):
        return True, log_fit
    return False, fit


@kernel
def choose_regressors(series: Series, default: Fit) -> Model:
    """Keeps a significant mean. Given calendar rows, adds the best day effect, leap year and Easter."""
    if len(series.x) == series.users:
        return with_calendar(default.model, 0, abs(default.t[len(series.missing)]) >= SIGNIFICANT)
    fit = without_days = fit_model(series, with_calendar(default.model, EASTER, True), ROUGH)
    days, lowest = 0, 0.01
    for candidate in (WEEKDAYS, TRADING_DAYS, WORKING_DAYS):
        if largest_size(calendar_row(series, candidate)) > 0:
            trial = fit_model(series, with_calendar(default.model, candidate | EASTER, True), ROUGH)
            added, degrees = float(count_bits(candidate)), float(degrees_of_freedom(trial))
            p_value = f_tail((without_days.ssq / trial.ssq - 1) * degrees / added, added, degrees)
            if p_value < lowest:
                days, lowest = candidate, p_value
    if days:
        fit = fit_model(series, with_calendar(default.model, days | LEAP_YEAR | EASTER, True), ROUGH)
    leap_year = LEAP_YEAR if days and abs(fit.t[-2]) > 2 else 0
    easter = EASTER if abs(fit.t[-1]) > 2.2 else 0
    return with_calendar(fit.model, days | leap_year | easter, abs(fit.t[len(series.missing)]) > SIGNIFICANT)


@kernel
def pruned(series: Series, fit: Fit, mean_threshold: float) -> Model:
    """Returns the model without a mean or calendar effects that are no longer significant."""
    model = fit.model
    calendar, first = model.calendar, first_calendar_column(series, model)
    easter = first + count_bits(calendar & ~EASTER)
    if calendar & EASTER and abs(fit.t[easter]) < SIGNIFICANT:
        calendar &= ~EASTER
    if largest_size(fit.t[first:easter]) < SIGNIFICANT:
        calendar &= ~(DAY_EFFECTS | LEAP_YEAR)
    return with_calendar(model, calendar, model.mean and abs(fit.t[len(series.missing)]) >= mean_threshold)
