"""Tests which columns name the series and hold the values, and the options that settle it."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform import NowcastError, forecast
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.layouts.tables import open_table
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform_tests.sources.files.layouts.test_publishers import ROWS, along, down
from nowcast_platform_tests.sources.files.saving import known, rising, save

BOTH = {"north": rising(100), "south": rising(150)}
TRADE = "reporter,partnerISO,partnerDesc,flowDesc,cmdCode,cmdDesc,motDesc,period,primaryValue\n"


@given(st.permutations(range(8)), st.permutations(range(30)), st.integers(0, 14))
def test_columns_that_describe_a_row_never_split_a_series(columns, rows, revised):
    records = [
        (name, day, value, f"{day:%B}", "old" if n < revised else "new", day.year, f"row {value}", "EUR")
        for n, (day, *values) in enumerate(ROWS)
        for name, value in zip(BOTH, values, strict=True)
    ]
    headers = ["area", "date", "value", "called", "kind", "year", "serial", "unit"]
    frame = pl.DataFrame(records, headers, orient="row")
    assert known(read_panel(frame[rows, [headers[at] for at in columns]])[0]) == BOTH


@pytest.mark.parametrize("again", ["AT,2024-03,1,final", "AT,2024-03,1,later"])
def test_a_month_given_twice_under_a_new_remark_is_an_error(read, again):
    early = "provisional" if "final" in again else "first"
    rows = down("AT,{d:%Y-%m},{a}," + early) + again + "\n"
    rows += "" if "final" in again else "".join(f"AT,2024-{n:02},1,later\n" for n in range(4, 12))
    assert "two values for 2024-03" in read.refusal("country,month,value,kind\n" + rows)


def test_each_column_gives_series_unless_one_is_named_as_the_value(read):
    content = "area,month,out,in\n" + down("north,{d},{a},{b}", "south,{d},{b},{a}")
    assert list(read.panel(content).names) == ["north.in", "north.out", "south.in", "south.out"]
    assert read(content, value_column="Out") == read(content, value_column="3") == BOTH
    assert list(read.panel(content, value_column="out").regressors) == ["in"]


def test_the_value_column_picks_one_series_of_a_wide_table_or_one_measure_across(read):
    assert read("month,north,south\n" + down("{d},{a},{b}"), value_column="north") == {"north": rising(100)}
    across = f"area,{along('Out {d:%YM%m},In {d:%YM%m}')}\nnorth,{along('{a},{b}')}\n"
    assert read(across, value_column="out") == {"north": rising(100)}


def test_the_month_column_is_asked_for_when_two_hold_dates(read):
    rows = "".join(f"{day.replace(year=day.year + 1)},{day},{a}\n" for day, a, _ in ROWS)
    assert "seen, for hold different dates" in read.refusal("seen,for,a\n" + rows)
    assert read("seen,for,a\n" + rows, month_column="for") == {"a": rising(100)}


def test_key_columns_keep_apart_series_that_share_no_month(read):
    content = "kind,month,value\nold,2024-01,1\nnew,2024-02,2\n"
    assert len(read(content)) == 1 and "kind" in read.notes
    assert list(read(content, key_columns=("kind",))) == ["new", "old"]


def test_too_few_key_columns_are_an_error_and_never_a_mixture(read):
    content = "unit,area,month,value\n" + down("EUR,north,{d},{a}", "EUR,south,{d},{b}")
    assert "two values" in read.refusal(content, key_columns=("unit",))


@pytest.mark.parametrize("option", [{"month_column": "x"}, {"value_column": "x"}, {"key_columns": ("x",)}])
def test_an_option_that_names_no_column_lists_the_columns(read, option):
    assert "names 'x', and the columns are a, month, b" in read.refusal("a,month,b\nA,2024-01,1\n", **option)


def test_one_column_cannot_have_two_roles(read):
    content = "a,month,b\nA,2024-01,1\n"
    assert "'b' cannot be both" in read.refusal(content, value_column="b", key_columns=("b",))
    assert "'month' cannot be both" in read.refusal(content, value_column="month")


def test_a_trade_download_is_a_product_panel_with_its_labels(tmp_path):
    rows = down(
        "AT,BRA,Brazil,Import,901,Coffee,All,{d:%Y%m},{a}", "AT,W00,World,Import,902,Tea,All,{d:%Y%m},-{b}"
    )
    records = read_records(open_table(save(tmp_path / "a.csv", TRADE + rows), ReadOptions()))
    assert records.keys.rows() == [("AT", "BRA", "Import", "0901"), ("AT", "W00", "Import", "0902")]
    assert records.values.min() == -164
    assert records.labels().rows() == [
        ("partner", "BRA", "Brazil"),
        ("partner", "W00", "World"),
        ("product", "0901", "Coffee"),
        ("product", "0902", "Tea"),
    ]


def test_trade_with_a_further_dimension_is_never_summed_and_absent_months_are_zero(read):
    rows = (
        down("AT,BRA,Brazil,Import,0901,Coffee,All,{d:%Y%m},{a}")
        + "AT,BRA,Brazil,Import,0901,Coffee,Air,202302,5\n"
    )
    panel = read.panel(TRADE + rows)
    assert not panel.is_products and "also differ by motDesc" in read.notes
    assert known(panel) == {"Air": dict.fromkeys(rising(0), 0) | {"2023-02": 5}, "All": rising(100)}


def test_a_partner_whose_many_products_all_lack_the_last_month_is_late(read):
    rows = [f"AT,{{0}},Export,{code:02},{{{{d}}}},{{{{a}}}}" for code in range(1, 7)]
    early, late = (
        down(*(row.format(name) for row in rows), rows=ROWS[:end]) for name, end in (("EXT", 15), ("INT", 14))
    )
    values = read(
        "reporter,partner,flow,product,month,value\n" + early + late + "AT,XK,Export,01,2024-02-01,1\n"
    )
    assert [values[f"AT|{name}|Export|01"].get("2024-03") for name in ("EXT", "INT", "XK")] == [114, None, 0]
    assert "AT|INT|Export has no row after 2024-02" in read.notes


@pytest.mark.parametrize(
    ("header", "patterns", "last"),
    [("month,a,b", ["{d},{a},{b}"], "2023-09"), ("month,a", ["{d},{a}"], "2023-12")],
)
def test_zeros_to_the_end_of_the_year_are_padding_only_if_several_series_stop_at_once(
    read, header, patterns, last
):
    rows = [*ROWS[:9], *((day, 0, 0) for day, _, _ in ROWS[9:12])]
    assert max(read(f"{header}\n" + down(*patterns, rows=rows))["a"]) == last
    assert "zeros of 2023-10 to 2023-12" in read.notes


def test_python_names_the_columns_by_its_own_arguments():
    frame = pl.DataFrame({"shop": [7, 8], "when": "2024-01", "sold": [1.0, 2.0], "kept": [3.0, 4.0]})
    with pytest.raises(NowcastError, match=": value_column names 'lost'"):
        forecast(frame, "naive", key_columns="shop", value_column="lost")
    made = forecast(frame, "naive", 1, month_column="when", value_column="kept", key_columns=["shop"])
    assert made.select("series", "month", "value").rows() == [("7", "2024-02", 3), ("8", "2024-02", 4)]
