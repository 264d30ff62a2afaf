from nowcast_platform.core.months import parse_month
from nowcast_platform.features.calendars import working_days


def test_working_days_are_weekdays_less_national_holidays():
    march = parse_month("2024-03")
    assert working_days("DE", march, 3).tolist() == [20, 21, 20]  # Easter; May Day, Ascension, Whit Monday
    assert working_days("widgets", march, 3).tolist() == [21, 22, 23]
    assert working_days("EL", march, 3).tolist() == working_days("GR", march, 3).tolist() != [21, 22, 23]


def test_the_end_of_the_year_can_be_taken_off():
    assert working_days("widgets", parse_month("2024-12"), 2, year_end_off=True).tolist() == [16, 23]
