from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from threadpoolctl import threadpool_info

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models.contract import UNUSED, Request
from nowcast_platform.models.pooled import model
from nowcast_platform.models.pooled.model import forecast
from nowcast_platform_tests.models.simulated_panels import awkward_panels, countries, panel_of, with_values

PANEL = countries()


def miss(whole, months_back, change=lambda panel: panel):
    """The mean absolute log error two months ahead."""
    made = [forecast(change(whole.rewound(back)), Request(2)).point[:, 1] for back in months_back]
    return np.abs(np.log(np.array(made) / whole.values[:, 1 - np.array(months_back)].T)).mean()


def texts(made, row):
    return " ".join(note.text for note in made.notes if note.row == row)


def test_it_comes_close_to_the_noise_and_owes_some_of_that_to_national_calendars():
    whole = countries(12, 84, noise=0.01)
    named = miss(whole, range(2, 14))
    assert named < 0.016
    assert named < 0.8 * miss(whole, range(2, 14), lambda panel: panel_of(panel.values))


def test_a_young_series_borrows_the_season_of_the_others():
    values = PANEL.values.copy()
    values[0, :-18] = np.nan
    made = forecast(with_values(PANEL, values).rewound(12), Request(12))
    assert np.abs(np.log(made.point[0] / PANEL.values[0, -12:])).mean() < 0.04
    assert [(note.row, note.fallback) for note in made.notes] == [(0, True)]
    assert "structural model alone" in texts(made, 0)


def test_a_spike_in_the_last_month_is_mostly_ignored_but_a_lasting_shift_is_followed():
    plain = forecast(PANEL, Request(2)).point[0, 1]
    spiked, shifted = PANEL.values.copy(), PANEL.values.copy()
    spiked[0, -1] *= 3
    shifted[0, -8:] *= 1.5
    assert forecast(with_values(PANEL, spiked), Request(2)).point[0, 1] / plain < 1.15
    assert forecast(with_values(PANEL, shifted), Request(2)).point[0, 1] / plain == pytest.approx(
        1.5, rel=0.1
    )


def test_a_late_series_learns_from_what_the_others_have_published():
    values = PANEL.values.copy()
    values[0, -3:] = np.nan
    plain = forecast(with_values(PANEL, values), Request(3)).point[0]
    values[1:, -3:] *= 0.7
    np.testing.assert_allclose(
        forecast(with_values(PANEL, values), Request(3)).point[0] / plain, 0.7, rtol=0.1
    )


def test_a_series_that_stopped_long_ago_is_forecast_from_its_own_end():
    values = PANEL.values.copy()
    values[0, 40:] = np.nan
    made = forecast(with_values(PANEL, values), Request(3))
    np.testing.assert_allclose(made.point[0], PANEL.values[0, 40:43], rtol=0.15)
    np.testing.assert_allclose(made.point[1:], forecast(PANEL.take(np.arange(1, 8)), Request(3)).point)


def test_a_gap_shifts_no_later_month():
    values = PANEL.values.copy()
    values[0, 50] = values[:, 30] = np.nan
    made = forecast(with_values(PANEL, values), Request(6))
    np.testing.assert_allclose(made.point, forecast(PANEL, Request(6)).point, rtol=0.02)
    assert "interpolated" in texts(made, 0)


def test_a_leading_regressor_is_used_at_its_lag_unless_a_series_does_without():
    x = 100 * np.exp(np.random.default_rng(0).normal(0, 0.03, (8, 75)).cumsum(axis=1))
    lags, values = {"x": np.array([2] * 7 + [UNUSED])}, PANEL.values * x[:, :72]
    known = x[:, 2:].copy()
    plain = forecast(panel_of(values, x=known), Request(2, lags=lags)).point[:, 1]
    known[:, 72] *= 2  # Beyond what a lag of 2 reaches.
    np.testing.assert_array_equal(
        forecast(panel_of(values, x=known), Request(2, lags=lags)).point[:, 1], plain
    )
    known[:, 71] *= 1.2
    moved = forecast(panel_of(values, x=known), Request(2, lags=lags)).point[:, 1] / plain
    assert (moved[:7] > 1.03).all()
    assert moved[7] == pytest.approx(1, abs=0.005)


