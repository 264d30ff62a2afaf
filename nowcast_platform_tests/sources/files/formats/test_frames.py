"""Tests what pandas and polars make of a monthly table, as a frame and through Parquet."""

from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dateutil import tz

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests.sources.files.saving import known, rising

DAYS = pd.date_range("2023-01", periods=15, freq="MS")
LONG = pd.DataFrame({"series": "A", "month": DAYS, "value": range(100, 115)})
WIDE = pd.DataFrame({"A": range(100, 115)}, index=DAYS)
POLARS = pl.from_pandas(LONG)
ZONES = ["UTC", "Europe/Berlin", "Pacific/Auckland", "America/Los_Angeles", timezone(timedelta(hours=5.5)),
         timezone(timedelta(hours=-3)), tz.gettz("Asia/Tokyo"), tz.tzoffset(None, 3600)]  # fmt: skip
MONTHS = [
    *(DAYS.tz_localize(zone) for zone in ZONES),
    *(
        DAYS.tz_localize(zone).tz_convert("UTC")
        for zone in ("Europe/London", "Asia/Kolkata", "Pacific/Auckland")
    ),
    DAYS.tz_localize("UTC").tz_convert("America/Chicago"),
    (DAYS + pd.offsets.MonthEnd() + pd.Timedelta(hours=23)).tz_localize("America/New_York"),
    (DAYS + pd.offsets.MonthEnd()).tz_localize("Asia/Tokyo").tz_convert("UTC"),
    DAYS.strftime("%Y-%m").map(str.encode),
    DAYS.as_unit("s"),
    DAYS + pd.offsets.MonthEnd(),
    DAYS.to_period("M"),
    DAYS.to_period("D"),
    DAYS.date,
    DAYS.strftime("%Y%m").astype("uint64"),
    DAYS.strftime("%Y%m").astype("float32"),
    DAYS.strftime("%Y-%m").astype("string[pyarrow]"),
    DAYS.astype("timestamp[us, tz=+02:00][pyarrow]"),
    pd.Categorical(DAYS),
    pd.Categorical(DAYS.tz_localize(ZONES[4])),
    pd.Categorical(DAYS.strftime("%b %Y"), ordered=True),
    [day.isoformat() for day in DAYS.tz_localize("Europe/Berlin")],
]
EXTRAS = [True, None, b"\xff", time(9), timedelta(1), [1, 2], {"a": 1}, pd.Interval(0, 1), date(2024, 5, 1)]
FRAMES = [
    *(LONG.assign(month=months) for months in MONTHS),
    *(WIDE.set_axis(months) for months in MONTHS),
    *(LONG.astype({"value": kind}) for kind in ("int8", "UInt16", "float16", "Float32", "category", "str")),
    *(LONG.assign(extra=[cell] * 15) for cell in EXTRAS),
    LONG.assign(value=[Decimal(n) for n in range(100, 115)]),
    LONG.astype({"series": "category"}).set_index(["series", "month"]),
    LONG.convert_dtypes(dtype_backend="pyarrow"),
    LONG.sample(frac=1, random_state=0),
    WIDE.T,
    WIDE.reset_index(names="date").reset_index(),
    WIDE.set_axis(pd.MultiIndex.from_arrays([DAYS.year, DAYS.month])),
    WIDE.set_axis(pd.MultiIndex.from_arrays([DAYS.year, DAYS.month])).T,
    pd.concat({"value": WIDE.T}, axis=1),
    LONG.astype({"value": pd.ArrowDtype(pa.int64())}).astype({"value": pd.ArrowDtype(pa.decimal256(50, 2))}),
    POLARS.rename({"series": "^a.*$"}),
    WIDE.to_period().T,
    WIDE.set_axis(pd.MultiIndex.from_arrays([DAYS.year, DAYS.month], names=["year", "month"])),
    LONG.pivot_table("value", DAYS.year.rename("year"), DAYS.month),
    LONG.pivot(index="month", columns="series", values=["value"]),
    *(POLARS.cast({"value": kind}) for kind in (pl.Int128, pl.UInt8, pl.Float16, pl.Decimal(20, 2))),
    *(POLARS.cast({"series": kind}) for kind in (pl.Categorical, pl.Enum(["B", "A"]), pl.Binary)),
    *(
        POLARS.with_columns(pl.col("month").dt.replace_time_zone(zone))
        for zone in ("Etc/GMT-9", "America/Lima")
    ),
    POLARS.with_columns(a=None, b=pl.struct("value"), c=pl.concat_arr("value"), d=pl.duration(days=1)),
]


