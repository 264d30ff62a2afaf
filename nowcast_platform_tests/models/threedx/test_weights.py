import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from nowcast_platform.models.threedx.training import LOSS_FUNCTIONS, Smoother, loss_mae, train
from nowcast_platform.models.threedx.weights import CORNERS, sampled_grid, weights

parameter = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)


@pytest.mark.parametrize(
    ("parameters", "period", "expected"),
    [
        ((0, 0.5, 0), 4, [4, 2, 1, 2]),
        ((0, 0.5, 0), 5, [4, 2, 1, 1, 2]),
        ((0.5, 0.5, 0.5), 4, [1, 4, 32, 32, 32, 128]),
        ((0, 1, 0), 12, [0, 0, 1]),
    ],
)
def test_weights_worked_by_hand(parameters, period, expected):
    found = weights(np.array(parameters, dtype=float), len(expected), period)
    np.testing.assert_allclose(found, np.array(expected) / sum(expected))


def test_the_corners_are_the_five_benchmarks():
    y = np.random.default_rng(0).normal(size=30)
    found = [weights(corner, len(y), 12) @ y for corner in CORNERS]
    np.testing.assert_allclose(found, [y.mean(), y[-1], y[-12], (y[-12] + y[-24]) / 2, y[-12:].mean()])


@given(st.tuples(parameter, parameter, parameter), st.integers(2, 40), st.integers(3, 12))
def test_the_fast_forecasts_equal_the_plain_weighted_means(parameters, length, period):
    assume(parameters[:2] != (1, 1))
    y, row = np.random.default_rng(length).normal(10, 3, length), np.array(parameters)
    plain = [weights(row, known, period) @ y[:known] for known in range(1, length)]
    np.testing.assert_allclose(Smoother(row[None], period, 40).forecasts(y)[:, 0], plain)


def test_the_grid_starts_with_the_corners_and_has_no_repeated_or_undefined_row():
    grid = sampled_grid(2000, np.random.default_rng(0))
    np.testing.assert_array_equal(grid[:5], CORNERS)
    assert len(np.unique(grid, axis=0)) == len(grid) > 1900
    assert not ((grid[:, 0] == 1) & (grid[:, 1] == 1)).any()
    assert 0.03 < (grid == 0).mean() < 0.06


def test_training_picks_the_lowest_loss():
    y, grid = np.array([1.0, 5, 3, 2, 6, 4, 3]), np.vstack([CORNERS, [0.5, 0.5, 0.5]])
    losses = [train(y, Smoother(row[None], 3, 7), loss_mae).loss for row in grid]
    np.testing.assert_allclose(losses, [1.3375, 2, 1, 1.125, 1.25, 1.306416], rtol=1e-6)
    np.testing.assert_array_equal(train(y, Smoother(grid, 3, 7), loss_mae).parameters, [0, 1, 1])


def test_a_tolerance_prefers_a_simple_row_that_is_nearly_as_good():
    y, grid = np.random.default_rng(1).normal(size=60).cumsum(), np.array([[1.0, 0, 0], [0.99, 0.01, 0.01]])
    y += np.random.default_rng(2).normal(size=60)
    assert train(y, Smoother(grid, 12, 60), loss_mae).parameters[0] == 0.99
    assert train(y, Smoother(grid, 12, 60), loss_mae, tolerance=0.01).parameters[0] == 1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mae", 3),
        ("rmse", np.sqrt(41 / 3)),
        ("mae_ignoring_bias", 7 / 3),
        ("rmse_ignoring_bias", np.sqrt(74 / 9)),
        ("mae_with_observation_weight", np.sqrt((4 + 8 + 36) / 3)),
    ],
)
def test_each_loss(name, expected):
    assert LOSS_FUNCTIONS[name](np.array([[-1.0, 2, 6]]), np.full(3, 4.0)) == pytest.approx([expected])
