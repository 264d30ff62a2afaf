from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests.sources.files.saving import known

EXPECTED = {"AT": {"2024-01": 1.5, "2024-02": 2}, "EL": {"2024-01": 3}}
LAYOUTS = {
    "long": "series,month,value\nEL,2024-01,3\nAT,2024-02,2\nAT,2024-01,1.5\n",
    "unique_id": "unique_id,ds,y\nAT,2024-01-01,1.5\nAT,2024-02-01,2\nEL,2024-01-01,3\n",
    "own names": "Country,Name,Date,Exports\n"
    "at,Austria,2024-01,1.5\nAT,Austria,2024-02,2\nel,Greece,2024-01,3\n",
    "wide": "Date,AT,EL\n2024M1,1.5,3\n2024M2,2,\n",
    "wide, dates last and unknown": "el,at,Monat\n3,1.5,2024M1\n,2,2024M2\n",
    "wide, index": ",AT,EL\n2024-01-01,1.5,3\n2024-02-01,2,\n",
    "series as index": ",month,value\nAT,2024-01,1.5\nAT,2024-02,2\nEL,2024-01,3\n",
    "typing slips": "series,month,value\nAT.,2024-01,1.5\n\uff21\uff34,2024-02,2\nEL,2024-01,3\n",
    "across, names last": "2024-02,2024-01,series\n2,1.5,AT\n,3,EL\n",
    "across": "series,Jan 2024,Feb 2024\nAT,1.5,2\nEL,3,\n",
    "tsv": "freq,unit,geo\\TIME_PERIOD\t2023 \t2024-01 \t2024-02 \n"
    "A,EUR,AT\t9 \t: \t: \nM,EUR,AT\t: \t1.5 \t2 p\nM,EUR,EL\t: \t3 bu\t: c\n",
    "sdmx-csv": "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,DECIMALS\n"
    + "".join(
        f"ESTAT:X(1.0),05/10/24 23:00:00,{row},1\n"
        for row in ("A,AT,2023,9,", "M,AT,2024-01,1.5,", "M,AT:Austria,2024-02,2,p", "M,EL,2024-01,3,")
    ),
    "sdmx-csv with labels": "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,"
    "geo,Entity,TIME_PERIOD,Time,OBS_VALUE,Observation\n"
    "dataflow,X,Trade,AT,Austria,2024-01,,1.5,\ndataflow,X,Trade,AT,Austria,2024-02,,2,\n"
    "dataflow,X,Trade,EL,Greece,2024-01,,3,\n",
    "spreadsheet": {
        "Summary": [["Time", "Monthly"], ["Sheet 1", "Exports"]],
        "Sheet 1": [
            ["Data extracted on 05/10/2024 from [ESTAT]"],
            ["Last updated:", "05/10/2024 11:00"],
            ["Time frequency", None, "Monthly"],
            [],
            ["TIME", "TIME", "2024-01", None, "2024-02"],
            ["GEO (Codes)", "GEO (Labels)"],
            ["AT", "Austria", 1.5, None, 2, "p"],
            ["EL", "Greece", 3, "bu", ":"],
            [],
            ["Special value"],
            [":", "not available"],
            ["Observation flags:"],
            ["p", "provisional"],
        ],
    },
    "spreadsheet, months down": {
        "Sheet 1": [
            ["GEO (Codes)", "AT", None, "EL"],
            ["TIME"],
            ["2024-01", 1.5, None, 3],
            ["2024-02", 2, "p", ":"],
        ]
    },
    "excel dates": {
        "Notes": [["Simulated"]],
        "Data": [["Date", "AT", "EL"], [date(2024, 1, 1), 1.5, 3], [date(2024, 2, 1), "2"]],
    },
}
LONG = pl.DataFrame(
    {
        "series": ["AT", "AT", "EL"],
        "month": [date(2024, 1, 1), date(2024, 2, 1), date(2024, 1, 1)],
        "value": [1.5, 2, 3],
    }
)
WIDE = pd.DataFrame({"AT": [1.5, 2], "EL": [3, ":"]}, index=pd.period_range("2024-01", periods=2, freq="M"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_panel(read, layout):
    panel = read.panel(LAYOUTS[layout])
    assert known(panel) == EXPECTED
    assert panel.keys.columns == ["unique_id" if layout == "unique_id" else "series"]
    assert not panel.regressors


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.lazy(),
        LONG.cast({"series": pl.Categorical, "month": pl.Datetime("ns"), "value": pl.Float32}),
        LONG.with_columns(pl.col("month").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo")),
        LONG.with_columns(pl.col("month").dt.strftime("%Y%m").cast(pl.Int64)),
        LONG.to_pandas(),
        LONG.to_pandas().set_index(["series", "month"]),
        LONG.to_pandas().assign(month=lambda frame: frame["month"].dt.to_period("M")),
        WIDE,
        WIDE.to_timestamp(),
    ],
)
def test_frames_give_the_same_panel(frame):
    assert known(read_panel(frame)[0]) == EXPECTED


def test_parquet_gives_the_same_panel(tmp_path):
    LONG.write_parquet(tmp_path / "long [1].parquet")
    WIDE.replace({":": None}).astype(float).to_timestamp().to_parquet(tmp_path / "wide.parquet")
    WIDE.astype(str).to_parquet(tmp_path / "periods and text.parquet")
    assert [known(read_panel(path)[0]) for path in tmp_path.iterdir()] == [EXPECTED] * 3


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["a", "b", "NA", "=1+1", "<script>", "007"]), st.integers(24000, 24030)),
        st.floats(allow_nan=False, allow_infinity=False),
        min_size=1,
    )
)
def test_rows_in_any_order_land_in_their_own_cells(cells):
    cells |= {(name, month): 1.0 for name, _ in cells for month in (24031, 24032)}  # plainly monthly
    rows = [(name, format_month(month), value) for (name, month), value in cells.items()]
    expected = {name: {month: value for other, month, value in rows if other == name} for name, _, _ in rows}
    panel, _ = read_panel(pl.DataFrame(rows, schema=["series", "month", "value"], orient="row"))
    assert known(panel) == expected
    assert panel.names == sorted(expected)


