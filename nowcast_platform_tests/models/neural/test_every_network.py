"""What nbeats, mlp and lstm all promise."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models.neural import history
from nowcast_platform_tests.models.neural.panels import panel_of, run_briefly, seasonal_values, texts

pytestmark = pytest.mark.parametrize("model", ["nbeats", "mlp", "lstm"])
PANEL = panel_of(seasonal_values())


def test_the_seed_alone_decides_the_numbers(model, monkeypatch):
    def point(seed):
        return run_briefly(model, PANEL, seed=seed).point

    monkeypatch.setenv("NOWCAST_WORKERS", "1")
    alone = point(1)
    monkeypatch.setenv("NOWCAST_WORKERS", "3")
    with ThreadPoolExecutor(3) as pool:
        same, other, same_again = pool.map(point, [1, 2, 1])
    assert np.array_equal(alone, same) and np.array_equal(alone, same_again)
    assert not np.array_equal(alone, other)


def test_neither_the_panel_nor_the_global_generators_change(model):
    values, in_torch, in_numpy = PANEL.values.copy(), torch.get_rng_state(), np.random.get_state()
    run_briefly(model, PANEL)
    assert np.array_equal(values, PANEL.values)
    assert torch.equal(in_torch, torch.get_rng_state())
    np.testing.assert_equal(in_numpy, np.random.get_state())


def test_short_horizons_agree(model):
    one, three = (run_briefly(model, PANEL, horizon).point for horizon in (1, 3))
    np.testing.assert_allclose(one, three[:, :1], rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e40])
def test_forecasts_are_in_the_unit_of_the_data(model, unit):
    scaled = run_briefly(model, panel_of(unit * PANEL.values)).point
    np.testing.assert_allclose(scaled / unit, run_briefly(model, PANEL).point, rtol=1e-3)


@pytest.mark.parametrize("values", [[5.0], np.arange(1.0, 15), np.full(40, 7.0), np.zeros(40)])
def test_too_little_to_learn_from_is_a_named_fallback(model, values):
    forecast = run_briefly(model, panel_of(values))
    assert (forecast.point == values[-1]).all()
    assert [note.row for note in forecast.notes if note.fallback] == [None]


@pytest.mark.filterwarnings("error")
def test_awkward_series_get_forecasts_near_their_level(model):
    values = 100 + 10 * np.random.default_rng(0).random((7, 84))
    values[0, [40, 80]] = np.nan
    values[1, :-1] = np.nan
    values[2, 50:] = np.nan
    values[3] = 100
    values[4, :72] = 100
    values[5, [10, 60]] = 0, -30
    values[6] = 0
    forecast = run_briefly(model, panel_of(values))
    np.testing.assert_allclose(forecast.point[:6], 105, rtol=0.25)
    assert (forecast.point[6] == 0).all()
    assert "no finite" not in " ".join(note.text for note in forecast.notes)
    if model != "mlp":
        assert "missing months" in texts(forecast, 0)
        assert "under a year" in texts(forecast, 1)
        assert "kept its value" in texts(forecast, 3) and (forecast.point[3] == 100).all()


CELLS = st.sampled_from([np.nan, 0.0, 1.0]) | st.floats(-1e3, 1e9, width=32, allow_subnormal=False)


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(odd=arrays(float, (2, 30), elements=CELLS), horizon=st.sampled_from([1, 20]))
def test_any_series_has_a_finite_forecast_of_the_models_own(model, odd, horizon):
    odd[np.isnan(odd).all(axis=1), 0] = 1
    values = np.vstack([odd, seasonal_values(1, 30)])
    forecast = run_briefly(model, panel_of(values), horizon, steps=1)
    assert forecast.point.shape == (3, horizon)
    assert "no finite" not in " ".join(note.text for note in forecast.notes)
    assert (forecast.point[~(values < 0).any(axis=1)] >= 0).all()


def test_series_left_out_of_the_training_sample_are_still_forecast(model, monkeypatch):
    monkeypatch.setattr(history, "MOST_SERIES", 2)
    np.testing.assert_allclose(run_briefly(model, PANEL).point / PANEL.values[:, -12:-10], 1, atol=0.35)


@pytest.mark.parametrize("wrong", [{"steps": 0}, {"steps": True}, {"epochs": 3}])
def test_a_wrong_setting_is_named(model, wrong):
    with pytest.raises(NowcastError, match=f"settings.{model}.{next(iter(wrong))}"):
        run_briefly(model, PANEL, settings=wrong)
