import numpy as np
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.calendars import unusual_feast_days, working_days
from nowcast_platform.reference.feasts import FEASTS, dates_of, feasts_of


def test_working_days_are_weekdays_less_national_holidays():
    march = parse_month("2024-03")
    assert working_days("DE", march, 3).tolist() == [20, 21, 20]  # Easter; May Day, Ascension, Whit Monday
    assert working_days("widgets", march, 3).tolist() == [21, 22, 23]
    assert working_days("EL", march, 3).tolist() == working_days("GR", march, 3).tolist() != [21, 22, 23]


def test_the_end_of_the_year_can_be_taken_off():
    assert working_days("widgets", parse_month("2024-12"), 2, year_end_off=True).tolist() == [16, 23]


def test_a_country_has_the_weekend_that_it_had_then():
    assert working_days("Israel", parse_month("2024-03"), 1) == 21  # Five Fridays and five Saturdays
    assert working_days("SA", parse_month("2012-03"), 1) == 21  # Five Thursdays and five Fridays
    assert working_days("widgets", parse_month("2012-03"), 1) == 22


def test_a_country_keeps_the_feasts_on_which_it_has_days_off():
    assert feasts_of("TR") == ("Ramadan and Eid al-Fitr", "Eid al-Adha")
    assert (feasts_of("EL"), feasts_of("DE"), feasts_of(None)) == (("Orthodox Easter",), ("Easter",), ())
    assert "Diwali" in feasts_of("IN")


@pytest.mark.parametrize("feast", FEASTS)
def test_every_feast_comes_once_a_year(feast):
    gaps = np.diff(np.concatenate([dates_of(feast, decade) for decade in range(199, 204)])).astype(int)
    assert len(gaps) >= 49
    assert 325 < gaps.min() <= gaps.max() < 395


def test_an_early_new_year_moves_its_days_from_february_to_january():
    _, during, _ = unusual_feast_days("the Lunar New Year", parse_month("2023-01"), 3)  # On 22 January
    assert during[0] == pytest.approx(-during[1])
    assert during[0] > 5
