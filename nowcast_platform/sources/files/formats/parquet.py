"""Reads Parquet through Arrow, which raises on a damaged page where polars can abort the process."""

import io
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.formats.frames import columns_table, from_periods, with_offsets
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

PARQUET_MAGIC = b"PAR1"

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(name: str, data: bytes, options: ReadOptions) -> Table:
    return columns_table(name, _parquet_columns(name, data), options)


def read_partitions(name: str, parts: dict[Path, bytes], options: ReadOptions) -> Table:
    """Reads the files of one table, by their paths within its folder. `flow=X/` stands for a column."""
    frames = []
    for path, data in parts.items():
        frame = pl.DataFrame(_parquet_columns(f"{name}/{path}", data))
        folders = (folder.partition("=") for folder in path.parts[:-1])
        keys = {unquote(key): unquote(value) for key, equals, value in folders if equals}
        lacking = {
            key: pl.lit(value).replace(_NO_KEY, None) for key, value in keys.items() if key not in frame
        }
        frames.append(frame.with_columns(**lacking).with_columns(pl.col(pl.Categorical).cast(pl.String)))
    try:
        return columns_table(name, pl.concat(frames, how="vertical_relaxed").get_columns(), options)
    except pl.exceptions.PolarsError:
        raise NowcastError(f"The Parquet files in {name} differ in their columns. Name one file.") from None


def _parquet_columns(name: str, data: bytes) -> list[pl.Series]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        limits.check_limit(name, metadata.num_rows * metadata.num_columns, limits.MAX_CELLS, "cells")
        text = [
            column.path
            for column in metadata.schema
            if column.logical_type.type == "STRING" and column.path == column.name
        ]
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=text, page_checksum_verification=True)
        table = file.read()
        table.validate(full=True)
    except pa.ArrowNotImplementedError:
        return _by_polars(name, data)
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise NowcastError(f"{name} is a damaged or incomplete Parquet file. Write it again.") from None
    columns = [
        _from_arrow(field, cells).alias(field.name) for field, cells in zip(table.schema, table, strict=True)
    ]
    return _index_first(columns, table.schema.pandas_metadata or {})


def _from_arrow(field: Any, cells: Any) -> pl.Series:
    """Converts one column at a time, so that a type that polars lacks costs only that column."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, about = field.type, field.metadata or {}
    if isinstance(kind, pa.BaseExtensionType):
        cells = pa.chunked_array([chunk.storage for chunk in cells.chunks], kind.storage_type)
        if kind.extension_name == "pandas.period":
            return from_periods(pl.Series(cells), kind.__arrow_ext_serialize__().decode())
    elif about.get(b"ARROW:extension:name") == b"pandas.period":  # where pandas has not registered the type
        return from_periods(pl.Series(cells), about[b"ARROW:extension:metadata"].decode())
    inner = [cells.type.field(at).type for at in range(cells.type.num_fields)]
    if not all(pa.types.is_string(each) or pa.types.is_large_string(each) for each in inner):
        return pl.repeat("<List>", len(cells), eager=True)
    try:
        if pa.types.is_timestamp(kind) and kind.tz:
            return with_offsets(
                pl.Series(pc.local_timestamp(cells)), pl.Series(cells.cast(pa.timestamp(kind.unit)))
            )
        return pl.Series(cells.cast(pa.float64()) if pa.types.is_decimal256(kind) else cells)
    except (pa.ArrowException, pl.exceptions.PolarsError):
        return pl.repeat(f"<{kind}>", len(cells), eager=True)


def _index_first(columns: list[pl.Series], about: dict[str, Any]) -> list[pl.Series]:
    """Puts the index first. pandas stores it last, or by its two ends if evenly spaced, as years are."""
    index = about.get("index_columns", [])
    ranges = [
        pl.Series(str(level["name"]), range(level["start"], level["stop"], level["step"]))
        for level in index
        if isinstance(level, dict) and level["name"] and columns
    ]
    ranges = [cells for cells in ranges if len(cells) == len(columns[0])]
    return [*ranges, *sorted(columns, key=lambda cells: cells.name not in index)]


def _by_polars(name: str, data: bytes) -> list[pl.Series]:
    """Reads the types that only polars writes, such as 128-bit integers."""
    try:
        return pl.read_parquet(io.BytesIO(data)).get_columns()
    except pl.exceptions.PolarsError:
        raise NowcastError(f"{name} has a type of column that cannot be read. Save it as CSV.") from None
