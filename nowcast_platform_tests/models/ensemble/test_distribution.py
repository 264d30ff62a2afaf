import numpy as np
import pytest
from scipy import stats

from nowcast_platform.models.contract import LOSSES
from nowcast_platform.models.ensemble.calibration import LEVELS, _prior_shape, calibrate
from nowcast_platform.models.ensemble.model import best_points
from nowcast_platform_tests.models.ensemble.simulated_archive import blend


def covered(quantiles, actual, lower):
    return ((quantiles[..., lower] <= actual) & (actual <= quantiles[..., -1 - lower])).mean()


def width(forecast):
    return np.log(forecast.quantiles[..., -2] / forecast.quantiles[..., 1])


@pytest.mark.parametrize("in_logs", [True, False])
def test_intervals_cover_what_they_claim_for_steady_and_rough_series_alike(in_logs):
    rng = np.random.default_rng(0)
    errors = np.repeat([0.02, 0.2], 50)[:, None] * rng.standard_t(5, (100, 72))
    truth, centre = (np.exp(errors), 1.0) if in_logs else (errors, 0.0)
    made = [blend(truth[:, :end], {"naive": np.full(truth.shape, centre)}, 1) for end in range(52, 72)]
    quantiles, actual = np.array([m.quantiles[:, 0] for m in made]), truth[:, 52:].T
    for rows in (slice(50), slice(50, None)):
        assert covered(quantiles[:, rows], actual[:, rows], 3) == pytest.approx(0.5, abs=0.04)
        assert covered(quantiles[:, rows], actual[:, rows], 1) == pytest.approx(0.95, abs=0.02)


def test_each_step_has_its_own_scale_and_steps_without_errors_widen():
    errors = np.random.default_rng(0).normal(size=(24, 40, 3)) * [0.1, 0.3, np.nan]
    calibration = calibrate(errors, np.full((40, 1), 0.1), 5)
    scale = calibration.scale.mean(axis=0)
    assert scale[1] > 2 * scale[0]
    assert (np.diff(scale) > 0).all()
    assert calibration.counts.tolist() == [960, 960, 0, 0, 0]


def test_a_past_error_is_judged_by_the_scale_known_before_it():
    errors, volatility = np.random.default_rng(0).normal(0, 0.1, (24, 1, 1)), np.full((1, 1), 0.1)
    plain = calibrate(errors, volatility, 1)
    errors[0] = 0.25
    changed = calibrate(errors, volatility, 1)
    np.testing.assert_allclose(changed.surprises[1:], plain.surprises[1:])
    assert changed.scale > plain.scale


def test_a_crash_common_to_all_series_does_not_shade_later_points():
    truth = np.random.default_rng(0).lognormal(0, 0.03, (27, 62))
    truth[:, 48:50] *= 0.6
    made = blend(truth[:, :60], {"naive": np.ones_like(truth)})
    assert (made.points["msre"] / made.point).min() > 0.98


def test_the_prior_shape_is_students_t():
    np.testing.assert_allclose(_prior_shape(), stats.t(4).ppf(LEVELS))


def test_the_points_of_a_log_normal_match_their_formulas():
    found = best_points(np.exp(0.2 * stats.norm.ppf(LEVELS))[None], np.ones(1))
    expected = {"median": 1, "mean": np.exp(0.5 * 0.04), "msre": np.exp(-1.5 * 0.04), "smape": 1}
    assert {loss: point[0] for loss, point in found.items()} == pytest.approx(expected, abs=0.008)


def test_points_for_negative_zero_and_mixed_outcomes():
    positive = np.exp(0.3 * stats.norm.ppf(LEVELS))
    outcomes = np.array([positive, -positive[::-1], np.maximum(positive - 1.2, 0), positive - 0.9])
    found = best_points(outcomes, np.array([1, -1, 0, 0.1]))
    assert found["msre"][1:] == pytest.approx([-found["msre"][0], 0, 0.1])
    assert found["smape"][2] == 0 < found["mean"][2]


def test_the_total_is_the_sum_for_every_loss_when_series_end_in_different_months():
    truth = np.random.default_rng(0).lognormal(3, 0.1, (3, 64))
    values = truth[:, :60].copy()
    values[0, -2:] = values[1, -1:] = np.nan
    made = blend(values, {"naive": np.full(truth.shape, 20.0)}, 3, total="all")
    assert made.totals.keys.to_dicts() == [{"series": "all"}]
    assert made.totals.last.tolist() == [2014 * 12 + 57]
    for loss in LOSSES:
        point = made.points[loss]
        expected = point[0] + [truth[1, 58], *point[1, :2]] + [*truth[2, 58:60], point[2, 0]]
        np.testing.assert_allclose(made.totals.forecast.points[loss][0], expected)
    assert (np.diff(width(made.totals.forecast)) > 0).all()
    assert made.details["calibration"].filter(row=-1)["errors"].to_list() == [24, 23, 22]


def test_the_totals_interval_allows_for_correlation():
    rng = np.random.default_rng(0)
    shares = {}
    for kind, rows in [("together", 1), ("apart", 25)]:
        truth = np.broadcast_to(rng.lognormal(0, 0.05, (rows, 62)), (25, 62))
        made = blend(truth[:, :60], {"naive": np.ones_like(truth)}, total="all")
        shares[kind] = width(made.totals.forecast).mean() / width(made).mean()
    assert shares == pytest.approx({"together": 1, "apart": 0.25}, abs=0.1)
