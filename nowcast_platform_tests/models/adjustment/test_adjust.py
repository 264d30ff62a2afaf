from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

from nowcast_platform.features.calendars import working_days
from nowcast_platform.models.adjustment import adjust, seasonal_model
from nowcast_platform.models.adjustment.adjust import Parts, find_pattern, outcome_of_total, split
from nowcast_platform.models.adjustment.canonical import Arima, seasonal_part
from nowcast_platform.models.adjustment.residual_season import SIGNIFICANT, qs_p_value
from nowcast_platform_tests.models.simulated_panels import START, awkward_panels

MONTHS = 120
SEASON = np.tile(0.1 * np.sin(np.arange(12)), MONTHS // 12)
WEEKDAYS = working_days("", START, MONTHS).reshape(-1, 12)
CALENDAR = 0.03 * (WEEKDAYS - WEEKDAYS.mean(axis=0)).ravel()  # A month's usual length is part of the season.


def simulated(seed=0):
    """A series, and what it would be without season and calendar."""
    rng = np.random.default_rng(seed)
    level = 1000 * np.exp(rng.normal(0.01, 0.02, MONTHS).cumsum() + rng.normal(0, 0.01, MONTHS))
    return level * np.exp(SEASON + CALENDAR), level


def adjusted(*series):
    """The parts of each series, with its last two months as nowcasts, and then those of their total."""
    values = np.array(series)
    pattern, outcomes = find_pattern(np.where(np.arange(MONTHS) < MONTHS - 2, values, np.nan), START)
    rows = zip(*split(values, pattern).with_total(), strict=True)
    return [
        SimpleNamespace(**Parts(*row)._asdict(), **outcome._asdict())
        for row, outcome in zip(rows, [*outcomes, outcome_of_total(outcomes)], strict=True)
    ]


def changes(y):
    return np.diff(np.log(y))


def test_season_and_calendar_are_found_in_history_and_nowcasts():
    y, level = simulated()
    found, _ = adjusted(y)
    assert np.abs(changes(found.level) - changes(level)).max() < 0.03 < changes(y).std() / 2
    assert np.corrcoef(found.calendar / y, CALENDAR)[0, 1] > 0.9
    assert found.level + found.season + found.calendar == pytest.approx(y)
    assert found.level.sum() == pytest.approx(y.sum(), rel=0.01)
    assert qs_p_value(y) < SIGNIFICANT < qs_p_value(found.level)


@pytest.mark.parametrize("root", [-0.85, -0.99999])
def test_a_model_with_a_lasting_two_month_cycle_counts_it_as_season(root):
    level = simulated()[1]
    cycles, rest = seasonal_model._seasonal_and_other(np.poly([root, 0.7]))
    assert (cycles, rest) == (pytest.approx([1, -root]), pytest.approx([1, -0.7]))
    ma = np.convolve([1, 0.8], [1, *[0] * 11, -0.8])
    arima = Arima(np.convolve(np.ones(12), cycles), np.convolve([1, -2, 1], rest), ma)
    assert np.abs(seasonal_part(np.log(level) + SEASON, arima) - SEASON).max() < 0.04


def test_a_season_that_would_roughen_the_series_is_refused(monkeypatch):
    monkeypatch.setattr(adjust, "seasonal_part", lambda z, _: (-1.0) ** np.arange(len(z)))
    y = simulated()[0]
    found, _ = adjusted(y)
    np.testing.assert_array_equal(found.level, y)
    assert found.note == "Not adjusted: its model does not tell season from trend"


def test_a_shock_stays_in_the_adjusted_series():
    y, level = simulated()
    y[75] *= 0.6
    assert adjusted(y)[0].level[75] / level[75] == pytest.approx(0.6, rel=0.03)


def test_a_nowcast_moves_its_own_month_alone():
    y = simulated()[0]
    factors = np.append(np.ones(MONTHS - 1), 1.1)
    usual, higher, _ = adjusted(y, factors * y)
    assert higher.level == pytest.approx(factors * usual.level)


def test_gaps_stay_gaps_and_hardly_move_the_other_months():
    y = simulated()[0]
    missing = np.isin(np.arange(MONTHS), [0, 1, 2, 40, 41, 90])
    whole, gappy, _ = adjusted(y, np.where(missing, np.nan, y))
    assert (np.isnan(gappy.level) == missing).all()
    assert gappy.level[~missing] == pytest.approx(whole.level[~missing], rel=0.02)


def test_a_series_that_crosses_zero_is_adjusted_by_subtraction():
    noise = np.random.default_rng(0).normal(0, 0.01, MONTHS)
    found, _ = adjusted(SEASON + noise)
    assert "in levels" in found.model
    assert np.abs(found.level - noise).max() < 0.02


def test_a_nowcast_of_zero_in_a_model_of_logs_stays_zero():
    found, _ = adjusted(np.append(simulated()[0][:-1], 0))
    assert "in logs" in found.model
    assert found.level[-1] == 0


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda y: np.where(np.arange(MONTHS) < 90, np.nan, y), "under 36 published months"),
        (lambda y: np.where(np.arange(MONTHS) % 5 < 2, np.nan, y), "months are missing"),
        (lambda y: 0 * y, "too little history|repeat|equal"),
    ],
)
def test_what_cannot_be_adjusted_is_left_as_it_is_and_says_why(spoil, reason):
    y = simulated()[0]
    parts = adjusted(y, spoil(y))
    np.testing.assert_array_equal(parts[1].level, spoil(y))
    assert parts[1].model is None
    assert any(words in parts[1].note for words in reason.split("|"))
    np.testing.assert_allclose(parts[2].level, parts[0].level + spoil(y))
    assert parts[2].note == "Adjusted but for 1 of its 2 series"


@given(awkward_panels())
def test_any_panel_gives_parts_that_add_up(panel):
    values = np.tile(panel.values, 2) * np.random.default_rng(0).uniform(0.9, 1.1, 2 * panel.values.shape[1])
    pattern, outcomes = find_pattern(values, START)
    for y, outcome, level, season, calendar, _ in zip(values, outcomes, *split(values, pattern), strict=True):
        assert (np.isfinite(level) == ~np.isnan(y)).all()
        assert np.nanmax(np.abs(level + season + calendar - y)) <= 1e-6 * np.nanmax(np.abs(y))
        assert outcome.model or outcome.note
        assert not qs_p_value(level) > 1


def test_the_seasonality_test_seldom_cries_wolf_and_finds_a_faint_season():
    walks = 100 + np.random.default_rng(0).normal(size=(300, MONTHS)).cumsum(axis=1)
    assert np.mean([qs_p_value(y) < SIGNIFICANT for y in walks]) < 0.02
    assert np.mean([qs_p_value(y + 15 * SEASON) < SIGNIFICANT for y in walks]) > 0.9
    assert np.isnan(qs_p_value(walks[0, :30]))
