"""A polars or pandas frame as a table."""

import re
from typing import Any

import polars as pl

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError
from nowcast_platform.months import UNIX_EPOCH, month_text
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Column, Table, quoted

_UNNAMED_INDEX = "__index_level_0__"


def frame_table(name: str, frame: Any, options: ReadOptions) -> Table:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        # In Parquet, pandas puts its index last.
        series = sorted(frame, key=lambda cells: cells.name != _UNNAMED_INDEX)
    elif type(frame).__module__.startswith("pandas") and hasattr(frame, "index"):
        series = _from_pandas(frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame)
    else:
        raise NowcastError(f"Give a path, or a polars or pandas frame, not {type(frame).__name__}.")
    columns = [
        Column("" if cells.name == _UNNAMED_INDEX else cells.name.strip(), position, _plain(cells))
        for position, cells in enumerate(series)
    ]
    table = Table(name, columns, options, "row", implied_decimal=".")
    if not len(table):
        raise NowcastError(f"{name} has no rows.")
    limits.check_limit(name, len(table) * len(columns), limits.MAX_CELLS, "cells")
    for column in columns:
        if column.cells.dtype.is_nested() or column.cells.dtype in (pl.Object, pl.Binary, pl.Duration):
            raise table.error(f"column {quoted(column.header)} holds {column.cells.dtype}. Drop it.")
    if all(column.cells.has_nulls() for column in columns):
        filled = pl.select(pl.any_horizontal(column.cells.is_not_null() for column in columns)).to_series()
        if filled.any():
            return table.take(filled.arg_true().to_numpy())
    return table


def _plain(cells: pl.Series) -> pl.Series:
    """pandas stores monthly periods in Parquet as a type of its own, which counts months from 1970."""
    if not isinstance(cells.dtype, pl.BaseExtension):
        return cells
    stored = cells.ext.storage()
    if cells.dtype.ext_name() == "pandas.period" and re.search('"ME?"', cells.dtype.ext_metadata() or ""):
        return pl.select(month_text(pl.lit(stored) + UNIX_EPOCH)).to_series()
    return pl.repeat(cells.dtype.ext_name(), len(cells), eager=True)  # neither a month nor a number


def _from_pandas(frame: Any) -> list[pl.Series]:
    """The index counts as columns, unless it only numbers the rows."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [(level.name, level.to_series()) for level in levels if level.name not in list(frame.columns)]
    index = [(name or "", cells) for name, cells in index if name or cells.dtype.kind not in "iu"]
    return [_from_pandas_column(cells).alias(_label(name)) for name, cells in [*index, *frame.items()]]


def _label(name: Any) -> str:
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _from_pandas_column(cells: Any) -> pl.Series:
    if str(cells.dtype).startswith("period"):
        cells = cells.dt.to_timestamp() if cells.dt.freq.rule_code in ("M", "ME") else cells.astype("string")
    try:
        converted = pl.Series(cells)
        if converted.dtype != pl.Object and not isinstance(converted.dtype, pl.BaseExtension):
            return converted
    except (TypeError, ValueError):
        pass
    return pl.Series(cells.astype("string"))  # of mixed types, such as numbers and ":"
