"""The append-only store: `store/<target>/<kind>/<batch>/<entry>/<table>.parquet`.

An entry is one vintage, issue or backtest, with the SHA-256 of each of its files. A batch is the entries of
one write, which appear together in a single rename.
"""

import glob
import hashlib
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import polars as pl

from nowcast_platform.errors import DamageError
from nowcast_platform.warehouse.home import Home, write_durably
from nowcast_platform.warehouse.tables import TABLES

Kind = Literal["vintages", "issues", "backtests"]
Tables = Mapping[str, pl.DataFrame]

_CHECKSUMS = "SHA256SUMS"


@dataclass(frozen=True)
class Entry:
    path: Path

    @property
    def name(self) -> str:
        return self.path.name.partition("_")[2]

    def read(self, table: str) -> pl.DataFrame:
        """Empty if the entry has no such table. Columns added since it was written are null."""
        file, declared = f"{table}.parquet", TABLES[table].empty()
        if file not in self._checksums() and not (self.path / file).exists():
            return declared
        return pl.concat([declared, pl.read_parquet(self._verified(file))], how="diagonal")

    def record(self, table: str) -> dict[str, Any]:
        """The one row of a table that describes the entry."""
        return pl.read_parquet(self._verified(f"{table}.parquet")).row(0, named=True)

    def pattern(self, table: str) -> str:
        """The table's file for DuckDB, which reads every path as a pattern."""
        return glob.escape((self.path / f"{table}.parquet").as_posix())

    def damage(self) -> Iterator[str]:
        for file in sorted({*self._checksums(), *(path.name for path in self.path.glob("*.parquet"))}):
            try:
                self._verified(file)
            except DamageError as error:
                yield str(error)

    def _checksums(self) -> dict[str, str]:
        path = self.path / _CHECKSUMS
        lines = path.read_text(encoding="ascii", errors="replace").splitlines() if path.exists() else []
        return {file: checksum for checksum, _, file in (line.partition("  ") for line in lines)}

    def _verified(self, file: str) -> bytes:
        path = self.path / file
        content = path.read_bytes() if path.is_file() else None
        if content is None or hashlib.sha256(content).hexdigest() != self._checksums().get(file):
            cause = (
                "is missing"
                if content is None
                else f"is damaged: its hash differs from {_CHECKSUMS} beside it"
            )
            raise DamageError(
                f"{path} {cause}. Restore that folder from a backup, "
                "or move it out of the home and import or run again."
            )
        return content


def entries(home: Home, target: str, kind: Kind) -> list[Entry]:
    """Oldest first."""
    return _entries(home.store / target / kind, "*/*_*/")


def all_entries(home: Home) -> list[Entry]:
    return _entries(home.store, "[!_]*/*/*/*_*/")


def _entries(folder: Path, pattern: str) -> list[Entry]:
    return [Entry(path) for path in sorted(folder.glob(pattern))]


def append(
    home: Home, staging: Path, target: str, kind: Kind, batch: Sequence[tuple[str, Tables]]
) -> list[Entry]:
    """Store named entries, all or none. `staging` comes from `Home.writing`."""
    folders = [f"{position:04d}_{name}" for position, (name, _) in enumerate(batch)]
    for folder, (_, tables) in zip(folders, batch, strict=True):
        _write_entry(staging / kind / folder, tables)
    parent = home.store / target / kind
    parent.mkdir(parents=True, exist_ok=True)
    number = 1 + max((int(path.name) for path in parent.iterdir() if path.name.isdecimal()), default=0)
    stored = (staging / kind).rename(parent / f"{number:06d}")
    return [Entry(stored / folder) for folder in folders]


def _write_entry(folder: Path, tables: Tables) -> None:
    folder.mkdir(parents=True)
    checksums = []
    for table, frame in tables.items():
        content = parquet_bytes(TABLES[table].conform(frame))
        write_durably(folder / f"{table}.parquet", content)
        checksums.append(f"{hashlib.sha256(content).hexdigest()}  {table}.parquet\n")
    write_durably(folder / _CHECKSUMS, "".join(checksums).encode())


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def content_hash(tables: Tables) -> str:
    """The same for the same rows, in any order of rows or columns."""
    digest = hashlib.sha256()
    for name, frame in sorted(tables.items()):
        filled = sorted(column.name for column in frame if column.null_count() < len(column))
        digest.update(f"{name}\n{frame.select(filled).sort(filled).write_csv() if filled else ''}".encode())
    return digest.hexdigest()


def labelled(tables: Tables, **labels: str | int) -> dict[str, pl.DataFrame]:
    """The tables that have rows, each with the same constant columns."""
    columns = [pl.lit(value).alias(name) for name, value in labels.items()]
    return {name: frame.with_columns(columns) for name, frame in tables.items() if len(frame)}


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
