"""Stores tables as Parquet files named by their hash, and the lists that say which files belong together."""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from nowcast_platform.core.errors import DamageError
from nowcast_platform.warehouse.declaration import TEXT
from nowcast_platform.warehouse.tables import TABLES

Tables = Mapping[str, pl.DataFrame]
Labels = Mapping[str, Any]

LISTING_SCHEMA = pl.Schema(
    {name: table.schema[name] for table in TABLES.values() for name in table.labels}
    | dict.fromkeys(("table_name", "part", "sha256"), TEXT)
)


class Part(NamedTuple):
    """A part is one file, with some or all of a table's rows."""

    table: str
    name: str
    """What sets its rows apart in a table that is split, such as a model."""
    sha256: str
    path: Path

    def content(self) -> bytes:
        content = self.path.read_bytes() if self.path.is_file() else None
        if content is None or sha256(content) != self.sha256:
            cause = "is missing" if content is None else "is damaged: its hash differs from the recorded one"
            raise DamageError(f"{self.path} {cause}. Restore it from a backup.")
        return content


Reader = Callable[[Sequence[Part]], pl.DataFrame]


def read_parts(parts: Sequence[Part]) -> pl.DataFrame:
    return pl.concat([pl.read_parquet(part.content()) for part in parts], how="diagonal")


@dataclass(frozen=True)
class Contents:
    """These are the files of a vintage, an issue or a stage, and the labels that their rows go by."""

    parts: Sequence[Part]
    labels: Labels

    @classmethod
    def listed_in(cls, listing: pl.DataFrame, locate: Callable[[str, str], Path]) -> "Contents":
        """Returns the contents that a listing names. `locate` gives the file of a table and a hash."""
        rows = listing.select("table_name", "part", "sha256").drop_nulls().iter_rows()
        parts = [Part(table, name, digest, locate(table, digest)) for table, name, digest in rows]
        return cls(parts, listing.drop("table_name", "part", "sha256").row(0, named=True))

    def listing(self) -> pl.DataFrame:
        """Returns a row for each part, with the labels; with no part, one row of labels alone."""
        rows = [{"table_name": p.table, "part": p.name, "sha256": p.sha256} for p in self.parts] or [{}]
        return pl.DataFrame([{**self.labels, **row} for row in rows], schema=LISTING_SCHEMA)

    def of(self, table: str, only: str | None = None) -> list[Part]:
        """Returns a table's parts; with `only`, just those that may hold the rows of that name."""
        return [p for p in self.parts if p.table == table and (only is None or p.name in (only, ""))]

    def count(self, table: str) -> int:
        return (
            pl.scan_parquet([part.path for part in self.of(table)], glob=False)
            .select(pl.len())
            .collect()
            .item()
        )

    def read(self, table: str, only: str | None = None, reader: Reader = read_parts) -> pl.DataFrame:
        """Returns the table, which is empty if there is none. Columns added since it was written are null."""
        declared, parts = TABLES[table], self.of(table, only)
        if not parts:
            return declared.empty()
        labels = (
            pl.lit(self.labels.get(name), declared.schema[name]).alias(name) for name in declared.labels
        )
        rows = pl.concat([declared.empty(), reader(parts).with_columns(labels)], how="diagonal")
        return rows if only is None else rows.filter(declared.split_by[0] == only)

    @property
    def digest(self) -> str:
        """Returns a hash that changes with any row of any table, and with nothing else."""
        return self.digest_of(())

    def digest_of(self, tables: Sequence[str]) -> str:
        """Returns the digest of those tables alone, if any are named."""
        parts = [part for part in self.parts if not tables or part.table in tables]
        return sha256(" ".join(f"{part.table} {part.sha256}" for part in parts).encode())


class File(NamedTuple):
    """A file is a part that is yet to be written."""

    table: str
    name: str
    content: bytes


def files_of(tables: Tables) -> Iterator[File]:
    for table, frame in tables.items():
        for name, piece in TABLES[table].pieces(frame) if len(frame) else ():
            yield File(table, name, parquet_bytes(piece))


def copies_of(parts: Iterable[Part]) -> list[File]:
    return [File(part.table, part.name, part.content()) for part in parts]


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer)
    return buffer.getvalue()


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
