"""Keeps the store, to which entries are only ever added.

An entry is one vintage, issue, backtest or balance: a folder `store/<target>/<kind>/<batch>/<entry>/` with
its record, its list of parts, and checksums. The parts lie in `store/_tables/`, once each, whoever uses them.
An entry of format 1 has its tables in its own folder instead. A batch is the entries of one write, which
appear together in a single rename.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from nowcast_platform.core.errors import DamageError
from nowcast_platform.warehouse.home import Home, write_durably
from nowcast_platform.warehouse.parts import Contents, File, Part, Tables, holds, parquet_bytes, sha256
from nowcast_platform.warehouse.records import Record
from nowcast_platform.warehouse.tables import TABLES

Kind = Literal["vintages", "issues", "backtests", "balances", "reviews"]
"""Also the name of the table that holds each entry's record."""

SHARED, LISTING = "_tables", "parts"
_CHECKSUMS = "SHA256SUMS"
_CHECKSUM_LINE = re.compile(r"([0-9a-f]{64})  (\w+)\.parquet\n")


class _OwnPart(Part):
    """This is a file in an entry's own folder, whose hash is in the checksums beside it."""

    def content(self) -> bytes:
        try:
            return super().content()
        except DamageError:
            # Any change to a file changes nearly every digit of its hash, so a near miss clears the file.
            found = sha256(self.path.read_bytes()) if self.path.is_file() else ""
            if sum(a == b for a, b in zip(found, self.sha256, strict=False)) > len(self.sha256) // 2:
                cause = f"is damaged: it misspells the hash of {self.path.name}"
                raise _bad_checksums(self.path.parent, cause) from None
            raise


def _bad_checksums(folder: Path, cause: str) -> DamageError:
    return DamageError(f"{folder / _CHECKSUMS} {cause}. Restore it from a backup.")


@dataclass(frozen=True)
class Entry:
    path: Path

    @property
    def name(self) -> str:
        return self.path.name.partition("_")[2]

    @property
    def kind(self) -> str:
        return self.path.parents[1].name

    @cached_property
    def record(self) -> pl.DataFrame:
        """Returns its one row. Columns added since it was written are null."""
        stored = pl.read_parquet(self._own_file(self.kind).content())
        declared = TABLES[self.kind]
        is_complete = stored.width == len(declared.schema)
        return stored if is_complete else pl.concat([declared.empty(), stored], how="diagonal")

    @cached_property
    def contents(self) -> Contents:
        own = [self._own_file(table) for table in self._own_tables if table != LISTING]
        return Contents([*own, *self._shared_parts()], self.record.row(0, named=True))

    def read(self, table: str, only: str | None = None) -> pl.DataFrame:
        return self.record if table == self.kind else self.contents.read(table, only)

    def parts(self) -> Iterator[Part]:
        """Returns every file that it relies on. Its own folder's come first, since they list the others."""
        yield from map(self._own_file, self._own_tables)
        yield from self._shared_parts()

    def _shared_parts(self) -> Sequence[Part]:
        if LISTING not in self._own_tables:
            return []
        listing, store = pl.read_parquet(self._own_file(LISTING).content()), self.path.parents[3]
        return Contents.listed_in(listing, lambda table, digest: _shared_file(store, table, digest)).parts

    def _own_file(self, table: str) -> Part:
        return _OwnPart(table, "", self._checksums.get(table, ""), self.path / f"{table}.parquet")

    @cached_property
    def _own_tables(self) -> list[str]:
        return sorted(self._checksums)

    @cached_property
    def _checksums(self) -> dict[str, str]:
        path = self.path / _CHECKSUMS
        text = path.read_text(encoding="ascii", errors="replace") if path.exists() else ""
        if _CHECKSUM_LINE.sub("", text):
            raise _bad_checksums(self.path, "is damaged: a line is not a hash and a file's name")
        checksums = {table: checksum for checksum, table in _CHECKSUM_LINE.findall(text)}
        if unlisted := sorted(
            file.name for file in self.path.glob("*.parquet") if file.stem not in checksums
        ):
            cause = f"is damaged: it does not list {unlisted[0]}" if path.exists() else "is missing"
            raise _bad_checksums(self.path, cause)
        return checksums


