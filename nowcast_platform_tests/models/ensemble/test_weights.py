import numpy as np
import pytest
from scipy.optimize import minimize

from nowcast_platform.models.ensemble.model import combine
from nowcast_platform.models.ensemble.weights import _ridge_on_simplex
from nowcast_platform_tests.models.ensemble.simulated_archive import blend, weights_of

RNG = np.random.default_rng(0)
TRUTH = RNG.lognormal(5, 0.2, (30, 62))
HISTORY = TRUTH[:, :60]


def missing_by(sd, seed):
    return TRUTH * np.exp(sd * np.random.default_rng(seed).normal(size=TRUTH.shape))


def test_weight_moves_to_the_member_with_smaller_errors():
    weights = weights_of(blend(HISTORY, {"naive": missing_by(0.03, 1), "sable": missing_by(0.15, 2)}))
    np.testing.assert_allclose(weights.sum(axis=2), 1)
    assert weights[..., 0].min() > 0.8


def test_a_series_own_record_counts_but_is_shrunk_toward_the_panels():
    sd = np.where(np.arange(30) == 0, 0.15, 0.03)[:, None]
    weights = weights_of(blend(HISTORY, {"naive": missing_by(sd, 1), "sable": missing_by(0.18 - sd, 2)}))
    assert 0.4 < weights[0, 0, 0] < weights[1:, 0, 0].min() - 0.1


def test_the_point_is_the_stored_weights_times_the_members_points():
    points = {"naive": missing_by(0.1, 1), "sable": missing_by(0.2, 2), "pooled": missing_by(0.1, 3)}
    made = blend(HISTORY, points)
    today = np.stack([point[:, 60:] for point in points.values()], axis=-1)
    np.testing.assert_array_equal(combine(weights_of(made), today), made.point)


def test_combine_shares_out_the_weight_of_an_absent_member():
    assert combine(np.array([0.5, 0.3, 0.2]), np.array([np.nan, 10, 20])) == pytest.approx(14)
    assert combine(np.array([1.0, 0, 0]), np.array([np.nan, 10, 20])) == pytest.approx(15)


def test_a_member_that_explodes_moves_the_point_only_so_far():
    points = {"naive": missing_by(0.05, 1), "pooled": missing_by(0.05, 2), "sable": missing_by(0.05, 3)}
    plain = blend(HISTORY, points).point
    points["sable"][:, 60:] *= 1e6
    np.testing.assert_allclose(blend(HISTORY, points).point, plain, rtol=0.2)


def test_a_member_with_no_past_keeps_about_its_prior_weight():
    newcomer = missing_by(0.05, 2)
    newcomer[:, :60] = np.nan
    weights = weights_of(blend(HISTORY, {"naive": missing_by(0.05, 1), "sable": newcomer}))
    np.testing.assert_allclose(weights, 0.5, atol=0.05)


def test_the_solver_agrees_with_scipy():
    x, y, towards = RNG.normal(size=(400, 4)), RNG.normal(size=400), np.array([0.7, 0.2, 0.05, 0.05])
    y += x @ [0.2, 1, 0.3, -0.5]
    plain = minimize(
        lambda w: (np.square(y - x @ w).sum() + 50 * np.square(w - towards).sum()) / 400,
        towards,
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(_ridge_on_simplex(x.T @ x, x.T @ y, towards, 50), plain.x, atol=1e-5)
