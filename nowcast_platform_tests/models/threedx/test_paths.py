import numpy as np
import pytest

from nowcast_platform.models.threedx.paths import (
    INNOVATIONS,
    innovation_paths,
    observation_paths,
    to_counts,
    to_non_negative,
)
from nowcast_platform.models.threedx.training import Fit

FIT = Fit(np.array([10.0, 20, 30, 40, 12, 22]), 4, np.full(3, 0.5), np.array([-1.0, 0, 4]), 0.0)
MEAN_PATH = [24.148472, 24.386976]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_innovation_paths_follow_the_recursion_on_average(rng):
    paths = innovation_paths(FIT, 2, 100, rng, INNOVATIONS["normal"])
    np.testing.assert_allclose(paths.mean(axis=1), MEAN_PATH, rtol=1e-7)


def test_observation_paths_copy_observed_values_by_weight(rng):
    paths = observation_paths(FIT, 2, 20_000, rng)
    assert set(paths.ravel()) == set(FIT.history)
    np.testing.assert_allclose(paths.mean(axis=1), MEAN_PATH, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "mean", "sd"),
    [
        ("normal", 0, np.sqrt(7)),
        ("normal_with_drift", 1, np.sqrt(7)),
        ("bootstrap", 1, np.sqrt(14 / 3)),
        ("bootstrap_zero_mean", 0, np.sqrt(14 / 3)),
    ],
)
def test_each_innovation_has_its_mean_and_spread(name, mean, sd, rng):
    drawn = INNOVATIONS[name](FIT.residuals, 40_001, rng)
    assert (len(drawn), drawn.mean(), drawn.std()) == pytest.approx((40_001, mean, sd), abs=0.04)


def test_the_recent_bootstrap_draws_last_year_twice_as_often_as_the_year_before(rng):
    drawn = INNOVATIONS["bootstrap_recent"](np.repeat([0.0, 1.0], 12), 20_000, rng)
    assert drawn.mean() == pytest.approx(2 / 3, abs=0.01)


def test_clipping_keeps_the_mean_where_it_can(rng):
    np.testing.assert_allclose(to_non_negative(np.array([-2.0, 2, 6]), rng), [0, 1.5, 4.5])
    np.testing.assert_allclose(to_non_negative(np.array([-9.0, 2]), rng), [0, 2])


def test_counts_keep_the_mean_the_variance_and_the_order(rng):
    x = rng.normal(20, 8, 20_000)
    counts = to_counts(x, rng)
    assert (counts == counts.round()).all()
    assert (np.diff(counts[x.argsort()]) >= 0).all()
    assert (counts.mean(), counts.std()) == pytest.approx((20, 8), rel=0.03)