def entries(home: Home, target: str, kind: Kind) -> list[Entry]:
    """Returns the target's entries of that kind, oldest first."""
    return _entries(home.store / target / kind, "*/*_*/")


def all_entries(home: Home) -> list[Entry]:
    return _entries(home.store, "[!_]*/*/*/*_*/")


def _entries(folder: Path, pattern: str) -> list[Entry]:
    return [Entry(path) for path in sorted(folder.glob(pattern), key=str)]


def damage_in(checked: Iterable[Entry]) -> list[str]:
    """Returns a message for each file that is missing or has changed."""
    seen, found = set[Path](), []
    for entry in checked:
        try:
            for part in entry.parts():
                if part.path not in seen:
                    seen.add(part.path)
                    found += _damage_to(part)
        except DamageError as error:  # the list itself
            found.append(str(error))
    return list(dict.fromkeys(found))


def _damage_to(part: Part) -> list[str]:
    try:
        part.content()
    except DamageError as error:
        return [str(error)]
    return []


class NewEntry(NamedTuple):
    name: str
    record: Record | None = None
    """None for a marker, which only gives an earlier entry of that name a later place."""
    files: Sequence[File] = ()


def append(home: Home, staging: Path, target: str, kind: Kind, batch: Sequence[NewEntry]) -> list[Entry]:
    """Stores the entries, all or none. `staging` comes from `Home.writing`."""
    folders = [f"{position:04d}_{entry.name}" for position, entry in enumerate(batch)]
    for folder, entry in zip(folders, batch, strict=True):
        _write_entry(home, staging / kind / folder, entry)
    _share(home, staging, [file for entry in batch for file in entry.files])
    parent = home.store / target / kind
    parent.mkdir(parents=True, exist_ok=True)
    number = 1 + max((int(path.name) for path in parent.iterdir() if path.name.isdecimal()), default=0)
    stored = (staging / kind).rename(parent / f"{number:06d}")
    return [Entry(stored / folder) for folder in folders]


def _write_entry(home: Home, folder: Path, entry: NewEntry) -> None:
    folder.mkdir(parents=True)
    own = {}
    if entry.record:
        record = TABLES[entry.record.name].conform(entry.record.as_table())
        contents = Contents([_part_of(home, file) for file in entry.files], record.row(0, named=True))
        own = {entry.record.name: parquet_bytes(record), LISTING: parquet_bytes(contents.listing())}
    for table, content in own.items():
        write_durably(folder / f"{table}.parquet", content)
    checksums = "".join(f"{sha256(content)}  {table}.parquet\n" for table, content in own.items())
    write_durably(folder / _CHECKSUMS, checksums.encode())


def _share(home: Home, staging: Path, files: Sequence[File]) -> None:
    """Writes the files that the store lacks, or holds damaged. None is moved in until all are on disk."""
    wanted = {_part_of(home, file).path: file.content for file in files}
    new = [path for path, content in wanted.items() if not holds(path, content)]
    for at, path in enumerate(new):
        write_durably(staging / f"{at}.part", wanted[path])
    for at, path in enumerate(new):
        path.parent.mkdir(parents=True, exist_ok=True)
        (staging / f"{at}.part").replace(path)


def _part_of(home: Home, file: File) -> Part:
    digest = sha256(file.content)
    return Part(file.table, file.name, digest, _shared_file(home.store, file.table, digest))


def _shared_file(store: Path, table: str, digest: str) -> Path:
    return store / SHARED / table / f"{digest}.parquet"


def content_hash(tables: Tables) -> str:
    """Returns a hash that is the same for the same rows, in any order of rows or columns."""
    digest = hashlib.sha256()
    for name, frame in sorted(tables.items()):
        filled = sorted(column.name for column in frame if column.null_count() < len(column))
        digest.update(f"{name}\n{frame.select(filled).sort(filled).write_csv() if filled else ''}".encode())
    return digest.hexdigest()


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
