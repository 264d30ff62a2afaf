from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.months import parse_month
from nowcast_platform.models.adjustment.figures import Flows, growth, mean_over, periods, weighted_sum
from nowcast_platform.models.adjustment.joint_errors import LEVELS, correlations

Z = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def matrix(correlation):
    return np.array([[[1, correlation], [correlation, 1]]])


@given(st.floats(-0.9, 0.9), st.floats(0.1, 10))
def test_the_balance_of_normal_errors_has_the_textbook_interval(correlation, sd):
    flows = Flows(np.array([[[50.0], [80.0]]]), np.array([[[sd * Z], [2 * Z]]]), matrix(correlation))
    balance = weighted_sum(flows, np.array([[1], [-1]]))
    assert balance.quantiles[0] == pytest.approx(-30 + Z * np.sqrt(sd**2 + 4 - 4 * correlation * sd))


def test_the_long_upper_tail_of_imports_is_the_lower_tail_of_the_balance():
    flows = Flows(np.array([[[50.0], [80.0]]]), np.array([[[0 * Z], [[-2, -1, 3, 9]]]]), matrix(0.5))
    assert weighted_sum(flows, np.array([[1], [-1]])).quantiles[0] == pytest.approx([-39, -33, -29, -28])


def test_growth_between_two_nowcasts_agrees_with_a_simulation():
    values, sd = np.array([100.0, 110.0]), np.array([0.05, 0.08])
    offsets = values[:, None] * np.expm1(sd[:, None] * Z)
    found = growth(Flows(values[None, None], offsets[None, None], matrix(0.6)), *np.eye(2)[::-1, None])
    draws = values * np.exp(sd * np.random.default_rng(0).multivariate_normal([0, 0], matrix(0.6)[0], 50_000))
    assert found.value == pytest.approx([10])
    assert found.quantiles[0] == pytest.approx(
        np.quantile(100 * (draws[:, 1] / draws[:, 0] - 1), LEVELS), abs=0.3
    )


@pytest.mark.parametrize("base", [0, -5, np.nan])
def test_there_is_no_growth_from_nothing(base):
    flows = Flows(np.array([[[base, 1.0]]]), np.zeros((1, 1, 2, 4)), matrix(0))
    assert np.isnan(growth(flows, *np.eye(2)[::-1, None]).value)


def test_each_measure_compares_the_right_months():
    months = range(parse_month("2024-01"), parse_month("2025-04"))
    flows = Flows(np.arange(1.0, 16)[None, None], np.zeros((1, 1, 2, 4)), matrix(0))

    def ratios(month):
        return {
            measure: 1 + growth(flows, *(mean_over(period, months)[None] for period in pair)).value[0] / 100
            for measure, pair in periods(parse_month(month)).items()
        }

    assert ratios("2025-03") == pytest.approx(
        {"month": 15 / 14, "three_months": 14 / 11, "quarter": 14 / 11, "year": 5}
    )
    assert ratios("2025-02")["quarter"] == pytest.approx(13.5 / 11)
    assert np.isnan(ratios("2024-12")["year"])


@pytest.mark.parametrize("truth", [-0.5, 0.9])
def test_correlations_are_learnt_from_past_errors(truth):
    errors = np.random.default_rng(0).multivariate_normal([0, 0], matrix(truth)[0], (24, 27)) * [1, 50]
    errors[:5, :, 0] = np.nan
    assert np.median(correlations(errors[..., None])[:, 0, 1]) == pytest.approx(truth, abs=0.13)


def test_with_no_past_errors_the_prior_stands():
    assert correlations(np.zeros((0, 1, 2, 2)))[0, 0] == pytest.approx([1, 0.55, 0.3, 0.165])


def test_a_month_whose_errors_are_unknown_keeps_the_prior():
    errors = np.random.default_rng(0).normal(size=(12, 27, 1, 2)) * [np.nan, 1]
    assert correlations(errors)[:, 0, 1] == pytest.approx(0.55)


@given(st.integers(0, 999), st.floats(0, 1))
def test_correlations_are_possible_ones_whatever_is_missing(seed, missing):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(40, 3, 1, 1)) * rng.choice([-1, 0, 1], (3, 4, 2))
    found = correlations(np.where(rng.random(errors.shape) < missing, np.nan, errors))
    assert np.diagonal(found, axis1=1, axis2=2) == pytest.approx(1)
    assert np.linalg.eigvalsh(found).min() > -1e-9
