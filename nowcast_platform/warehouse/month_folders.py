"""Folders beside the store, one for each target and month, that keep a few tables at hand.

`derived/drafts/` holds what each stage last made. `derived/newest/` links to each month's newest issue, so
that a query need not open the earlier ones. A folder's lists say which of its files count, and each list
changes in one rename. All of it can be made again from the store.
"""

import os
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from nowcast_platform.core.errors import DamageError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import Contents, File, Labels, Part, holds, parquet_bytes, sha256

Purpose = Literal["drafts", "newest"]

LIST_SUFFIX = ".list"
_HOURS_A_RUN_MAY_TAKE = 6


class Output(NamedTuple):
    """An Output is what a stage made."""

    contents: Contents
    made_from: str
    """A hash of all that it depends on."""


@dataclass(frozen=True)
class MonthFolder:
    path: Path

    @classmethod
    def of(cls, home: Home, purpose: Purpose, target: str, month: Month) -> "MonthFolder":
        return cls(home.derived / purpose / target / format_month(month))

    def get(self, name: str) -> Output | None:
        """Returns the output, or None if its list is missing, or it or any of its files was altered."""
        try:
            listing = pl.read_parquet(self._list(name).read_bytes())
            contents = Contents.listed_in(listing.drop("made_from"), self._file)
            for part in contents.parts:
                part.content()
                part.path.touch()  # so that no other run tidies it away
        except (OSError, DamageError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None
        return Output(contents, listing["made_from"][0])

    def put(self, name: str, files: Iterable[File], labels: Labels, made_from: str) -> Output:
        parts = []
        for file in files:
            digest = sha256(file.content)
            parts.append(Part(file.table, file.name, digest, self._file(file.table, digest)))
            if holds(parts[-1].path, file.content):
                parts[-1].path.touch()
            else:
                replace_file(parts[-1].path, file.content)
        output = Output(Contents(parts, labels), made_from)
        self._write_list(name, output)
        return output

    def link(self, name: str, contents: Contents) -> None:
        """Replaces the stage's list. The old files stay until the next change, as a query may read them."""
        self.path.mkdir(parents=True, exist_ok=True)
        kept = set(self._listed_files())
        for part in contents.parts:
            link = self._file(part.table, part.sha256)
            kept.add(link)
            try:
                os.link(part.path, link)
            except (FileExistsError, FileNotFoundError):
                continue  # `nowcast doctor` names a missing file
            except OSError:  # a file system without hard links
                replace_file(link, part.content())
        self._write_list(name, Output(contents, ""))
        self._remove_all_but(kept)

    def tidy(self) -> None:
        """Removes the files that no list names, and that no run can still be using."""
        oldest_in_use = time.time() - 3600 * _HOURS_A_RUN_MAY_TAKE
        files = {file: file.stat().st_mtime for file in self.path.glob("*.parquet")}
        if min(files.values(), default=oldest_in_use) < oldest_in_use:
            self._remove_all_but({*self._listed_files(), *(f for f in files if files[f] >= oldest_in_use)})

    def _remove_all_but(self, kept: Collection[Path]) -> None:
        for file in self.path.glob("*.parquet"):
            if file not in kept:
                file.unlink(missing_ok=True)

    def _listed_files(self) -> Iterator[Path]:
        for listing in self.path.glob(f"*{LIST_SUFFIX}"):
            try:
                rows = pl.read_parquet(listing.read_bytes(), columns=["table_name", "sha256"]).drop_nulls()
            except pl.exceptions.PolarsError:
                continue  # a damaged list is written anew when it is next needed
            yield from (self._file(*row) for row in rows.iter_rows())

    def _write_list(self, name: str, output: Output) -> None:
        listing = output.contents.listing().with_columns(made_from=pl.lit(output.made_from))
        replace_file(self._list(name), parquet_bytes(listing))

    def _list(self, name: str) -> Path:
        return self.path / f"{name}{LIST_SUFFIX}"

    def _file(self, table: str, digest: str) -> Path:
        return self.path / f"{table}.{digest}.parquet"
