"""Amounts and axes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.months import parse_month
from nowcast_platform.publishing.report.charts import month_ticks, round_ticks
from nowcast_platform.publishing.report.numbers import Unit, period_name

VALUES = st.lists(st.floats(-1e15, 1e15).map(lambda value: round(value, 6)), min_size=1, max_size=5)


@pytest.mark.parametrize(
    ("unit", "value", "text"),
    [
        ("million euro", 213_240, "€213bn"),
        ("million euro", 999.7, "€1.00bn"),
        ("MIO_EUR", -38.84, "\N{MINUS SIGN}€38.8m"),
        ("US dollars", 2_500_000, "$2.50m"),
        ("thousands of US$", 12, "$12.0k"),
        ("euro", 0, "€0"),
        ("million Canadian dollars", 213_240, "CA$213bn"),
        ("million US dollars", 52_100, "$52.1bn"),
        ("billion won", 8_973_752, "₩8,974tn"),
        ("INR crore", 350_000, "₹3.50tn"),
        ("100 million yen", 90_000, "¥9.00tn"),
        ("million yuan", 12, "CN¥12.0m"),
        ("HK$ million", 12, "HK$12.0m"),
        ("thousand CHF", 12, "CHF\N{NO-BREAK SPACE}12.0k"),
        ("million Egyptian pounds", 12, "EGP\N{NO-BREAK SPACE}12.0m"),
        ("million pesos", 213_240, "213,240"),
        ("million pounds", 213_240, "213,240"),
        ("million Ruritanian dollars", 213_240, "213,240"),
        ("million euro at constant prices", 213_240, "213,240"),
        ("thousand tonnes", 2_500_000, "2,500,000"),
        ("", 0.01234, "0.0123"),
        ("", float("nan"), "\N{EN DASH}"),
    ],
)
def test_an_amount_is_written_in_its_unit(unit, value, text):
    assert Unit.of(unit).short(value) == text


@pytest.mark.parametrize(
    ("period", "text"),
    [
        ("2025-02", "February 2025"),
        ("2025-03-01/2025-03-08", "1 to 8 March 2025"),
        ("2025-02-27/2025-03-08", "27 February to 8 March 2025"),
        ("2024-12/2025-01", "December 2024 to January 2025"),
        ("2024-Q3", "2024-Q3"),
    ],
)
def test_a_period_is_written_in_words(period, text):
    assert period_name(period) == text


@given(VALUES)
def test_an_axis_encloses_its_values_with_a_few_ticks(values):
    ticks, slack = round_ticks(values), 1e-9 * max(map(abs, values))
    assert 2 <= len(ticks) <= 8
    assert ticks[0] - slack <= min(values) and max(values) <= ticks[-1] + slack


@given(VALUES, st.sampled_from(["million euro", "US dollars", "tonnes"]))
def test_no_two_ticks_read_the_same(values, unit):
    labels = Unit.of(unit).ticks(round_ticks(values))
    assert len(set(labels)) == len(labels)


def test_ticks_fall_on_years_or_quarters():
    def ticks(first, last):
        return month_ticks(parse_month(first), parse_month(last))

    assert ticks("2022-11", "2025-03") == {12 * year: str(year) for year in (2023, 2024, 2025)}
    assert list(ticks("2024-02", "2025-01").values()) == ["Q2 2024", "Q3", "Q4", "Q1 2025"]
