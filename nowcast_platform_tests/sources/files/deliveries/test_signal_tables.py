from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.deliveries.signal_tables import holds_signals, read_signals
from nowcast_platform.sources.files.layouts.tables import open_table
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.targets.catalog import load_target

TARGET = load_target("extra_eu_imports")
HEADER = "indicator,series,period,value,released\n"


def opened(folder, text, name="simulated.csv"):
    (folder / name).write_text(text)
    return open_table(folder / name, ReadOptions()), folder / name, TARGET


@pytest.mark.parametrize(
    ("name", "text", "rows"),
    [
        (
            "a.csv",
            HEADER + "orders,Greece,2024-12,-3.5,2025-01-08\norders,GR,2025-01,2,\n",
            [("orders", "EL", "2024-12", -3.5, date(2025, 1, 8)), ("orders", "EL", "2025-01", 2, None)],
        ),
        (
            "a.csv",
            "Signal;Date;Value\nCard Payments;13.01.2025;1,5\nCard Payments;02.02.2025;2,5\n",
            [
                ("card_payments", "ALL", "2025-01-13", 1.5, None),
                ("card_payments", "ALL", "2025-02-02", 2.5, None),
            ],
        ),
        (
            "truck_toll.csv",
            "date,DE,AT\n2025-01-01,1,2\n2025-01-02,3,\n",
            [
                ("truck_toll", "AT", "2025-01-01", 2, None),
                ("truck_toll", "DE", "2025-01-01", 1, None),
                ("truck_toll", "DE", "2025-01-02", 3, None),
            ],
        ),
        (
            "a.csv",
            "month,oil_price,gas_price\n2025-01-31,70,\n2025-02-28,,12\n",
            [("gas_price", "ALL", "2025-02", 12, None), ("oil_price", "ALL", "2025-01", 70, None)],
        ),
    ],
)
def test_layouts(tmp_path, name, text, rows):
    file = opened(tmp_path, text, name)
    assert holds_signals(*file)
    assert read_signals(*file).drop("fetched_on").rows() == rows


@pytest.mark.parametrize(
    "text",
    [
        "series,month,value\nAT,2025-01,1\n",
        "month,AT,BE\n2025-01,1,2\n",
        "month,value\n2025-01,1\n2025-02,2\n",
        HEADER + "EXTRA_IMP,AT,2025-01,1,\norders,AT,2025-01,1,\n",
        HEADER + "INTRA_EXP,AT,2025-01,1,\n",
    ],
)
def test_trade_is_not_taken_for_a_signal_unless_its_folder_says_so(tmp_path, text):
    assert not holds_signals(*opened(tmp_path, text))
    (tmp_path / "signals").mkdir()
    assert holds_signals(*opened(tmp_path / "signals", text))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            "orders,AT,2025-02,1,2025-01-30\n",
            "line 3: the value of 2025-02 cannot have come out on 2025-01-30",
        ),
        ("orders,AT,2025-02,1,2025-02\n", "line 3, column 'released': a release needs its day"),
        ("orders,AT,2025-02-30,1,\n", "line 3, column 'period': '2025-02-30' is not a date"),
        ("target,AT,2025-01,7,\n", "line 3: a signal cannot be called target"),
        ("orders,AT,2025-01,7,\n", "has two values, in line 2 and line 3"),
        ("orders,,2025-02,1,\n", "line 3, column 'series': the cell is empty"),
        ("orders,AT,2025-02-03,1,\norders,AT,2025-02-04,1,\n", "line 2: 2025-01 is a month"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, rows, words):
    with pytest.raises(NowcastError, match=words):
        read_signals(*opened(tmp_path, HEADER + "orders,AT,2025-01,1,\n" + rows))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.dates(date(1990, 1, 1), date(2030, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT00:00:00"]),
)
def test_days_survive_any_spelling(tmp_path_factory, first, spelling):
    days = pl.date_range(first, pl.lit(first).dt.offset_by("20d"), eager=True)
    text = "signal,date,value\n" + "".join(f"cards,{day:{spelling}},1\n" for day in days)
    table, *_ = file = opened(tmp_path_factory.mktemp("days"), text)
    assert read_signals(*file)["period"].to_list() == list(map(str, days))
    assert "cards is a new signal" in table.notes[-1]


def test_the_options_name_the_columns_of_a_file_of_signals(tmp_path):
    path = tmp_path / "truck_toll.csv"
    path.write_text("when,land,raw,index\n2025-01-02,49,1,2\n2025-01-03,49,3,4\n")
    options = ReadOptions(month_column="when", value_column="index", key_columns=("land",))
    rows = read_signals(open_table(path, options), path, TARGET)
    assert rows.select("series", "period", "value").rows() == [
        ("49", "2025-01-02", 2),
        ("49", "2025-01-03", 4),
    ]


def test_a_quarterly_signal_is_refused_by_name(tmp_path):
    text = HEADER + "".join(f"orders,AT,2024-{month:02}-01,1,\n" for month in (1, 4, 7, 10))
    with pytest.raises(NowcastError, match="orders are quarterly"):
        read_signals(*opened(tmp_path, text))
