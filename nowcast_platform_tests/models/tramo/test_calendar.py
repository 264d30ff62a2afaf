import numpy as np
import pytest
from dateutil.easter import easter

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.calendars import working_days
from nowcast_platform.models.contract import Request
from nowcast_platform.models.registry import run
from nowcast_platform.models.tramo.calendar_effects import NAMES, common_effects, easter_sunday
from nowcast_platform_tests.models.tramo.simulated import START, airline, panel_of


def test_easter_sunday():
    years = np.arange(1600, 2500)
    assert easter_sunday(years).tolist() == [
        31 * (day.month - 3) + day.day for day in map(easter, years.tolist())
    ]


def test_effects_of_months_that_can_be_counted_by_hand():
    effects = dict(zip(NAMES, common_effects(parse_month("2024-02"), 3), strict=True))
    assert effects["Thursdays"].tolist() == [1, -1, 0]
    assert effects["weekdays"].tolist() == [1, -4, 2]
    assert effects["leap year"].tolist() == [0.75, 0, 0]
    assert effects["Easter"].tolist() == [0, 0.5, -0.5]
    assert common_effects(parse_month("2021-03"), 1)[-1, 0] == pytest.approx(2 / 6 - 0.5)


def test_a_country_gets_its_own_working_days_when_they_serve_best():
    days = working_days("DE", START, 122)
    weekdays = 2 * common_effects(START, 120)[NAMES.index("weekdays")]
    panel = panel_of(
        airline() + 3 * days[:120], airline() + 3 * days[:120], airline() + weekdays, names=["DE", "x", "FR"]
    )
    terms = run("tramo_calendar", panel, Request(2, explain=True)).details["tramo_terms"]
    assert terms.filter(term="working days")["row"].to_list() == [0]
    assert terms.filter(row=2, kind="calendar")["term"][0] == "weekdays"
