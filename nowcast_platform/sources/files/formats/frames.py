"""Reads a polars or pandas frame as a table."""

import json
import re
from ast import literal_eval
from contextlib import suppress
from datetime import time
from typing import Any

import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Column, Table

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_TUPLE = re.compile(r"\('[^'\\]*'(?:, '[^'\\]*')+\)")
_NEITHER_TEXT_NOR_NUMBER = (pl.Object, pl.Duration, pl.Time)
_YEAR_AND_MONTH = re.compile(r"\b((?:19|20)\d\d)\.([1-9]|1[0-2])$")
_PERIOD_FORMATS = {"M": "%Y-%m", "Q": "%Y-Q%q", "Y": "%Y", "A": "%Y"}


def frame_table(name: str, frame: Any, options: ReadOptions) -> Table:
    if isinstance(frame, pl.LazyFrame):
        try:
            frame = frame.collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            raise NowcastError(f"{name} cannot be computed: {str(error).partition(chr(10))[0]}") from None
    if isinstance(frame, pl.DataFrame):
        return columns_table(name, frame.get_columns(), options)
    if type(frame).__module__.startswith("pandas") and hasattr(frame, "index"):
        frame = frame.to_frame("value" if frame.name is None else frame.name) if frame.ndim == 1 else frame
        return columns_table(name, _from_pandas(frame), options)
    raise NowcastError(f"Give a path, or a polars or pandas frame, not {type(frame).__name__}.")


def columns_table(name: str, series: list[pl.Series], options: ReadOptions) -> Table:
    # In Parquet, pandas puts its index last.
    series = sorted(series, key=lambda cells: not _UNNAMED_INDEX.fullmatch(cells.name))
    fields = [field for cells in series for field in _fields(cells)]
    # polars takes some names, such as ^a$, for patterns.
    columns = [Column(_header(cells.name), at, _plain(cells.alias(""))) for at, cells in enumerate(fields)]
    table = Table(name, columns, options, "row", implied_decimal=".")
    if not len(table):
        raise NowcastError(f"{name} has no rows.")
    limits.check_limit(name, len(table) * len(columns), limits.MAX_CELLS, "cells")
    if all(column.cells.has_nulls() for column in columns):
        filled = pl.select(pl.any_horizontal(column.cells.is_not_null() for column in columns)).to_series()
        if filled.any():
            return table.take(filled.arg_true().to_numpy())
    return table


def from_pandas_column(cells: Any) -> pl.Series:
    """Converts a column. Dates keep the time that their own clock shows, whatever their zone."""
    kind = str(cells.dtype)
    if kind == "category" and cells.cat.categories.inferred_type != "string":
        return from_pandas_column(cells.cat.categories.to_series().reset_index(drop=True)).gather(
            pl.Series(cells.cat.codes.to_numpy()).cast(pl.Int64).replace(-1, None)
        )
    if kind.startswith("Sparse"):
        return from_pandas_column(cells.sparse.to_dense())
    if kind.startswith("period"):
        cells = cells.dt.strftime(_PERIOD_FORMATS.get(re.findall(r"\[\d*(\w)", kind)[0], "%Y-%m-%d"))
    elif kind.startswith(("datetime64", "timestamp")) and cells.dt.tz is not None:
        return with_offsets(pl.Series(cells.dt.tz_localize(None)), pl.Series(cells.dt.tz_convert(None)))
    elif kind.startswith("decimal256"):
        cells = cells.astype("float64")
    elif kind == "object" and hasattr(next(iter(cells.head(100).dropna()), None), "tzinfo"):
        cells = cells.astype("string")  # Arrow would move them all to the first one's zone
    try:
        converted = pl.Series(cells)
        if converted.dtype != pl.Object and not isinstance(converted.dtype, pl.BaseExtension):
            return converted
    except (TypeError, ValueError, OverflowError, NotImplementedError, pl.exceptions.PolarsError):
        pass
    return pl.Series(cells.astype("string"))  # of mixed types, such as numbers and ":"


