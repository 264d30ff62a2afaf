from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.months import month_of
from nowcast_platform.sources.files.cells.spellings import readings


def dated(*dates):
    return "month;a\n" + "".join(f"{day};{n}\n" for n, day in enumerate(dates, 1))


@pytest.mark.parametrize(
    "dates",
    [
        ("2024M1", "2024M2"),
        ("2024-M01", "2024m02"),
        ("2024-01", "2024-2"),
        ("202401", "202402.0"),
        ("20240131", "20240229"),
        ("2024-01-31", "2024/02/29"),
        ("2024-01-01T00:00:00Z", "2024-02-29 23:59:59+00:00"),
        ("2023-12-31T23:00:00Z", "2024-01-31T23:00:00Z"),
        ("2023-12-31 15:00:00", "2024-01-31 15:00:00"),
        ("2024-02-01 04:59:59", "2024-03-01 04:59:59"),
        ("2024-01-31 12:00:00", "2024-02-29 12:00:00"),
        ("2024 januari*", "2024 februari (p)"),
        ("2024MM01", "2024MM02"),
        ("enero de 2024", "fev/2024"),
        ("2024년 1월", "2024年2月"),
        ("01/2024", "2.2024"),
        ("Jan 2024", "FEBRUARY 2024"),
        ("Jan-24", "Feb-24"),
        ("janv. 2024", "févr. 2024"),
        ("31 Jan 2024", "Feb 1, 2024"),
        ("45292", "45323"),
        ("31/01/2024", "29/02/2024"),
        ("1/31/2024", "2/29/2024"),
        ("01/01/2024", "01/02/2024"),
        ("01/01/24", "02/01/24"),
    ],
)
def test_the_usual_spellings_give_the_same_months(read, dates):
    assert read(dated(*dates)) == {"a": {"2024-01": 1, "2024-02": 2}}


@given(
    st.dates(date(1950, 1, 1), date(2049, 12, 31)),
    st.sampled_from(
        ["%Y%m", "%Y-%m-%d", "%YM%m", "%m/%Y", "%b %Y", "%b-%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y"]
    ),
)
def test_any_day_is_read_back_as_its_month(day, spelling):
    assert readings(day.strftime(spelling))["dmy"] == month_of(day)


def test_days_are_read_the_way_that_gives_one_value_a_month(read):
    assert list(read(dated("01/02/2024", "01/03/2024", "01/04/2024"))["a"]) == [
        "2024-02",
        "2024-03",
        "2024-04",
    ]
    assert "--date-order" in read.notes


def test_dates_that_work_both_ways_need_the_option(read):
    both = dated("01/02/2023", "01/02/2024")
    assert "--date-order dmy for 2023-02 or --date-order mdy for 2023-01" in read.refusal(both)
    assert list(read(both, date_order="mdy")["a"]) == ["2023-01", "2024-01"]
    assert "--date-order ymd" in read.refusal(dated("24-01-01", "24-02-01"))


def test_year_and_month_may_have_a_column_each(read):
    panel = read.panel("series,year,month,value\nA,2023,12,1\nA,2024,1,2\n")
    assert (panel.start, panel.values.tolist(), panel.regressors) == (12 * 2023 + 11, [[1, 2]], {})


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (("2024-Q1", "2024-Q2"), "Only monthly data"),
        (("2023", "2024"), "Only monthly data"),
        (("2024.1", "2024.2"), "'2024.1' is not a month"),
        (("2024-01-31", "2024-02-30"), "'2024-02-30' is not a month"),
        (("31/01/2024", "02/29/2024"), "another order"),
        (("2024-01-01", "2024-01-02"), "two values for 2024-01"),
        (("2023-12-31T23:00:00Z", "2024-02-15T09:00:00Z"), "local time"),
        (("2024-01", "2024-02", "9999-03"), "line 4, column 'month': '9999-03'"),
        (("2024-01", "2124-02", "2024-03"), "line 3, column 'month': '2124-02'"),
        (("9999-01", "9999-02"), "outside the years"),
    ],
)
def test_what_is_no_monthly_date_is_refused(read, dates, words):
    assert words in read.refusal(dated(*dates))
