"""Opens a file. Its content, not its name, tells its format."""

import gzip
import zlib
from pathlib import Path

import polars as pl

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError
from nowcast_platform.sources.files.formats.delimited import read_delimited
from nowcast_platform.sources.files.formats.frames import frame_table
from nowcast_platform.sources.files.formats.workbook import XLS_MAGIC, ZIP_MAGIC, Workbook
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

_PARQUET_MAGIC, _GZIP_MAGIC = b"PAR1", b"\x1f\x8b"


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