def with_offsets(local: pl.Series, utc: pl.Series) -> pl.Series:
    """Returns times in a zone, as text if their offset can matter. polars has no zones such as +05:30."""
    if (local.dt.time() == time()).all():
        return local
    minutes = (local - utc).dt.total_minutes()
    offsets = {
        m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes.unique().drop_nulls()
    }
    return local.dt.strftime("%Y-%m-%d %H:%M:%S") + minutes.replace_strict(offsets, return_dtype=pl.String)


def _fields(cells: pl.Series) -> list[pl.Series]:
    """Unpacks a struct of text, which may name the series. A struct's numbers would be taken for values."""
    if isinstance(cells.dtype, pl.Struct) and {field.dtype for field in cells.dtype.fields} == {pl.String}:
        return [field.alias(f"{cells.name}.{field.name}") for field in cells.alias("").struct.unnest()]
    return [cells]


def _header(name: str) -> str:
    if _TUPLE.fullmatch(name):  # as Parquet keeps pandas' levels of column names
        return _label(literal_eval(name))
    return "" if _UNNAMED_INDEX.fullmatch(name) else name.strip()


def _plain(cells: pl.Series) -> pl.Series:
    """Turns lists, durations and the like into text that is neither a month nor a number."""
    dtype = cells.dtype
    if isinstance(dtype, pl.BaseExtension):
        stored = cells.ext.storage()
        if dtype.ext_name() == "pandas.period":
            return from_periods(stored, dtype.ext_metadata() or "").alias(cells.name)
        return pl.repeat(f"<{dtype.ext_name()}>", len(cells), eager=True)
    if dtype == pl.Binary:
        return _from_bytes(cells)
    if dtype == pl.List(pl.String):
        return cells.list.join(".")
    if dtype.is_nested() or dtype in _NEITHER_TEXT_NOR_NUMBER:
        return pl.repeat(f"<{dtype.base_type()}>", len(cells), eager=True)
    if dtype == pl.Enum:
        return cells.cast(pl.String)
    return cells.cast(pl.Float64) if dtype == pl.Float16 else cells


def _from_bytes(cells: pl.Series) -> pl.Series:
    """Returns the bytes as text, or in hexadecimal if they are no text, as a UUID is not."""
    with suppress(pl.exceptions.PolarsError):
        text = cells.cast(pl.String)
        if not text.str.contains(r"\p{Cc}").any():
            return text
    return cells.bin.encode("hex")


def from_periods(counts: pl.Series, metadata: str) -> pl.Series:
    """Reads pandas's periods, which Parquet holds as counts from 1970 with their frequency beside them."""
    import pandas as pd

    periods = pd.PeriodIndex.from_ordinals(
        counts.fill_null(pd.NaT.value).to_numpy(), freq=json.loads(metadata)["freq"]
    )
    return from_pandas_column(periods.to_series())


def _from_pandas(frame: Any) -> list[pl.Series]:
    """Converts a frame. The index counts as columns, unless it only numbers the rows."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [
        ("" if level.name is None else level.name, level.to_series())
        for level in levels
        if level.name not in list(frame.columns)
        and (level.name is not None or len(levels) > 1 or not _numbers_rows(level))
    ]
    return [from_pandas_column(cells).alias(_label(name)) for name, cells in [*index, *frame.items()]]


def _numbers_rows(level: Any) -> bool:
    """Tells whether the index numbers the rows, and does not hold years, or months such as 202401."""
    return level.dtype.kind in "iu" and not (
        len(level)
        and level.min() >= 1900
        and level.astype(str).str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])?").all()
    )


def _label(name: Any) -> str:
    """Returns a column's name. Levels are joined by dots, but for a year and its month."""
    if not isinstance(name, tuple):
        return str(name)
    return _YEAR_AND_MONTH.sub(r"\1-\2", ".".join(filter(None, map(str, name))))
