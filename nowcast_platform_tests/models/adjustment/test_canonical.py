import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.models.adjustment.canonical import (
    Arima,
    at_frequencies,
    canonical_spectra,
    seasonal_part,
    spectrum,
)


def airline(theta, seasonal_theta):
    return Arima(np.ones(12), np.array([1.0, -2, 1]), np.convolve([1, theta], [1, *[0] * 11, seasonal_theta]))


@given(st.floats(-0.95, 0.3), st.floats(-0.95, -0.1))
def test_the_spectra_add_up_and_the_season_keeps_no_noise(theta, seasonal_theta):
    model = airline(theta, seasonal_theta)
    u, v = map(at_frequencies, canonical_spectra(model))
    s, n, ma = (at_frequencies(spectrum(polynomial)) for polynomial in model)
    assert u * n + v * s == pytest.approx(ma, abs=1e-8)
    assert (u / s).min() == pytest.approx(0, abs=1e-9)
    assert v.min() > 0


def test_the_middle_of_a_long_series_gets_the_wiener_kolmogorov_filter():
    model, months = airline(-0.4, -0.3), 401
    u, n, ma = (at_frequencies(x) for x in (canonical_spectra(model)[0], *map(spectrum, model[1:])))
    frequencies = np.pi * (np.arange(len(u)) + 0.5) / len(u)
    weights = np.cos(np.outer(np.arange(months) - months // 2, frequencies)) @ (u * n / ma) / len(u)
    z = np.random.default_rng(0).normal(size=months).cumsum()
    assert seasonal_part(z, model)[months // 2] == pytest.approx(weights @ z, abs=1e-6)


@pytest.mark.parametrize("seasonal_theta", [-0.6, -1.0])
def test_a_fixed_season_on_a_straight_line_is_found_exactly(seasonal_theta):
    season = np.tile(np.arange(12) - 5.5, 5)
    found = seasonal_part(100 + 0.7 * np.arange(60) + season, airline(-0.5, seasonal_theta))
    assert found == pytest.approx(season, abs=1e-6)
