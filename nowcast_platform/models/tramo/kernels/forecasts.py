"""Computes exact finite-sample forecasts and their variances."""

from nowcast_platform.models.tramo.kernels.design import differenced_design
from nowcast_platform.models.tramo.kernels.jit import kernel
from nowcast_platform.models.tramo.kernels.likelihood import (
    coefficients,
    evaluate,
    new_workspace,
    with_regression_held,
)
from nowcast_platform.models.tramo.kernels.linear import (
    add_multiple,
    assign,
    inverse_factor,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.polynomials import differencing_polynomial, divide
from nowcast_platform.models.tramo.kernels.structures import Floats, Model, Series
from nowcast_platform.models.tramo.kernels.whitening import Factor, coloured, factorise, new_factor, whiten


@kernel
def forecast(
    series: Series, horizon: int, model: Model, arma: Floats, b: Floats
) -> tuple[Floats, Floats, Floats]:
    """Returns the forecasts, and their variance from shocks and from b, per unit of residual variance.

    The last `horizon` values of the series are placeholders. The coefficients of its gaps are
    estimated here and written into b, since they are data rather than parameters.
    """
    n, gaps = len(series.z) - horizon, len(series.missing)
    w = differenced_design(series, model, n)
    past = zero_matrix(len(w), w.shape[1] - horizon)
    for j in range(len(w)):
        assign(past[j], w[j])
    if gaps:
        space = new_workspace(model.orders, gaps, past.shape[1], gaps)
        rank = evaluate(space, with_regression_held(past, gaps, b), arma)[2]
        add_multiple(b[:gaps], 1.0, coefficients(space, rank))

    factor, differences = new_factor(model.orders, w.shape[1]), differencing_polynomial(model.orders)
    factorise(factor, arma)
    surprises, e = zero_matrix(len(w), horizon), zeros(w.shape[1])
    for j in range(len(w)):  # What each row turns out to be, less its own ARIMA forecast.
        whiten(factor, w[j], e)
        assign(surprises[j], _response(factor, differences, e[past.shape[1] :]))
    point = zeros(horizon)
    assign(point, series.z[n:])
    for j in range(len(w)):
        add_multiple(point, b[j] if j < len(b) else -1.0, surprises[j])

    from_shocks = zeros(horizon)
    for step in range(horizon):
        shock = zeros(horizon)
        shock[step] = 1.0
        _add_squares(from_shocks, _response(factor, differences, shock))
    return point, from_shocks, _from_coefficients(past, gaps, model, arma, surprises)


@kernel
def _response(factor: Factor, differences: Floats, shocks: Floats) -> Floats:
    """Returns what standardised innovations in the last months add to the undifferenced series."""
    response = coloured(factor, shocks, len(factor.precision) - len(shocks))
    divide(response, differences, 0)
    return response


@kernel
def _from_coefficients(w: Floats, gaps: int, model: Model, arma: Floats, surprises: Floats) -> Floats:
    space, variance = new_workspace(model.orders, len(w) - 1, w.shape[1], gaps), zeros(surprises.shape[1])
    rank = evaluate(space, w, arma)[2]
    inverse = inverse_factor(space.qr, space.diagonal, rank)
    for i in range(rank):
        effect = zeros(len(variance))
        for j in range(len(w) - 1):
            add_multiple(effect, inverse[i, j], surprises[j])
        _add_squares(variance, effect)
    return variance


@kernel
def _add_squares(total: Floats, x: Floats) -> None:
    for i in range(len(x)):
        total[i] += x[i] * x[i]
