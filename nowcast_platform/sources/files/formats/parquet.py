"""Reads Parquet through Arrow, which raises on a damaged page where polars can abort the process."""

import io
from typing import Any

import polars as pl

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError
from nowcast_platform.sources.files.formats.frames import columns_table, from_periods
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

PARQUET_MAGIC = b"PAR1"


def read_parquet(name: str, data: bytes, options: ReadOptions) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        limits.check_limit(name, metadata.num_rows * metadata.num_columns, limits.MAX_CELLS, "cells")
        text = [column.path for column in metadata.schema if column.logical_type.type == "STRING"]
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=text, page_checksum_verification=True)
        table = file.read()
        table.validate(full=True)
    except pa.ArrowNotImplementedError:
        return columns_table(name, _by_polars(name, data), options)
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise NowcastError(f"{name} is a damaged or incomplete Parquet file. Write it again.") from None
    columns = [
        _from_arrow(field, cells).alias(field.name) for field, cells in zip(table.schema, table, strict=True)
    ]
    return columns_table(name, _index_first(columns, table.schema.pandas_metadata or {}), options)


def _from_arrow(field: Any, cells: Any) -> pl.Series:
    """One column at a time, so that a type that polars lacks costs only that column."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, about = field.type, field.metadata or {}
    if isinstance(kind, pa.BaseExtensionType):
        cells = pa.chunked_array([chunk.storage for chunk in cells.chunks], kind.storage_type)
        if kind.extension_name == "pandas.period":
            return from_periods(pl.Series(cells), kind.__arrow_ext_serialize__().decode())
    elif about.get(b"ARROW:extension:name") == b"pandas.period":  # where pandas has not registered the type
        return from_periods(pl.Series(cells), about[b"ARROW:extension:metadata"].decode())
    if pa.types.is_nested(cells.type):
        return pl.repeat("<List>", len(cells), eager=True)
    try:
        if pa.types.is_timestamp(kind) and kind.tz:
            cells = pc.local_timestamp(cells)
        return pl.Series(cells.cast(pa.float64()) if pa.types.is_decimal256(kind) else cells)
    except (pa.ArrowException, pl.exceptions.PolarsError):
        return pl.repeat(f"<{kind}>", len(cells), eager=True)


def _index_first(columns: list[pl.Series], about: dict[str, Any]) -> list[pl.Series]:
    """pandas stores its index after the columns, or by its two ends if it is evenly spaced, as years are."""
    index = about.get("index_columns", [])
    ranges = [
        pl.Series(str(level["name"]), range(level["start"], level["stop"], level["step"]))
        for level in index
        if isinstance(level, dict) and level["name"] and columns
    ]
    ranges = [cells for cells in ranges if len(cells) == len(columns[0])]
    return [*ranges, *sorted(columns, key=lambda cells: cells.name not in index)]


def _by_polars(name: str, data: bytes) -> list[pl.Series]:
    """For the types that only polars writes, such as 128-bit integers."""
    try:
        return pl.read_parquet(io.BytesIO(data)).get_columns()
    except pl.exceptions.PolarsError:
        raise NowcastError(f"{name} has a type of column that cannot be read. Save it as CSV.") from None
