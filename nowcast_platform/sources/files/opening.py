"""Opens a file or a frame as a table. A file's content, not its name, tells its format."""

import gzip
import zlib
from pathlib import Path
from typing import Any

import polars as pl

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError, listed
from nowcast_platform.snapshot import TARGET
from nowcast_platform.sources.files.delimited import read_delimited
from nowcast_platform.sources.files.frames import frame_table
from nowcast_platform.sources.files.header import NoTableError, under_header
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table
from nowcast_platform.sources.files.workbook import XLS_MAGIC, ZIP_MAGIC, Workbook

_PARQUET_MAGIC, _GZIP_MAGIC = b"PAR1", b"\x1f\x8b"
_EUROSTAT_FRONT_SHEETS = ("Summary", "Structure")


def open_table(source: Any, options: ReadOptions) -> Table:
    """From a path, or from a polars or pandas frame."""
    if not isinstance(source, str | Path):
        return frame_table("The frame", source, options)
    opened = open_file(Path(source), options)
    return chosen_sheet(opened) if isinstance(opened, Workbook) else opened


def open_file(path: Path, options: ReadOptions) -> Table | Workbook:
    name = str(path)
    try:
        if path.is_dir():
            raise NowcastError(f"{name} is a folder. Name a file.")
        limits.check_limit(name, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        data = _contents(path)
    except FileNotFoundError:
        raise NowcastError(f"There is no file {name}.") from None
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise NowcastError(f"{name} is a damaged or incomplete gzip file. Download it again.") from None
    except OSError as error:
        raise NowcastError(f"{name} cannot be read: {error.strerror}.") from None
    if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        return Workbook(name, data, options)
    if data.startswith(_PARQUET_MAGIC):
        return frame_table(name, _parquet(name, data), options)
    return read_delimited(name, data, options)


def chosen_sheet(book: Workbook) -> Table:
    """The sheet that the user names, else the one named `target`, else the only one with data."""
    if wanted := book.options.sheet:
        if (sheet := book.find(wanted)) is None:
            raise NowcastError(f"{book.name} has no sheet {wanted!r}. It has: {listed(book.sheets, 20)}.")
        return under_header(book.cells(sheet))
    if (sheet := book.find(TARGET)) or len(book.sheets) == 1:
        table = under_header(book.cells(sheet or book.sheets[0]))
        if len(book.sheets) > 1:
            table.note("read this sheet alone (--sheet names another)")
        return table
    front = _EUROSTAT_FRONT_SHEETS if "Sheet 1" in book.sheets else ()
    tables = {}
    for sheet in book.sheets:
        try:
            if sheet not in front:
                tables[sheet] = under_header(book.cells(sheet))
        except NoTableError:
            continue
    if not tables:
        raise NoTableError(f"{book.name}: no sheet has a header above a column of months.")
    if len(tables) > 1:
        raise NowcastError(
            f"{book.name} has data in the sheets {listed(list(tables), 20)}. Name one with --sheet."
        )
    return tables.popitem()[1]


def _contents(path: Path) -> bytes:
    with path.open("rb") as file:
        if not file.peek(2).startswith(_GZIP_MAGIC):
            # A pipe tells no size beforehand.
            data = file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
            limits.check_limit(str(path), len(data), limits.MAX_FILE_BYTES, "bytes or more")
            return data
        data = gzip.GzipFile(fileobj=file).read(limits.MAX_UNPACKED_BYTES + 1)
        limits.check_limit(str(path), len(data), limits.MAX_UNPACKED_BYTES, "bytes or more when unpacked")
        return data


def _parquet(name: str, data: bytes) -> pl.DataFrame:
    """Through Arrow, which raises on a damaged page where polars can abort the process."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        limits.check_limit(name, metadata.num_rows * metadata.num_columns, limits.MAX_CELLS, "cells")
        text = [column.path for column in metadata.schema if column.logical_type.type == "STRING"]
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=text, page_checksum_verification=True)
        table = file.read()
        table.validate(full=True)
        return pl.DataFrame(table)
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError, ValueError, KeyError):
        raise NowcastError(f"{name} is a damaged or incomplete Parquet file. Write it again.") from None
