"""Holds the ways in. They take many series in one call, so that threads seldom wait for the interpreter."""

import math

import numpy as np
from numpy.typing import NDArray

from nowcast_platform.models.tramo.kernels.design import (
    count_bits,
    design,
    first_calendar_column,
    less_effects,
    regressors,
)
from nowcast_platform.models.tramo.kernels.diagnostics import bic
from nowcast_platform.models.tramo.kernels.estimation import arma_standard_errors
from nowcast_platform.models.tramo.kernels.exact_patterns import exact_differences
from nowcast_platform.models.tramo.kernels.forecasts import forecast
from nowcast_platform.models.tramo.kernels.jit import entry_point, kernel
from nowcast_platform.models.tramo.kernels.likelihood import gls
from nowcast_platform.models.tramo.kernels.linear import assign, zero_matrix, zeros
from nowcast_platform.models.tramo.kernels.optimiser import PRECISE, fit_model
from nowcast_platform.models.tramo.kernels.passes import build_model
from nowcast_platform.models.tramo.kernels.pretests import (
    choose_regressors,
    choose_transform,
    in_logs,
    is_positive,
)
from nowcast_platform.models.tramo.kernels.records import (
    FAILED,
    FULL_SEARCH,
    LEAST_FOR_SEARCH,
    MANY_GAPS,
    MANY_REPEATS,
    MOST_GAPS,
    MOST_REPEATS,
    NO_NOISE,
    TOO_SHORT,
    Record,
    Records,
)
from nowcast_platform.models.tramo.kernels.seasonality import is_seasonal
from nowcast_platform.models.tramo.kernels.structures import (
    PERIOD,
    SLOTS,
    Fit,
    Floats,
    Model,
    Orders,
    Series,
    default_orders,
    degrees_of_freedom,
    lost_to_differencing,
    plain_model,
    with_orders,
)
from nowcast_platform.models.tramo.kernels.whitening import innovations

_LEAST_FOR_SMOOTHING = 10
_LEAST_FREE_OBSERVATIONS = 24


@entry_point
def fit_all(
    values: Floats,
    x: Floats,
    users: int,
    wanted: NDArray[np.bool_],
    records: Records,
    points: Floats,
    variances: Floats,
) -> None:
    """Fills the wanted records, whose `first`, `end` and `scale` are set, and forecasts with all."""
    for row in range(len(values)):
        if wanted[row]:
            fit_one(window(values[row], x[row], users, records[row], 0), records[row])
        _forecast_one(values[row], x[row], records[row], points[row], variances[row])


