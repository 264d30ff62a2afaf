import numpy as np
import pytest

from nowcast_platform.evaluation import metrics
from nowcast_platform.models.contract import QUANTILES
from nowcast_platform.models.products.distribution import Outlook, best_points, error_shapes, quantiles

DRAWS = 40_000
LOSSES = {
    "median": lambda point, actual: np.abs(point - actual).mean(),
    "mean": lambda point, actual: ((point - actual) ** 2).mean(),
    "msre": metrics.msre,
    "smape": metrics.smape,
}


def outlook(chance, size=1, record=9.0):
    return Outlook(*(np.full(size, value) for value in (chance, 3.0, 0.4, 0.4, record)))


@pytest.fixture(scope="module")
def log_amounts():
    return np.random.default_rng(0).normal(3, 0.5, DRAWS)


@pytest.fixture(scope="module")
def shapes(log_amounts):
    return error_shapes(outlook(1.0, DRAWS), log_amounts)


def outcomes(log_amounts, chance):
    return np.exp(log_amounts) * (np.arange(DRAWS) < chance * DRAWS)


@pytest.mark.parametrize("chance", [0.2, 0.53, 0.65, 1.0])
@pytest.mark.parametrize("loss", LOSSES)
def test_no_other_point_does_better_under_its_loss(loss, chance, log_amounts, shapes):
    actual = outcomes(log_amounts, chance)
    (point,) = best_points(outlook(chance), shapes)[loss]
    least = min(LOSSES[loss](np.full(DRAWS, other), actual) for other in np.arange(30.0))
    assert LOSSES[loss](np.full(DRAWS, point), actual) <= 1.005 * least


@pytest.mark.parametrize("chance", [0.1, 0.6, 1.0])
def test_quantiles_are_those_of_the_mixture(chance, log_amounts, shapes):
    expected = np.quantile(outcomes(log_amounts, chance), QUANTILES)
    np.testing.assert_allclose(quantiles(outlook(chance), shapes)[0], expected, rtol=0.05)


def test_the_mean_counts_no_month_above_twice_the_record(shapes):
    erratic = outlook(1.0, record=4.0)._replace(above=np.array([3.0]))
    assert np.exp(3) < best_points(erratic, shapes)["mean"] < 2 * np.exp(4)


def test_too_few_errors_give_a_laplace_shape():
    shapes = error_shapes(outlook(1.0, 5), np.full(5, 3.0))
    assert quantiles(outlook(1.0), shapes)[0, QUANTILES.index(0.75)] == pytest.approx(np.exp(3) * 2**0.4)
