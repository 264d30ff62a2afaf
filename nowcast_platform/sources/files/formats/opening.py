"""Opens a file. Its content, not its name, tells its format."""

import gzip
import zlib
from dataclasses import dataclass
from pathlib import Path

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError
from nowcast_platform.sources.files.formats.archive import unpacked
from nowcast_platform.sources.files.formats.delimited import read_delimited
from nowcast_platform.sources.files.formats.parquet import PARQUET_MAGIC, read_parquet
from nowcast_platform.sources.files.formats.workbook import XLS_MAGIC, ZIP_MAGIC, Workbook
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

_GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class Archive:
    """A zip of several files, such as the data and their description. They are chosen as sheets are."""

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
            raise NowcastError(f"{name} is a folder. Name a file.")
        limits.check_limit(name, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        data = _contents(path)
    except FileNotFoundError:
        raise NowcastError(f"There is no file {name}.") from None
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise NowcastError(f"{name} is a damaged or incomplete gzip file. Download it again.") from None
    except OSError as error:
        raise NowcastError(f"{name} cannot be read: {error.strerror}.") from None
    if data.startswith(ZIP_MAGIC) and (members := unpacked(name, data)):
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
