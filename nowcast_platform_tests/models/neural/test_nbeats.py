import numpy as np
import pytest
import torch

from nowcast_platform.evaluation import metrics
from nowcast_platform.models.neural.hardware import as_tensor, device
from nowcast_platform.models.neural.nbeats_ensemble import Ensemble
from nowcast_platform.models.neural.nbeats_network import ParallelNBeats, lookbacks_for
from nowcast_platform.models.neural.nbeats_scaling import forecast_windows, seasonal_profile
from nowcast_platform.models.neural.nbeats_windows import Windows
from nowcast_platform_tests.models.neural.panels import panel_of, run_briefly, seasonal_values, texts

ARCHITECTURES = pytest.mark.parametrize("architecture", ["generic", "interpretable"])


def network(architecture="interpretable", horizon=3, lookbacks=None, seed=0):
    lookbacks, rng = lookbacks or lookbacks_for(horizon), np.random.default_rng(seed)
    return ParallelNBeats(architecture, lookbacks, horizon, rng).requires_grad_(False).to(device())


def noise(*shape):
    return as_tensor(np.random.default_rng(1).standard_normal(shape))


def test_lookbacks_are_2h_to_7h_and_span_a_year():
    assert lookbacks_for(24) == [48, 72, 96, 120, 144, 168]
    assert lookbacks_for(1) == [12, 18, 24, 30, 36, 42]


@ARCHITECTURES
def test_each_head_equals_a_plain_network_on_its_own_lookback(architecture):
    parallel, windows = network(architecture), noise(5, 42)
    together = parallel(windows).sum(dim=0)
    for head, lookback in enumerate(parallel.lookbacks):
        residual, forecast = windows[:, :lookback], 0
        for stack in parallel.stacks:
            for trunk in stack.trunks:
                theta = trunk((residual @ stack.inputs[head]).relu()) @ stack.coefficients[head]
                waves = theta @ stack.waveforms[head].T
                forecast, residual = forecast + waves[:, :3], residual - waves[:, 3:]
        torch.testing.assert_close(together[head], forecast)


def test_the_trend_stack_is_quadratic_and_the_season_stack_repeats():
    trend, season = network(horizon=24)(noise(5, 168)).cpu().numpy()
    assert trend.std() > 1e-3 and season.std() > 1e-3
    np.testing.assert_allclose(np.diff(trend, n=3), 0, atol=1e-6)
    np.testing.assert_allclose(season[..., :12], season[..., 12:], atol=1e-6)
    np.testing.assert_allclose(season.sum(axis=-1), 0, atol=1e-5)


def test_the_profile_finds_a_season_beside_a_trend_and_not_in_noise():
    season = np.random.default_rng(0).standard_normal(12)
    series = np.tile(season, 3) + 0.1 * np.arange(36)
    found = seasonal_profile(as_tensor(series[None, ::-1].copy()))
    np.testing.assert_allclose(found[0].cpu(), season - season.mean(), atol=1e-5)
    assert seasonal_profile(noise(200, 36)).std() < 0.25  # a plain mean of three years would have 0.55


def test_the_ensemble_is_the_median_of_all_heads():
    networks, values = [network(seed=seed) for seed in range(2)], seasonal_values(3, 42)
    windows = as_tensor(values[:, ::-1].copy())
    heads = torch.cat([forecast_windows(each, windows).point for each in networks]).cpu()
    point = Ensemble("interpretable", 3, networks).predict(values, 3).point
    np.testing.assert_allclose(point, np.median(heads, axis=0), rtol=1e-5)


@pytest.mark.parametrize("loss", ["mape", "mase", "smape"])
def test_each_loss_is_the_metric_of_its_name(loss):
    values, one_head = seasonal_values(1, 60, noise=0.1), network(lookbacks=[24])
    windows = Windows(values, 24, 3)
    example = torch.nonzero(windows.origins == 56)[0]
    forecast = forecast_windows(one_head, as_tensor(values[:, 56:32:-1].copy())).point[0].cpu().numpy()
    if loss == "mase":
        expected = metrics.mase(forecast, values[:, 57:], metrics.seasonal_scale(values))
    else:
        expected = getattr(metrics, loss)(forecast, values[:, 57:]) / 100
    assert float(windows.objective(loss).loss(one_head, example)) == pytest.approx(expected, rel=1e-3)


def test_a_held_out_month_is_scored_in_checks_and_not_in_training():
    def losses(values):
        windows = Windows(values, 24, 3)
        example = torch.nonzero(windows.origins == 49)[0]  # its months are 50, and the held-out 51 and 52
        loss, one_head = windows.objective("mape").loss, network(lookbacks=[24])
        return [float(loss(one_head, example + offset)) for offset in (0, len(windows.origins))]

    values = seasonal_values(1, 60)
    training, check = losses(values)
    values[0, 51] /= 2
    assert losses(values)[0] == training and losses(values)[1] > 2 * check


@ARCHITECTURES
def test_it_learns_to_follow_growth(architecture):
    values = seasonal_values(8, 75, growth=0.02)
    panel, settings = panel_of(values[:, :-3]), {"architecture": architecture}
    before, after = (run_briefly("nbeats", panel, 3, steps=n, settings=settings).point for n in (1, 40))
    assert metrics.mape(after, values[:, -3:]) < metrics.mape(before, values[:, -3:]) / 3


def test_trend_and_season_add_up_and_the_season_is_the_true_one():
    values = seasonal_values(2, 72, growth=0, noise=0.002)
    forecast = run_briefly("nbeats", panel_of(values), 12, explain=True)
    table = forecast.details["nbeats_components"]
    assert table.columns == ["row", "step", "trend", "season"]
    assert table.select("row", "step").rows() == [(row, step) for row in (0, 1) for step in range(1, 13)]
    np.testing.assert_allclose(table["trend"] + table["season"], forecast.point.ravel())
    true_season = np.log(values[:, :12]) - np.log(values).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(np.log1p(table["season"] / table["trend"]), true_season.ravel(), atol=0.04)
    assert np.array_equal(forecast.point, run_briefly("nbeats", panel_of(values), 12).point)


def test_the_generic_stack_has_no_components():
    generic = {"architecture": "generic"}
    assert run_briefly("nbeats", panel_of(seasonal_values()), settings=generic, explain=True).details == {}


def test_a_horizon_beyond_the_history_is_reached_in_rounds_and_says_so():
    values = seasonal_values(2, 80, growth=0, noise=0.002)
    forecast = run_briefly("nbeats", panel_of(values[:, :30]), 50)
    assert metrics.mape(forecast.point, values[:, 30:]) < 8
    assert "15 months ahead" in texts(forecast, None)