def test_useless_and_stopped_regressors_are_noted():
    rising = np.arange(1.0, 75)[None]
    regressors = {"flat": np.ones((1, 74)), "rising": rising, "twin": rising, "old": rising[:, :60] ** 2}
    lags = {name: np.ones(8, dtype=int) for name in [*regressors, "absent"]}
    made = forecast(panel_of(PANEL.values, PANEL.names, **regressors), Request(2, lags=lags))
    assert all(
        part in texts(made, None) for part in ["flat is constant", "twin repeats rising", "absent has no"]
    )
    assert "old stops before" in texts(made, 0)
    np.testing.assert_allclose(made.point, forecast(PANEL, Request(2)).point, rtol=0.02)


def test_zeros_negatives_constants_and_scraps_each_get_their_treatment():
    wave = np.tile([-3.0, 0, 5, 2], 12)
    made = forecast(panel_of([wave, np.full(48, 7), [np.nan] * 46 + [1, 2]]), Request(4))
    np.testing.assert_allclose(made.point, [wave[:4], [7] * 4, [2] * 4], atol=0.1)
    assert "levels" in texts(made, 0)
    assert sorted(note.row for note in made.notes if note.fallback) == [1, 2]


def test_a_long_constant_stretch_does_not_hold_back_what_follows():
    values = np.append(np.full(72, 100), np.random.default_rng(0).normal(130, 5, 12))
    np.testing.assert_allclose(forecast(panel_of(values), Request(3)).point, 130, rtol=0.1)


def test_a_step_does_not_depend_on_the_horizon():
    np.testing.assert_allclose(
        forecast(PANEL, Request(120)).point[:, :2], forecast(PANEL, Request(2)).point, 1e-10
    )


def test_estimating_on_an_equal_panel_changes_nothing():
    frozen = forecast(PANEL, Request(3, estimate_on=with_values(PANEL, PANEL.values.copy())))
    np.testing.assert_array_equal(frozen.point, forecast(PANEL, Request(3)).point)


def test_frozen_parameters_still_take_in_new_months():
    values = PANEL.values.copy()
    values[:, -3:] *= 1.2
    panel = with_values(PANEL, values)
    frozen, plain = (forecast(panel, Request(2, estimate_on=on)).point for on in (panel.rewound(3), None))
    assert not np.array_equal(frozen, plain)
    np.testing.assert_allclose(frozen, plain, rtol=0.08)


def test_a_large_panel_is_pooled_in_lots(monkeypatch):
    monkeypatch.setattr(model, "LARGEST_POOL", 6)
    panel = countries(12, 40)
    first_lot = forecast(panel.take(np.arange(6)), Request(1))
    np.testing.assert_array_equal(forecast(panel, Request(1)).point[:6], first_lot.point)


def test_threads_give_the_same_numbers_and_leave_the_blas_limit_as_it_was():
    before = [pool["num_threads"] for pool in threadpool_info()]
    with ThreadPoolExecutor(4) as pool:
        made = list(pool.map(lambda _: forecast(PANEL, Request(2)).point, range(4)))
    np.testing.assert_array_equal(made, [forecast(PANEL, Request(2)).point] * 4)
    assert [pool["num_threads"] for pool in threadpool_info()] == before


def test_it_has_no_settings():
    with pytest.raises(NowcastError, match=r"settings\.pooled\.window"):
        forecast(PANEL, Request(1, settings={"pooled": {"window": 5}}))


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(awkward_panels())
def test_any_panel_gets_finite_points_of_a_possible_sign(panel):
    before, earlier = panel.values.copy(), panel.rewound(2)
    for basis in [None, earlier] if len(earlier) == len(panel) else [None]:
        point = forecast(panel, Request(3, estimate_on=basis)).point
        assert np.isfinite(point).all()
        assert (point[~(panel.values < 0).any(axis=1)] >= 0).all()
    np.testing.assert_array_equal(panel.values, before)
