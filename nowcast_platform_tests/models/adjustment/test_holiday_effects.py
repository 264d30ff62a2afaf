"""Simulated series, whose holidays are laid on day by day from a list of dates."""

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import first_days, parse_month
from nowcast_platform.core.panel import Calendars, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.adjustment.adjust import find_pattern, split
from nowcast_platform.models.adjustment.holiday_effects import holiday_effects
from nowcast_platform.models.contract import Request

START, MONTHS = parse_month("2010-01"), 132
NEW_YEARS = "02-14 02-03 01-23 02-10 01-31 02-19 02-08 01-28 02-16 02-05 01-25"


def new_year_factors():
    """Trade falls to 40% for ten days, which is not the span that the model assumes."""
    edges = first_days(START + np.arange(MONTHS + 1))
    at, daily = (edges - edges[0]).astype(int), np.ones((edges[-1] - edges[0]).astype(int))
    for year, day in enumerate(NEW_YEARS.split(), 2010):
        first = (np.datetime64(f"{year}-{day}") - edges[0]).astype(int)
        daily[first : first + 10] = 0.4
    return np.add.reduceat(daily, at[:-1]) / np.diff(at)


def simulated(seed):
    """A series without holidays, and its level, of which the noise is a part."""
    rng = np.random.default_rng(seed)
    level = 1000 * np.exp(rng.normal(0.005, 0.01, MONTHS).cumsum() + rng.normal(0, 0.02, MONTHS))
    return level * np.exp(0.08 * np.sin(np.arange(MONTHS) % 12)), level


def adjusted(y, name, **calendars):
    pattern, (outcome,) = find_pattern(y[None], START, [name], Calendars(**calendars))
    parts = split(y[None], pattern)
    assert (parts.level + parts.season + parts.calendar)[0] == pytest.approx(y)
    return parts.level[0], outcome.calendar_effects


def panel_of(y, name, **calendars):
    return Panel(pl.DataFrame({"series": [name]}), START, y[None], calendars=Calendars(**calendars))


@pytest.mark.parametrize("seed", range(3))
def test_the_holiday_goes_and_the_noise_stays(seed):
    y, level = simulated(seed)
    found, effects = adjusted(y * new_year_factors(), "Vietnam")
    blind, _ = adjusted(y * new_year_factors(), "Vietnam", national=False)
    ours, theirs, truth = (np.diff(np.log(each)) for each in (found, blind, level))
    assert "the Lunar New Year" in effects
    assert (ours - truth).std() < (theirs - truth).std() / 2
    assert 0.8 < ours.std() / truth.std() < 1.15


def test_holidays_that_do_nothing_are_dropped():
    found = [holiday_effects(panel_of(simulated(seed)[0], "Malaysia")).names[0] for seed in range(20)]
    assert sum(map(len, found)) < 0.1 * 20 * 4  # Days off and three feasts


def test_switched_off_a_country_is_adjusted_like_any_series():
    y = simulated(0)[0] * new_year_factors()
    np.testing.assert_array_equal(adjusted(y, "KR", national=False)[0], adjusted(y, "widgets")[0])
    np.testing.assert_array_equal(
        adjusted(y, "KR")[0], adjusted(y, "widgets", countries={"widgets": "KR"})[0]
    )


def test_a_series_that_crosses_zero_loses_its_holiday_by_subtraction():
    noise = np.random.default_rng(0).normal(0, 0.01, MONTHS)
    found, _ = adjusted(noise + new_year_factors() - 0.98, "VN")
    assert (found - noise).std() < 0.01


def test_pooled_foresees_an_early_new_year():
    y = simulated(0)[0] * new_year_factors()
    forecasts = (
        registry.run("pooled", panel_of(y[:120], "VN", national=on), Request(2)) for on in (True, False)
    )
    ours, blind = (np.abs(np.log(each.point[0] / y[120:122])).sum() for each in forecasts)
    assert ours < blind / 2
