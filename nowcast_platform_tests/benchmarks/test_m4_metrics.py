import numpy as np
import pytest

from nowcast_platform_tests.benchmarks.m4_metrics import naive2, owa


def test_naive2_puts_the_season_back_and_has_an_owa_of_one():
    season = 1 + 0.3 * np.sin(np.arange(66) * np.pi / 6)
    series = 100 * season * np.random.default_rng(0).normal(1, 0.005, (2, 66))
    history, actual = series[:, :60], series[:, 60:]
    forecast = naive2(history, 6)
    np.testing.assert_allclose(forecast, actual, rtol=0.03)
    assert owa(forecast, actual, history) == pytest.approx(1)
    assert owa((forecast + actual) / 2, actual, history) == pytest.approx(0.5, abs=0.01)