@pytest.mark.parametrize("frame", FRAMES)
def test_any_usual_type_is_read_as_a_frame_and_from_parquet(frame, tmp_path):
    (frame.write_parquet if isinstance(frame, pl.DataFrame) else frame.to_parquet)(tmp_path / "a")
    for source in (frame, tmp_path / "a"):
        assert list(known(read_panel(source)[0]).values()) == [rising(100)]


@pytest.mark.parametrize(
    "frame",
    [
        WIDE["A"],
        LONG.astype({"value": pd.SparseDtype(float)}),
        LONG.assign(month=pd.Categorical(DAYS.to_period("M"))),
        LONG.assign(
            month=[datetime(d.year, d.month, 1, tzinfo=timezone(timedelta(hours=d.month))) for d in DAYS]
        ),
        LONG.assign(extra=[object()] * 15, other=1j),
        POLARS.with_columns(extra=pl.Series([object()] * 15, dtype=pl.Object)),
    ],
)
def test_types_that_parquet_lacks_are_read_from_a_frame(frame):
    assert known(read_panel(frame)[0]) == {"A": rising(100)}


@pytest.mark.parametrize(("step", "frequency"), [("Q", "quarterly"), ("Y", "annual"), ("W", "weekly")])
def test_other_periods_are_refused_by_name(step, frequency, tmp_path):
    frame = WIDE.set_axis(pd.period_range("2000-01-01", periods=15, freq=step))
    frame.to_parquet(tmp_path / "a")
    for source in (frame, tmp_path / "a"):
        with pytest.raises(NowcastError, match=f"data are {frequency}"):
            read_panel(source)


@pytest.mark.parametrize(
    "key", [pl.col("series").cast(pl.Binary), pl.struct("series"), pl.concat_list("series")]
)
def test_keys_of_bytes_or_of_nested_text_tell_series_apart(key, tmp_path):
    frame = pl.concat([POLARS, POLARS.with_columns(series=pl.lit("B"))]).with_columns(key)
    frame.write_parquet(tmp_path / "a")
    for source in (frame, tmp_path / "a"):
        assert known(read_panel(source)[0]) == {"A": rising(100), "B": rising(100)}


def test_a_partitioned_folder_is_one_table_and_its_keys_stay_text(tmp_path):
    frame = pd.concat([LONG.assign(series=name) for name in ("007", "a b/c")], ignore_index=True)
    frame.to_parquet(tmp_path / "pandas", partition_cols=["series"])
    pl.from_pandas(frame).write_parquet(tmp_path / "polars", partition_by="series")
    for folder in tmp_path.iterdir():
        assert known(read_panel(folder)[0]) == {"007": rising(100), "a b/c": rising(100)}


@pytest.mark.parametrize(
    ("writer", "name"), [("to_feather", "a"), ("to_pickle", "a"), ("to_csv", "a.xz"), ("to_csv", "a.tar")]
)
def test_other_formats_are_not_called_damaged(writer, name, tmp_path):
    getattr(LONG, writer)(tmp_path / name)
    with pytest.raises(NowcastError, match="is not CSV, TSV, Excel or Parquet"):
        read_panel(tmp_path / name)


def test_a_lazy_frame_that_fails_is_named():
    with pytest.raises(NowcastError, match="cannot be computed"):
        read_panel(POLARS.lazy().select("absent"))
