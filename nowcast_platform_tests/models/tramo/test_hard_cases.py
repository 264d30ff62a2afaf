"""Awkward input. The entries are called directly, so the registry's own fallback cannot hide a NaN."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from nowcast_platform.models.contract import Request
from nowcast_platform.models.tramo import fitting
from nowcast_platform.models.tramo.entries import univariate, with_calendar, with_regressors
from nowcast_platform.models.tramo.kernels.records import FAILED
from nowcast_platform_tests.models.tramo.simulated import SEASON, airline, arima, panel_of, slots

MONTH = np.arange(120)
X = arima(122, slots(ar=[-0.5]), seed=9)
finite = st.floats(allow_nan=False, allow_infinity=False)


def forecast_of(y, explain=False, **regressors):
    request = Request(2, lags={name: np.array([0]) for name in regressors}, explain=explain)
    return (with_regressors if regressors else univariate)(panel_of(y, **regressors), request)


def said(forecast):
    return " / ".join(note.text for note in forecast.notes)


@pytest.mark.parametrize("odd", [0, -5])
def test_a_value_that_has_no_log_means_levels(odd):
    y = np.exp(airline() / 20)
    logs = [forecast_of(z, explain=True).details["tramo_models"]["log"].item() for z in (y, np.r_[odd, y])]
    assert logs == [True, False]


def test_an_inner_gap_is_interpolated_and_shifts_nothing():
    forecast = forecast_of(np.where(MONTH == 70, np.nan, airline()))
    np.testing.assert_allclose(forecast.point, forecast_of(airline()).point, atol=0.3)
    assert "interpolated" in said(forecast)


@pytest.mark.parametrize(
    ("y", "low", "high", "fallback"),
    [
        (np.r_[np.full(72, 50), 60 + arima(12, slots())], 55, 65, "ARIMA(0,1,1)"),
        (np.full(84, 50), 50, 50, "the last value"),
        (np.zeros(84), 0, 0, "the last value"),
        (airline(14), 185, 215, "ARIMA(0,1,1)"),
        (airline(34), 185, 215, "the airline model"),
        ([7], 7, 7, "the last value"),
        (np.where(MONTH % 2, airline(), np.nan), 170, 230, "ARIMA(0,1,1)"),
    ],
)
def test_a_simpler_model_is_sensible_and_named(y, low, high, fallback):
    forecast = forecast_of(y, explain=True)
    assert (low - 1e-9 <= forecast.point).all() and (forecast.point <= high + 1e-9).all()
    assert any(note.fallback and note.text.endswith(f"used {fallback}") for note in forecast.notes)


@pytest.mark.parametrize(
    "exact",
    [
        np.arange(122),
        100 + np.resize(SEASON, 122),
        1.01 ** np.arange(122),
        np.resize(SEASON, 122) - np.arange(122),
    ],
    ids=["line", "season", "growth", "season and line"],
)
@pytest.mark.parametrize(("n", "gaps"), [(26, []), (48, []), (120, [50, 118])])
def test_a_series_without_noise_is_continued(exact, n, gaps):
    forecast = forecast_of(np.where(np.isin(MONTH, gaps), np.nan, exact[:120])[:n], explain=True)
    np.testing.assert_allclose(forecast.point[0], exact[n : n + 2], rtol=1e-9)
    assert "exact pattern" in said(forecast)


def test_a_constant_regressor_and_a_duplicate_are_dropped_with_a_note():
    y = airline() + 3 * X[:120]
    forecast = forecast_of(y, x=X, flat=np.full(122, 4.0), twin=X)
    np.testing.assert_allclose(forecast.point, forecast_of(y, x=X).point, rtol=1e-9)
    assert (
        said(forecast)
        == "flat is constant: dropped it / twin adds nothing to the other terms of the model: dropped it"
    )


@pytest.mark.parametrize("noise", [arima(120, slots()), arima(120, slots(), d=1), airline() - 200])
def test_a_straight_line_works_as_a_regressor(noise):
    forecast = forecast_of(3 * MONTH + noise, t=np.arange(1.0, 123))
    assert forecast.point[0, 1] == pytest.approx(3 * 121 + noise[-1], abs=8)
    assert "dropped" not in said(forecast)


def test_a_regressor_that_stops_early_is_carried_forward_and_flagged():
    y, x = airline() + 3 * X[:120], 50 + X
    forecast = forecast_of(y, x=x[:120])
    np.testing.assert_array_equal(forecast.point, forecast_of(y, x=np.r_[x[:120], x[119], x[119]]).point)
    assert "carried its last value forward" in said(forecast)


def test_a_regressor_that_starts_too_late_is_dropped_rather_than_the_history():
    forecast = forecast_of(airline(), x=np.r_[np.full(100, np.nan), X[100:]])
    np.testing.assert_allclose(forecast.point, forecast_of(airline()).point, rtol=1e-9)
    assert forecast.notes[0].fallback


def test_a_search_that_raises_is_flagged_and_leaves_the_others_alone(monkeypatch):
    panel, fit_all = panel_of(*(airline(60, seed) for seed in range(40))), fitting.fit_all
    healthy = univariate(panel, Request(2))

    def raising(values, x, users, wanted, records, *results):
        if ((values == panel.values[7]).all(axis=1) & (records["status"] != FAILED)).any():
            raise ZeroDivisionError
        fit_all(values, x, users, wanted, records, *results)

    monkeypatch.setattr(fitting, "fit_all", raising)
    forecast = univariate(panel, Request(2))
    np.testing.assert_array_equal(np.delete(forecast.point, 7, 0), np.delete(healthy.point, 7, 0))
    np.testing.assert_allclose(forecast.point[7], healthy.point[7], atol=3)
    assert forecast.notes == [(7, "the TRAMO search failed: used the airline model", True)]


@given(st.integers(0, 10_000), st.integers(14, 140), st.floats(-30, 30), st.sampled_from([0, 200]))
def test_rescaling_a_series_rescales_its_forecast(seed, n, exponent, shift):
    y = airline(n, seed) - shift
    quantiles = univariate(panel_of(y, y * 10**exponent), Request(3)).quantiles
    np.testing.assert_allclose(quantiles[1] / 10**exponent, quantiles[0], atol=1e-4 * abs(y).max())


@settings(max_examples=150)
@given(
    st.data(),
    st.integers(1, 90),
    st.sampled_from([finite, st.sampled_from([0.0, 1.0, 1e9]), st.floats(1e-300, 1e300)]),
)
def test_no_finite_input_crashes_or_gives_nan(data, n, numbers):
    y, x = (data.draw(arrays(np.float64, n, elements=numbers, fill=st.nothing())) for _ in range(2))
    y[1:][data.draw(arrays(bool, n - 1))] = np.nan
    for entry in (univariate, with_regressors, with_calendar):
        forecast = entry(panel_of(y, x=x), Request(13, lags={"x": np.array([1])}))
        assert np.isfinite(forecast.point).all()
        assert (forecast.quantiles[..., 1:] >= forecast.quantiles[..., :-1]).all()
