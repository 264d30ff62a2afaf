"""Regressors, quick estimates, maximum likelihood and the simplifications that follow it."""

import numpy as np
import pytest
from scipy.optimize import minimize

from nowcast_platform.models.tramo.kernels.design import design, regressors
from nowcast_platform.models.tramo.kernels.estimation import arma_standard_errors, estimate
from nowcast_platform.models.tramo.kernels.hannan_rissanen import hannan_rissanen, is_long_enough
from nowcast_platform.models.tramo.kernels.likelihood import gls
from nowcast_platform.models.tramo.kernels.optimiser import PRECISE, fit_model
from nowcast_platform.models.tramo.kernels.structures import AO, AR, LS, TC, Orders
from nowcast_platform_tests.models.tramo.simulated import (
    AIRLINE,
    SMOOTHING,
    airline,
    arima,
    model_of,
    series_of,
    slots,
)


def test_regressors_have_their_shapes_and_order():
    model = model_of(SMOOTHING, True, outliers=[(1, AO), (2, LS), (2, TC)])
    expected = [
        [0, 0, 0, 1, 0],
        [1, 2, 3, 4, 5],
        [7, 5, 3, 2, 2],
        [0, 1, 0, 0, 0],
        [-1, -1, 0, 0, 0],
        [0, 0, 1, 0.7, 0.49],
    ]
    np.testing.assert_allclose(regressors(series_of(np.ones(5), [3], [[7, 5, 3, 2, 2]]), model), expected)


def test_rounding_error_left_by_differencing_is_not_a_regressor():
    assert not design(series_of(airline(40), users=[0.1 * np.arange(40)]), model_of(AIRLINE))[0].any()


@pytest.mark.parametrize(
    ("orders", "arma"),
    [
        (Orders(2, 0, 0, 1, 0, 0), slots(ar=[-0.6, 0.3], sar=-0.5)),
        (Orders(0, 0, 1, 0, 0, 1), slots(ma=[-0.4], sma=-0.6)),
        (Orders(1, 0, 1, 0, 0, 1), slots(ar=[-0.7], ma=[0.4], sma=-0.5)),
    ],
)
def test_hannan_rissanen_recovers_the_coefficients(orders, arma):
    estimates, found = hannan_rissanen(arima(1500, arma), orders)
    assert found
    np.testing.assert_allclose(estimates, arma, atol=0.06)


def test_the_airline_model_needs_55_months_for_quick_estimates():
    assert [is_long_enough(n, AIRLINE) for n in (54, 55)] == [False, True]


def test_the_optimiser_finds_the_optimum_with_gaps_and_regressors():
    series, model = series_of(airline(70), missing=[30, 31]), model_of(AIRLINE, True, outliers=[(50, LS)])
    fit, w = fit_model(series, model, PRECISE), design(series, model)
    best = minimize(
        lambda theta: gls(w, 2, model, slots(ma=theta[:1], sma=theta[1])).objective,
        [-0.3, -0.3],
        bounds=[(-1, 1)] * 2,
    )
    assert fit.objective == pytest.approx(best.fun, rel=1e-6)


def test_the_standard_error_of_an_autoregression_is_the_textbooks():
    series = series_of(arima(300, slots(ar=[-0.5])))
    fit = fit_model(series, model_of(Orders(1, 0, 0, 0, 0, 0)), PRECISE)
    assert arma_standard_errors(series, fit)[AR] == pytest.approx(
        np.sqrt((1 - fit.arma[AR] ** 2) / 300), rel=0.02
    )


@pytest.mark.parametrize(
    ("z", "given", "simplified"),
    [
        (50 + arima(150, slots(), d=1), Orders(1, 0, 0, 0, 0, 0), Orders(0, 1, 0, 0, 0, 0)),
        (50 + arima(72, slots(), sd=1), Orders(0, 0, 0, 1, 0, 0), Orders(0, 0, 0, 0, 1, 0)),
        (arima(150, slots(ar=[-0.6]), seed=0), Orders(2, 0, 0, 0, 0, 0), Orders(1, 0, 0, 0, 0, 0)),
    ],
    ids=["unit root", "seasonal unit root", "negligible term"],
)
def test_estimation_simplifies_the_orders(z, given, simplified):
    fit, succeeded = estimate(series_of(z), model_of(given), False)
    assert succeeded
    assert fit.model.orders == simplified
