"""The five entries, through the registry and the compiled kernels."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.models.contract import QUANTILES, UNUSED, Request
from nowcast_platform.models.registry import run
from nowcast_platform.models.tramo import fitting
from nowcast_platform_tests.models.tramo.simulated import airline, arima, panel_of, slots

X = 10 + arima(122, slots(ar=[-0.5]), seed=9)
DRIVEN = airline() + 5 * np.r_[10, 10, X[:118]]
"""X acts with a lag of two months."""


def lagged(horizon=2, **lags):
    return Request(horizon, lags={name: np.atleast_1d(lag) for name, lag in lags.items()})


def test_a_regressor_acts_at_its_lag():
    truth = airline(122)[120:] + 5 * X[118:120]
    forecast = run("tramo_mv1", panel_of(DRIVEN, x=X[:120]), lagged(x=2))
    np.testing.assert_allclose(forecast.point[0], truth, atol=3)
    assert not forecast.notes


def test_an_unused_regressor_is_left_out_for_that_series_only():
    panel = panel_of(DRIVEN, DRIVEN, x=X)
    mixed, alone = (
        run("tramo_mv1", panel, lagged(x=[2, UNUSED])).point,
        run("tramo_uv", panel, Request(2)).point,
    )
    np.testing.assert_allclose(mixed[1], alone[1], rtol=1e-9)
    np.testing.assert_array_equal(mixed[0], run("tramo_mv1", panel, lagged(x=[2, 2])).point[0])


def test_alternates_take_the_declared_regressors_place_and_lag():
    panel = panel_of(DRIVEN, x=X[::-1], x2=X)
    swapped = run("tramo_mv2", panel, replace(lagged(x=2), alternates={"x": "x2"}))
    np.testing.assert_array_equal(swapped.point, run("tramo_mv1", panel, lagged(x2=2)).point)


def test_the_average_is_that_of_the_entries_with_and_without_regressors():
    points = [
        run(name, panel_of(DRIVEN, x=X), lagged(x=2)).point for name in ("tramo_avg", "tramo_mv1", "tramo_uv")
    ]
    np.testing.assert_allclose(points[0], (points[1] + points[2]) / 2)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("tramo_mv1", Request(2)),
        ("tramo_mv1", lagged(absent=1)),
        ("tramo_avg", Request(2)),
        ("tramo_mv2", lagged(x=1)),
        ("tramo_mv2", replace(lagged(x=1), alternates={"x": "absent"})),
    ],
)
def test_missing_inputs(name, wanted):
    with pytest.raises(MissingInputsError):
        run(name, panel_of(DRIVEN, x=X), wanted)


def test_intervals_cover_about_as_often_as_they_say():
    series = np.array([airline(122, seed) for seed in range(300)])
    quantiles = run("tramo_uv", panel_of(*series[:, :120]), Request(2)).quantiles
    np.testing.assert_allclose((series[:, 120:, None] < quantiles).mean(axis=(0, 1)), QUANTILES, atol=0.06)


@pytest.mark.parametrize("name", ["tramo_mv1", "tramo_calendar"])
def test_a_step_does_not_depend_on_the_horizon(name):
    panel = panel_of(DRIVEN, np.exp(airline() / 10), names=["DE", "FR"], x=X)
    near, far = (run(name, panel, lagged(horizon, x=[2, 1])) for horizon in (1, 30))
    np.testing.assert_array_equal(near.quantiles, far.quantiles[:, :1])


def test_numbers_do_not_depend_on_the_workers_and_tasks_pickle(monkeypatch):
    panel, made = panel_of(*(airline(80, seed) for seed in range(40))), []
    for workers in ("1", "3"):
        monkeypatch.setenv("NOWCAST_WORKERS", workers)
        made.append(run("tramo_calendar", panel, Request(2)).quantiles)

    def shipped(function, items, description):
        return map(*pickle.loads(pickle.dumps((function, items))))

    monkeypatch.setattr(fitting, "parallel_map", shipped)
    np.testing.assert_array_equal(made[0], made[1])
    np.testing.assert_array_equal(made[0], run("tramo_calendar", panel, Request(2)).quantiles)


def test_estimating_on_the_same_panel_changes_nothing():
    panel = panel_of(DRIVEN, np.where(np.arange(120) == 115, np.nan, DRIVEN), np.ones(120), x=X)
    request = lagged(x=[2, 2, 2])
    plain, frozen = (run("tramo_mv1", panel, replace(request, estimate_on=on)) for on in (None, panel))
    np.testing.assert_array_equal(plain.quantiles, frozen.quantiles)
    assert plain.notes == frozen.notes


def test_a_frozen_model_is_linear_in_new_data_where_a_refit_finds_an_outlier():
    y = airline() - 300
    request = Request(1, estimate_on=panel_of(y[:-1]))
    panels = [panel_of(y + jump * (np.arange(120) == 119)) for jump in (0, 20, 40)]
    none, some, more = (run("tramo_uv", panel, request).point.item() for panel in panels)
    assert more - some == pytest.approx(some - none)
    assert some - none > 5
    assert run("tramo_uv", panels[2], Request(1)).point.item() == pytest.approx(none, abs=2)


def test_a_frozen_model_that_has_seen_its_own_forecast_forecasts_the_same():
    then = panel_of(DRIVEN + 30 * (np.arange(120) >= 60), x=X)
    first = run("tramo_mv1", then, lagged(x=2)).point[0]
    now = panel_of(np.r_[then.values[0], first[0]], x=X)
    assert run("tramo_mv1", now, replace(lagged(1, x=2), estimate_on=then)).point.item() == pytest.approx(
        first[1]
    )


def test_a_frozen_model_in_logs_gives_way_when_a_zero_arrives():
    y = np.exp(airline() / 10)
    forecast = run("tramo_uv", panel_of(np.r_[y, 0]), Request(1, estimate_on=panel_of(y)))
    assert forecast.notes[-1].text == "the earlier model does not apply to these data: estimated it anew"
