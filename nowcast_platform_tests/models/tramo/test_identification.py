"""Each stage of the search on its own, given a series whose model is known."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from nowcast_platform.models.tramo.calendar_effects import common_effects
from nowcast_platform.models.tramo.kernels import diagnostics, seasonality
from nowcast_platform.models.tramo.kernels.arma_orders import choose_orders
from nowcast_platform.models.tramo.kernels.differencing import choose_differencing
from nowcast_platform.models.tramo.kernels.final_checks import contest, final_checks
from nowcast_platform.models.tramo.kernels.optimiser import ROUGH, fit_model
from nowcast_platform.models.tramo.kernels.passes import build_model, prefers_reference
from nowcast_platform.models.tramo.kernels.pretests import choose_regressors, choose_transform, pruned
from nowcast_platform.models.tramo.kernels.spectra import has_seasonal_peaks
from nowcast_platform.models.tramo.kernels.structures import EASTER, LEAP_YEAR, TRADING_DAYS, WEEKDAYS, Orders
from nowcast_platform_tests.models.tramo.simulated import (
    AIRLINE,
    SEASON,
    SMOOTHING,
    START,
    airline,
    arima,
    model_of,
    series_of,
    slots,
)

WALK = 200 + arima(96, slots(ma=[-0.5]), d=1)
CALENDAR = common_effects(START, 96)


def fitted(z, orders, mean=False):
    return fit_model(series_of(z), model_of(orders, mean), ROUGH)


@pytest.mark.parametrize(("z", "seasonal"), [(airline(96), True), (WALK, False)])
def test_each_test_tells_a_seasonal_series_from_another(z, seasonal):
    assert seasonality.is_seasonal(z) == seasonal
    assert has_seasonal_peaks(np.diff(z)) == seasonal
    assert (seasonality.f_test(series_of(z), model_of(SMOOTHING)) < 0.01) == seasonal
    assert seasonality.second_look(series_of(z), fitted(z, SMOOTHING)) == (seasonal, seasonal)


def test_friedman_with_ties_is_scipys():
    x = np.round(arima(65, slots()) + np.resize(SEASON, 65) / 8)
    assert seasonality.friedman_test(x) == pytest.approx(
        stats.friedmanchisquare(*x[5:].reshape(5, 12).T).pvalue
    )


def test_residual_tests_are_the_libraries():
    e = stats.zscore(arima(90, slots()))
    expected = acorr_ljungbox(e, [24], model_df=2).to_numpy()[0]
    assert diagnostics.ljung_box(fitted(airline(40), AIRLINE)._replace(residuals=e)) == pytest.approx(
        expected
    )
    assert diagnostics.skewness(e)[0] == pytest.approx(abs(stats.skew(e)))
    assert [diagnostics.instabilities(x) for x in (e, e * np.repeat([1, 3], 45))] == [0, 1]


def test_logs_are_for_positive_series_whose_noise_grows_with_them():
    trend, noise, default = np.linspace(1, 4, 96), arima(96, slots()), model_of(SMOOTHING, True)
    growing = np.exp(trend + 0.1 * noise)
    assert choose_transform(series_of(growing), default)[0]
    assert not choose_transform(series_of(20 * trend - 15 + noise), default)[0]
    assert not choose_transform(series_of(np.r_[0, growing]), default)[0]


@pytest.mark.parametrize(
    ("effect", "chosen"),
    [
        (0, 0),
        (CALENDAR[6] + 8 * CALENDAR[9], WEEKDAYS | EASTER),
        (3 * CALENDAR[0] - 3 * CALENDAR[3] + 8 * CALENDAR[8], TRADING_DAYS | LEAP_YEAR),
    ],
    ids=["none", "weekdays and Easter", "trading days and leap year"],
)
def test_the_calendar_effects_that_are_there_are_chosen(effect, chosen):
    series = series_of(WALK + effect, calendar=CALENDAR)
    assert choose_regressors(series, fitted(series.z, SMOOTHING, True)).calendar == chosen


def test_pruning_drops_what_is_not_significant():
    series = series_of(WALK + np.arange(96), calendar=CALENDAR)
    fit = fit_model(series, model_of(SMOOTHING, True, WEEKDAYS | LEAP_YEAR | EASTER), ROUGH)
    assert pruned(series, fit._replace(t=np.array([1.5, 1, 1, 3])), 1.96)[1:3] == (False, EASTER)
    assert pruned(series, fit._replace(t=np.array([1.5, 3, 0, 1])), 1.0)[1:3] == (True, WEEKDAYS | LEAP_YEAR)


@pytest.mark.parametrize(
    ("z", "seasonal", "expected"),
    [
        (9 + arima(150, slots(ar=[-0.4])), False, (0, 0, True)),
        (arima(150, slots(ar=[-0.3]), d=1), False, (1, 0, False)),
        (np.arange(150) + arima(150, slots(ar=[-0.3]), d=1), False, (1, 0, True)),
        (arima(150, slots(ar=[-0.3]), d=2), False, (2, 0, False)),
        (airline(150), True, (1, 1, False)),
    ],
)
def test_differences_and_mean(z, seasonal, expected):
    orders, mean, found = choose_differencing(z, seasonal, 0, 0)
    assert found
    assert (orders.d, orders.sd, mean) == expected


@pytest.mark.parametrize(
    ("arma", "expected"),
    [
        (slots(ar=[0.7, 0.5]), Orders(2, 1, 0, 0, 0, 0)),
        (slots(ma=[-0.6], sma=-0.6), AIRLINE),
        (slots(ar=[-0.6], sar=-0.6), Orders(1, 1, 0, 1, 0, 0)),
    ],
)
def test_arma_orders(arma, expected):
    current = Orders(1, 1, 1, 0, expected.sd, 0)
    assert choose_orders(arima(240, arma), current, bool(expected.sp + expected.sq)) == expected


def test_a_short_seasonal_series_gets_the_airline_model():
    assert choose_orders(arima(61 - 13, slots(ar=[0.7, 0.5])), Orders(1, 1, 1, 1, 1, 1), True) == AIRLINE


def test_the_review_and_the_contest_prefer_the_model_with_white_residuals():
    z = airline(96)
    right, wrong = fitted(z, AIRLINE), fitted(z, SMOOTHING)
    assert prefers_reference(wrong, right, 2)
    assert not prefers_reference(right, wrong, 2)
    assert contest(series_of(z), wrong, right) is contest(series_of(z), right, wrong) is right


def test_the_final_checks_add_a_missed_seasonal_difference():
    z = airline(96)
    assert final_checks(series_of(z), fitted(z, SMOOTHING), 3.5, True, True).model.orders == AIRLINE


def test_the_passes_leave_a_wrong_default_model():
    z = 200 + arima(120, slots(ar=[0.8, 0.6]), d=1)
    assert build_model(series_of(z), model_of(SMOOTHING), False).model.orders == Orders(2, 1, 0, 0, 0, 0)