@entry_point
def spell_out(
    y: Floats, x: Floats, records: Records, horizon: int
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Returns the first record's regressors, b, errors of b and ARMA slots, interpolations and residuals."""
    series, model, arma, b = _restore(y, x, records[0], 0)
    gaps, w = len(series.missing), design(series, model)
    fit = gls(w, gaps, model, arma)
    errors, interpolations = zeros(len(b)), zeros(gaps)
    for j in range(len(b)):
        errors[j] = fit.b[j] / fit.t[j]
    for j in range(gaps):
        b[j], interpolations[j] = fit.b[j], series.z[series.missing[j]] - fit.b[j]
    residuals = innovations(less_effects(w, b), model.orders, arma)
    extended = regressors(_restore(y, x, records[0], horizon)[0], model)
    return extended, b, errors, arma_standard_errors(series, fit), interpolations, residuals


@kernel
def _forecast_one(y: Floats, x: Floats, record: Record, points: Floats, variances: Floats) -> None:
    """Forecasts one series, on its record's scale."""
    series, model, arma, b = _restore(y, x, record, len(points))
    point, from_shocks, from_b = forecast(series, len(points), model, arma, b)
    for step in range(len(point)):
        points[step] = point[step]
        variances[step] = record["ssq"] * (
            from_shocks[step] / max(record["degrees"] - 1, 1) + from_b[step] / max(record["degrees"], 1)
        )


@kernel
def fit_one(levels: Series, record: Record) -> None:
    """Fits one series. A record that is already marked as failed gets a simple model straight away."""
    alone = Series(levels.z, levels.missing, levels.x, 0)
    if record["status"] != FAILED:
        record["status"] = NO_NOISE if _store_if_exact(alone, record) else _admission(levels)
    if record["status"] == NO_NOISE:
        return
    if record["status"] == FULL_SEARCH:
        seasonal = is_seasonal(levels.z)
        log, fit = choose_transform(levels, plain_model(default_orders(seasonal), True))
        series = in_logs(levels) if log else levels
        fit = build_model(series, choose_regressors(series, fit), seasonal)
        if log and not fit.model.mean and lost_to_differencing(fit.model.orders) == 0:
            # Without a constant, such a model would depend on the unit of the series.
            fit = fit_model(series, with_orders(fit.model, fit.model.orders, True), PRECISE)
        if math.isfinite(fit.objective) and degrees_of_freedom(fit) > 1:
            _store(series, fit, log, record)
            return
        record["status"] = FAILED
    _store(alone, fit_model(alone, _simple_model(alone), PRECISE), False, record)


@kernel
def window(y: Floats, x: Floats, users: int, record: Record, horizon: int) -> Series:
    """Returns the record's months, scaled. A gap takes the mean of its ends, the horizon the last value."""
    first, n = record["first"], record["end"] - record["first"]
    z, missing, gaps = zeros(n + horizon), np.empty(n, np.int64), 0
    before = after = 0
    for t in range(n + horizon):
        if t < n and math.isnan(y[first + t]):
            while after <= t or math.isnan(y[first + after]):
                after += 1
            z[t] = (z[before] + y[first + after] / record["scale"]) / 2
            missing[gaps] = t
            gaps += 1
        else:
            before = min(t, n - 1)
            z[t] = y[first + before] / record["scale"]
    rows = zero_matrix(len(x), n + horizon)
    for j in range(len(x)):
        assign(rows[j], x[j, first:])
    return Series(z, missing[:gaps], rows, users)


@kernel
def _store_if_exact(levels: Series, record: Record) -> bool:
    for log in (False, True):
        if log and not is_positive(levels.z):
            break
        series = in_logs(levels) if log else levels
        orders, exact = exact_differences(series)
        if exact:
            _store(series, fit_model(series, plain_model(orders, True), PRECISE), log, record)
            return True
    return False


@kernel
def _admission(series: Series) -> int:
    n, gaps, repeats = len(series.z), len(series.missing), 0
    for t in range(1, n):
        repeats += series.z[t] == series.z[t - 1]
    if gaps > MOST_GAPS * n:
        return MANY_GAPS
    if n < LEAST_FOR_SEARCH or n - gaps - series.users < _LEAST_FREE_OBSERVATIONS:
        return TOO_SHORT
    return MANY_REPEATS if repeats > MOST_REPEATS * n else FULL_SEARCH


@kernel
def _simple_model(series: Series) -> Model:
    """Returns the airline model if a season shows, else exponential smoothing, else the last value."""
    observed = len(series.z) - len(series.missing)
    if observed < _LEAST_FOR_SMOOTHING:
        return plain_model(Orders(0, 1, 0, 0, 0, 0), False)
    seasonal = observed >= 2 * PERIOD and len(series.missing) == 0 and is_seasonal(series.z)
    return plain_model(default_orders(seasonal), False)


@kernel
def _store(series: Series, fit: Fit, log: bool, record: Record) -> None:
    model, gaps = fit.model, len(series.missing)
    for i in range(len(model.orders)):
        record["orders"][i] = model.orders[i]
    record["log"], record["mean"] = log, model.mean
    record["users"], record["calendar"] = series.users, model.calendar
    record["outlier_count"] = len(model.outliers)
    for i in range(len(model.outliers)):
        record["outliers"][i] = model.outliers[i]
    for slot in range(SLOTS):
        record["arma"][slot] = fit.arma[slot]
    for j in range(len(fit.b) - gaps):
        record["b"][j] = fit.b[gaps + j]
    record["ssq"], record["objective"], record["bic"] = fit.ssq, fit.objective, bic(fit)
    record["observations"], record["degrees"] = fit.observations, degrees_of_freedom(fit)


@kernel
def _restore(y: Floats, x: Floats, record: Record, horizon: int) -> tuple[Series, Model, Floats, Floats]:
    """Returns the series, its model, the ARMA coefficients and b, in which the gaps have 0."""
    series = window(y, x, record["users"], record, horizon)
    outliers, orders, gaps = (
        np.empty(record["outlier_count"], np.int64),
        record["orders"],
        len(series.missing),
    )
    for i in range(len(outliers)):
        outliers[i] = record["outliers"][i]
    chosen = Orders(orders[0], orders[1], orders[2], orders[3], orders[4], orders[5])
    model = Model(chosen, record["mean"], record["calendar"], outliers)
    arma, b = (
        zeros(SLOTS),
        zeros(first_calendar_column(series, model) + count_bits(model.calendar) + len(outliers)),
    )
    for slot in range(SLOTS):
        arma[slot] = record["arma"][slot]
    for j in range(len(b) - gaps):
        b[gaps + j] = record["b"][j]
    return in_logs(series) if record["log"] else series, model, arma, b
