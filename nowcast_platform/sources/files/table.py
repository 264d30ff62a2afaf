"""Holds cells under a header, which know where in the file they came from."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.sources.files.options import ReadOptions

_CODE_AND_LABEL = re.compile(r"^(?:(\w+): |([A-Z_]+):(?=[A-Z][a-z])).*")


@lru_cache(maxsize=8192)
def plain_name(header: str) -> str:
    """Returns `time_period` for `Time Period`, `time-period` and SDMX's `TIME_PERIOD: Time` alike."""
    code = _CODE_AND_LABEL.sub(r"\1\2", unicodedata.normalize("NFKC", header))
    return re.sub(r"[\W_]+", "_", code.casefold()).strip("_")


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    position: int
    """The column's place in the file, from 0."""
    cells: pl.Series
    stored: pl.Series | None = None
    """In a sheet, the cells that are stored as numbers, with all their digits."""

    @cached_property
    def name(self) -> str:
        return plain_name(self.header)

    @cached_property
    def words(self) -> list[str]:
        """Returns the header's words: `partner2Code` has partner, 2 and code."""
        return plain_name(re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[a-z])(?=\d)", " ", self.header)).split("_")

    @property
    def label(self) -> str:
        """Returns what messages and options call it."""
        return self.header or str(self.position + 1)

    @property
    def letters(self) -> str:
        letters, number = "", self.position + 1
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return letters

    def take(self, rows: np.ndarray | slice) -> "Column":
        return Column(
            self.header, self.position, self.cells[rows], None if self.stored is None else self.stored[rows]
        )


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The file, and the sheet, for messages."""
    columns: list[Column]
    options: ReadOptions
    unit: Literal["line", "cell", "row"]
    """What a place is called: in a text file, in a sheet, and in a frame."""
    lines: np.ndarray | None = None
    """The number of each row in the file. None when they run from 1."""
    implied_decimal: str | None = None
    """The mark that the kind of file implies, for numbers that do not show it."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told of how the cells were read."""
    widths: Callable[[], np.ndarray] | None = None
    """A function that counts the cells in each line of a text file."""
    is_trim: bool = False
    """Whether it is known that no cell is blank or has spaces around it."""
    set_aside: tuple[pl.Series, ...] = ()
    """The values of rows that were left out, such as years. They may show the decimal mark."""

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    @cached_property
    def _names(self) -> set[str]:
        return {column.name for column in self.columns}

    def find(self, names: Collection[str]) -> Column | None:
        """Returns the column with the first of these names that any has."""
        for name in filter(self._names.__contains__, names):
            if found := [column for column in self.columns if column.name == name]:
                found.sort(key=lambda column: column.cells.null_count() == len(column.cells))
                if not all(_adds_nothing(other, found[0]) for other in found[1:]):
                    raise self.error(f"{len(found)} columns are named {quoted(found[0].header)}. Keep one.")
                return found[0]
        return None

    def named(self, wanted: str, option: str) -> Column:
        """Returns the column that an option names, by its header or its number."""
        for column in self.columns:
            if column.header == wanted:
                return column
        by_number = (column for column in self.columns if str(column.position + 1) == wanted)
        if found := self.find([plain_name(wanted) or wanted]) or next(by_number, None):
            return found
        raise self.error(f"{option} names {quoted(wanted)}, and the columns are {labels(self.columns)}.")

    def named_keys(self) -> list[Column]:
        """Returns the columns of `--key-columns`. Commas set them apart, unless the whole is a header."""
        headers = {column.header for column in self.columns}
        lists = ([names] if names in headers else names.split(",") for names in self.options.key_columns)
        found = (self.named(name.strip(), "--key-columns") for names in lists for name in names)
        return list(dict.fromkeys(found))

    def take(self, rows: np.ndarray | slice) -> "Table":
        lines = np.arange(1, len(self) + 1) if self.lines is None else self.lines
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=lines[rows])

    def place(self, row: int, column: Column | None = None) -> str:
        line = row + 1 if self.lines is None else self.lines[row]
        whole = f"{'line' if self.unit == 'line' else 'row'} {line}"
        if column is None:
            return whole
        if self.unit == "cell":
            return f"cell {column.letters}{line}"
        return f"{whole}, column {quoted(column.header) if column.header else column.position + 1}"

    def error(self, cause: str, row: int | None = None, column: Column | None = None) -> NowcastError:
        place = "" if row is None else f", {self.place(row, column)}"
        return NowcastError(f"{self.name}{place}: {cause}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def labels(columns: Collection[Column]) -> str:
    return listed([column.label for column in columns], 60)


def _adds_nothing(twin: Column, first: Column) -> bool:
    """Tells whether it is a copy, empty, or labels beside their codes, as `Measure` is beside `MEASURE`."""
    if twin.cells.null_count() == len(twin.cells) or twin.cells.equals(first.cells):
        return True
    is_beside = twin.position == first.position + 1 and twin.header != first.header
    return is_beside and twin.cells.head(20).cast(pl.String).str.contains(r"\p{L}{2}").any()