def test_an_absent_inner_month_is_a_reported_gap_and_shifts_nothing(read):
    np.testing.assert_array_equal(read.panel("month,a\n2024-01,1\n2024-03,3\n").values, [[1, np.nan, 3]])
    assert "'a' has no value for 2024-02" in read.notes


def test_two_values_for_a_key_name_both_rows(read):
    message = read.refusal("series,month,value\nEL,2024-01,1\nAT,2024-01,5\nGR,2024M1,2\n")
    assert "'EL' has two values for 2024-01: 1 (line 2) and 2 (line 4)" in message


def test_greece_is_one_country_and_keeps_the_code_of_its_file(read):
    assert list(read("series,month,value\nGR,2024-01,1\nEL,2024-02,2\n")) == ["EL"]
    assert list(read("series,month,value\nGR,2024-01,1\n")) == ["GR"]


def test_names_in_another_letter_case_merge_unless_they_share_a_month(read):
    rows = "series,month,value\nsteel,2024-01,1\nsteel,2024-02,2\nSteel,"
    assert read(rows + "2024-03,3\n") == {"steel": {"2024-01": 1, "2024-02": 2, "2024-03": 3}}
    assert list(read(rows + "2024-02,3\n")) == ["Steel", "steel"]


def test_several_dimensions_make_one_name(read):
    tsv = "Unit, Flow, Geo\\Time Period\t2024-01\t2024-02\nEUR,IMP,AT\t1.125\t2\n"
    tsv += "EUR,EXP,AT\t3\t4\nEUR,EXP,BE\t5\t6\n"
    assert list(read(tsv)) == ["AT.EXP", "AT.IMP", "BE.EXP"]


def test_a_series_with_no_value_is_left_out_and_named(read):
    assert list(read("month,a,b\n2024-01,1,:\n")) == ["a"]
    assert "no value: b" in read.notes
    assert "every value is missing" in read.refusal("month,a\n2024-01,:\n")


def test_a_line_that_lost_a_cell_is_named(read):
    read("month,a,b\n2024-01,1,\n2024-02,2\n2024-03,1,2\n")
    assert "fewer cells than the header in line 3:" in read.notes


def test_a_series_named_total_is_no_row_of_totals(read):
    assert list(read("series,month,value\nA,45292,1\nTotal,45292,1\n")) == ["A", "Total"]


def test_y_is_the_value_only_beside_unique_id(read):
    assert read("unique_id,ds,value,y\nA,2024-01,1,2\n") == {"A": {"2024-01": 2}}
    assert read("series,month,value,y\nA,2024-01,1,2\n") == {"A": {"2024-01": 1}}


def test_series_numbered_under_an_unknown_name_are_asked_for(read):
    assert "--key-columns" in read.refusal("item,month,value\n1,2024-01,5\n2,2024-01,6\n")


def test_with_no_clear_column_of_values_each_is_read(read):
    assert list(read("series,month,exports,imports\nA,2024-01,1,2\n")) == ["exports", "imports"]


@pytest.mark.parametrize(
    ("frame", "words"),
    [([1, 2], "not list"), (LONG.clear(), "no rows"), (LONG.drop("month"), "holds months"),
     (LONG.with_columns(value=pl.lit([1])), "'<List>' is not a number"),
     (LONG.with_columns(value=True), "not a number")],
)  # fmt: skip
def test_a_bad_frame_is_refused(frame, words):
    with pytest.raises(NowcastError, match=words):
        read_panel(frame)


def test_a_chapter_beside_its_headings_is_refused():
    rows = {"product": ["8517", "85"], "partner": "CHN", "flow": "Export", "month": "2024-01", "value": 1.0}
    with pytest.raises(NowcastError, match=r"chapters \(85\) would count their headings twice"):
        read_panel(pl.DataFrame(rows))
