"""statsmodels, given our parameters, must reach our likelihood and our forecasts."""

import numpy as np
import pytest
from scipy.stats import chi2

from nowcast_platform.models.contract import Request
from nowcast_platform.models.registry import run
from nowcast_platform.models.tramo.chosen import chosen_model
from nowcast_platform.models.tramo.fitting import fit
from nowcast_platform.models.tramo.results import as_forecast
from nowcast_platform_tests.models.tramo.sarimax import as_sarimax, future_regressors
from nowcast_platform_tests.models.tramo.simulated import airline, arima, panel_of, slots

HORIZON = 14
X = arima(120 + HORIZON, slots(ar=[-0.5]), seed=9)
MONTH = np.arange(120)
CASES = {
    "airline": airline(),
    "logs": np.exp(airline(seed=1) / 10),
    "negative, with drift": arima(120, slots(ar=[0.7, 0.5]), d=1) - MONTH,
    "stationary logs": np.exp(2 + 0.4 * arima(120, slots(ar=[-0.5], sar=-0.5))),
    "gaps": np.where(np.isin(MONTH, [40, 41, 117]), np.nan, airline()),
    "outliers": airline() + 15 * (MONTH >= 50) + 20 * (MONTH >= 114) * 0.7 ** (MONTH - 114.0),
    "regressor": airline() + 4 * X[:120],
}


def fitted_case(name):
    return fit(panel_of(CASES[name], x=X), HORIZON, {"x": np.array([0])} if name == "regressor" else {})


@pytest.mark.parametrize("name", CASES)
def test_likelihood_and_forecasts(name):
    fitted = fitted_case(name)
    model = chosen_model(fitted, 0)
    results, differences = as_sarimax(model), model.orders.d + 12 * model.orders.sd
    # statsmodels counts the constant of the normal density for the diffuse start, too.
    assert results.llf + differences * np.log(2 * np.pi) / 2 == pytest.approx(model.log_likelihood, abs=1e-5)
    point = results.forecast(HORIZON, exog=future_regressors(model)).to_numpy()
    np.testing.assert_allclose(as_forecast(fitted).point[0], np.exp(point) if model.log else point, rtol=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_variances_are_statsmodels_plus_the_doubt_about_the_regression(name):
    fitted = fitted_case(name)
    model, record = chosen_model(fitted, 0), fitted.records[0]
    theirs = as_sarimax(model).get_forecast(HORIZON, exog=future_regressors(model)).var_pred_mean.to_numpy()
    ours = fitted.variances[0] * (1 if model.log else record["scale"] ** 2)
    excess = ours / (theirs * record["observations"] / (record["degrees"] - 1)) - 1
    assert (excess > -1e-3).all()
    assert (excess.max() > 1e-3) == bool(model.regression)
    assert excess.max() < 0.6


@pytest.mark.parametrize("name", [name for name in CASES if name != "gaps"])
def test_the_residual_tests_are_those_of_statsmodels(name):
    fitted = fitted_case(name)
    model = chosen_model(fitted, 0)
    results = as_sarimax(model)
    theirs = [
        chi2.sf(results.test_serial_correlation("ljungbox", lags=24)[0, 0, -1], 24 - len(model.arma)),
        results.test_normality("jarquebera")[0, 1],
        results.test_heteroskedasticity("breakvar")[0, 1],
    ]
    ours = as_forecast(fitted, explain=True).details["tramo_models"]
    np.testing.assert_allclose(
        ours["ljung_box_p", "normality_p", "heteroskedasticity_p"].row(0), theirs, 1e-5
    )


def test_a_gap_is_interpolated_as_the_kalman_smoother_does():
    model = chosen_model(fitted_case("gaps"), 0)
    results = as_sarimax(model)
    smoothed = results.model.smooth(results.params).smoother_results.smoothed_forecasts[0, [40, 41, 117]]
    np.testing.assert_allclose([gap.coefficient for gap in model.gaps], smoothed, rtol=1e-7)


def test_the_explanation_names_the_model_and_changes_no_number():
    panel = panel_of(CASES["outliers"] - 300, np.r_[np.full(117, np.nan), 1, 2, 3])
    forecast = run("tramo_uv", panel, Request(2, explain=True))
    np.testing.assert_array_equal(forecast.point, run("tramo_uv", panel, Request(2)).point)
    full, short = forecast.details["tramo_models"].rows(named=True)
    assert full["description"].startswith("ARIMA(0,1,1)(0,1,1) in levels, with ")
    assert "LS 2018-03" in full["description"]
    assert "TC 2023-07" in full["summary"]
    assert f"(Ljung-Box): p = {full['ljung_box_p']:.3f}" in full["summary"]
    assert 0.01 < full["ljung_box_p"] < 1
    assert short["summary"] is None
    size = forecast.details["tramo_terms"].filter(term="TC 2023-07")["coefficient"].item()
    fading = forecast.details["tramo_contributions"].filter(term="TC 2023-07")["contribution"]
    assert size == pytest.approx(20, abs=3)
    assert fading.to_list() == pytest.approx([size * (0.7**6 - 0.7**5), size * (0.7**7 - 0.7**5)])


def test_gaps_do_not_spoil_the_diagnostics():
    models = run("tramo_uv", panel_of(CASES["gaps"]), Request(2, explain=True)).details["tramo_models"]
    assert min(models.select("ljung_box_p", "normality_p", "heteroskedasticity_p").row(0)) > 0.001
