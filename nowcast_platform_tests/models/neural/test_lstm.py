from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from nowcast_platform.evaluation.metrics import mape
from nowcast_platform.features.calendars import working_days
from nowcast_platform.models.contract import UNUSED, Request
from nowcast_platform.models.neural.lstm_inputs import InputBuilder, calendar_effects
from nowcast_platform.models.products.examples import Examples
from nowcast_platform_tests.models.neural.panels import START, panel_of, run_briefly, seasonal_values, texts


def walk(series, months, seed=0):
    return np.exp(0.05 * np.random.default_rng(seed).standard_normal((series, months)).cumsum(axis=1))


def test_calendar_effects_carry_a_season_forward_and_find_little_in_noise():
    season, no_days = np.tile(np.sin(np.arange(12) * np.pi / 6), (1, 8)), np.zeros((1, 96))
    series = np.where(np.arange(96) < 90, season + 0.05 * np.arange(96), np.nan)
    np.testing.assert_allclose(calendar_effects(series, no_days), season, atol=1e-6)
    assert calendar_effects(np.random.default_rng(0).standard_normal((50, 96)), no_days).std() < 0.1


def test_it_uses_each_countrys_working_days():
    countries = ["DE", "FR", "PL"]
    values = np.array([working_days(country, START, 99, year_end_off=True) for country in countries])
    panel = replace(panel_of(values[:, :-3]), keys=pl.DataFrame({"series": countries}))
    assert mape(run_briefly("lstm", panel, 3).point, values[:, -3:]) < 1.5


@pytest.mark.slow
def test_it_learns_from_a_leading_regressor():
    x = walk(30, 101)
    panel, actual = panel_of(100 * x[:, :-1], {"x": x[:, 1:]}), 100 * x[:, -1:]
    informed, blind = (
        run_briefly("lstm", panel, 1, steps=150, lags=lags).point for lags in ({"x": np.ones(30, int)}, {})
    )
    assert mape(informed, actual) < 0.7 * mape(blind, actual)


def test_training_sees_a_regressor_no_further_ahead_than_the_forecast_does():
    panel = panel_of(seasonal_values(2), {"x": walk(1, 61)})
    (x,) = InputBuilder(panel, Request(3, lags={"x": np.array([0, 2])}), 3).regressors
    examples = Examples(np.array([0, 1]), np.array([30, 30]), np.array([3, 3]))
    read = x.at(examples, np.array([[31, 32, 33]] * 2))
    assert np.array_equal(read, x.values[0][[[31, 31, 31], [29, 30, 31]]])


def test_undeclared_unused_constant_and_absent_regressors_change_nothing():
    values, lag = seasonal_values(2), np.array([2, 2])
    panel = panel_of(values, {"candidate": walk(2, 60), "unused": walk(2, 60), "flat": np.ones((1, 60))})
    forecast = run_briefly("lstm", panel, lags={"unused": np.full(2, UNUSED), "flat": lag, "gone": lag})
    assert np.array_equal(forecast.point, run_briefly("lstm", panel_of(values)).point)
    assert [text.split()[0] for text in texts(forecast, 0).split(" / ")] == ["flat", "gone"]


def test_a_regressor_that_stops_early_is_flagged_for_those_who_need_it():
    panel = panel_of(seasonal_values(3), {"x": walk(3, 61)})
    forecast = run_briefly("lstm", panel, lags={"x": np.array([0, 1, UNUSED])})
    assert [(note.row, "x stops before" in note.text) for note in forecast.notes] == [(0, True)]
