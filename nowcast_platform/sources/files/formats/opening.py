"""Opens a file. Its content, not its name, tells its format."""

import gzip
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.formats.delimited import read_delimited
from nowcast_platform.sources.files.formats.parquet import PARQUET_MAGIC, read_parquet, read_partitions
from nowcast_platform.sources.files.formats.workbook import XLS_MAGIC, ZIP_MAGIC, Workbook
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

_GZIP_MAGIC = b"\x1f\x8b"
# These would pass for damaged text: bzip2, xz, zstd, 7z, RAR and tar; Feather, PDF, pickle, SQLite and Stata.
_OTHER_FORMATS = re.compile(
    rb"(?s)BZh\d1|\xfd7zXZ|\(\xb5/\xfd|7z\xbc\xaf|Rar!|.{257}ustar"
    rb"|ARROW1|%PDF|\x80[\x02-\x05]|SQLite format|[q-s][\x01\x02]\x01\0"
)
_DATA_FILE = re.compile(r"(?:.*/)?[^/.~][^/]*\.(?:csv|tsv|txt|tab|xls[xm]?|parquet)", re.IGNORECASE)


@dataclass(frozen=True)
class Archive:
    """An Archive is a zip of several files, such as data and their description, chosen as sheets are."""

    name: str
    members: dict[str, bytes]
    options: ReadOptions

    @property
    def sheets(self) -> list[str]:
        return list(self.members)

    def find(self, wanted: str) -> str | None:
        return next(
            (name for name in self.members if wanted in (name, Path(name).name, Path(name).stem)), None
        )

    def cells(self, member: str) -> Table | Workbook:
        return _opened(f"{self.name}, file {member!r}", self.members[member], self.options)


def open_file(path: Path, options: ReadOptions) -> Table | Workbook | Archive:
    name = str(path)
    try:
        if path.is_dir():
            return _partitioned(path, options)
        limits.check_limit(name, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        data = _contents(path)
    except FileNotFoundError:
        raise NowcastError(f"There is no file {name}.") from None
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise NowcastError(f"{name} is a damaged or incomplete gzip file. Download it again.") from None
    except OSError as error:
        raise NowcastError(f"{name} cannot be read: {error.strerror}.") from None
    if data.startswith(ZIP_MAGIC) and (members := unzipped(name, data)):
        if len(members) > 1:
            return Archive(name, members, options)
        ((member, data),) = members.items()
        name = f"{name}, file {member!r}"
    return _opened(name, data, options)


def _opened(name: str, data: bytes, options: ReadOptions) -> Table | Workbook:
    if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        return Workbook(name, data, options)
    if data.startswith(PARQUET_MAGIC):
        return read_parquet(name, data, options)
    if _OTHER_FORMATS.match(data):
        raise NowcastError(
            f"{name} is not CSV, TSV, Excel or Parquet. Unpack it, or save it as one of those."
        )
    return read_delimited(name, data, options)


def _partitioned(folder: Path, options: ReadOptions) -> Table:
    files = sorted(folder.glob("*=*/**/*.parquet"))
    if not files:
        raise NowcastError(f"{folder} is a folder. Name a file.")
    limits.check_limit(str(folder), sum(f.stat().st_size for f in files), limits.MAX_FILE_BYTES, "bytes")
    return read_partitions(str(folder), {f.relative_to(folder): f.read_bytes() for f in files}, options)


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


def unzipped(name: str, data: bytes) -> dict[str, bytes]:
    """Returns the data files by their names, and none for a workbook, which is a zip too."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise NowcastError(f"{name} is a damaged or incomplete workbook or zip file. Get it again.") from None
    if "[Content_Types].xml" in archive.namelist():
        return {}
    parts = [part for part in archive.infolist() if _DATA_FILE.fullmatch(part.filename)]
    limits.check_limit(
        name, sum(p.file_size for p in parts), limits.MAX_UNPACKED_BYTES, "bytes when unpacked"
    )
    try:
        return {part.filename: archive.read(part) for part in parts}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise NowcastError(
            f"{name} cannot be unpacked: it is damaged, has a password, or is packed in a rare way. "
            "Unpack it yourself, and give the file inside."
        ) from None
