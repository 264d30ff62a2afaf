"""Reads cells as numbers, all with one decimal mark."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Floats
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.options import DECIMAL_MARKS
from nowcast_platform.sources.files.table import Column, Table, quoted

FLAG = r"[bcdefimnprsuz]{1,4}(?:@[A-Z])?|@?[CNP]"
"""Eurostat's status letters."""

_FLAGGED = rf"^(.*[\d:])(?: +({FLAG})| *[(\[]({FLAG}|[ER])[)\]]| *([eprEPR]|\*+|[¹²³⁴-⁹]+[)⁾]| \d\)))$"
_UNIT = r"\d *\(?(?:m|mn|bn|mb|mi|mm|mrd|md)\)?$"  # millions and billions, though spelt with flag letters
_MISSING = (
    *("", ":", ".", "..", "...", "…", "/", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", "none"),
    *("nd", "n.d.", "n/d", "n/e", "n.e.", "s/d", "not available", "not applicable"),
    *("x", "(x)", "[x]", "[c]", "[u]", "[z]", "(d)", "(s)", "(na)", "*", "***", "confidential", "suppressed"),
)
_DASHES = ("-", "--", "\u2013", "\u2014")
_NO_VALUE = frozenset(_MISSING + _DASHES)
_LOOKALIKES = {chr(0xFF10 + digit): str(digit) for digit in range(10)} | {
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
    **dict.fromkeys("\u2212\u2013\uff0d", "-"),
    "\u2019": "'",
    "\uff0e": ".",
}
_NUMBER_LIKE = re.compile(
    rf"[-+\u2212(€$£ ]*[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)?[-)€$£ ]*(?:[(\[]?(?:{FLAG}|[ER])[)\]]?|\*+)?"
)
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_DIGITS = re.compile(r"-?\d+[.,]\d+")
_NINES = re.compile(r"-99(?:9+|9*\.9+)")
_SAMPLE = 24

Locate = Callable[[int], tuple[int, Column]]
"""The row and column of a cell, given its index in the stacked columns."""


def is_number(text: str) -> bool:
    """Tells whether the text is a number, loosely: enough to tell a row of data from a title."""
    return bool(_NUMBER_LIKE.fullmatch(text))


def is_missing(text: str) -> bool:
    return text.lower() in _NO_VALUE or text[0] == ":"


def is_numeric(column: Column) -> bool:
    """Tells whether the column is meant to hold numbers. A few cells of text do not change that."""
    if column.cells.dtype not in (pl.String, pl.Categorical):
        return column.cells.dtype.is_numeric() or column.cells.dtype == pl.Null
    if column.stored is not None and 2 * column.stored.null_count() < len(column.stored):
        return True
    cells = column.cells.drop_nulls() if column.cells.has_nulls() else column.cells
    if not len(cells) or all(_DIGITS.fullmatch(cells[at]) for at in (0, len(cells) // 2, -1)):
        return True
    step = len(cells) // _SAMPLE + 1
    sample = map(
        str.strip, cells.to_list()[::step] if step < 20 else map(cells.item, range(0, len(cells), step))
    )
    filled = [cell for cell in sample if not is_missing(cell)]
    return 3 * sum(map(is_number, filled)) >= len(filled)


def read_numbers(table: Table, columns: Sequence[Column]) -> list[Floats]:
    """Returns an array for each column, with NaN where a value is missing."""
    written = [column for column in columns if not column.cells.dtype.is_numeric()]

    def locate(index: int) -> tuple[int, Column]:
        return index % len(table), written[index // len(table)]

    parsed = iter(_parse(table, _stacked_text(written), locate).reshape(len(written), -1) if written else ())
    arrays = []
    for column in columns:
        values = column.cells.cast(pl.Float64).to_numpy() if column.cells.dtype.is_numeric() else next(parsed)
        if column.stored is not None:
            values = np.where(np.isnan(values), column.stored.to_numpy(), values)
        if (infinite := np.isinf(values)).any():
            row = first_row(infinite)
            raise table.error(f"{quoted(column.cells[row])} is not a finite number.", row, column)
        arrays.append(values)
    return _without_nines(table, arrays)


def _without_nines(table: Table, arrays: list[Floats]) -> list[Floats]:
    """Blanks a number such as -999, which stands for no value if no other is negative."""
    if not any((values < -99).any() for values in arrays):
        return arrays
    negative = np.concatenate([values[values < 0] for values in arrays])
    if not _NINES.fullmatch(f"{(lowest := negative.min()):.15g}") or lowest != negative.max():
        return arrays
    table.note(f"read {lowest:.15g} as a missing value, since no other value is negative")
    return [np.where(values == lowest, np.nan, values) for values in arrays]


def read_whole_numbers(table: Table, column: Column, lowest: int, highest: int) -> np.ndarray:
    (values,) = read_numbers(table, [column])
    if (wrong := ~((values >= lowest) & (values <= highest) & (values == values.round()))).any():
        row = first_row(wrong)
        cell = quoted(column.cells[row] or "")
        raise table.error(f"{cell} is not a whole number from {lowest} to {highest}.", row, column)
    return values.astype(np.int32)


def read_flags(columns: Sequence[Column]) -> pl.Series:
    """Returns the status letters written after the numbers, column after column."""
    text = pl.concat([column.cells.cast(pl.String) for column in columns])
    marks = text.str.extract_groups(_FLAGGED).struct.unnest()
    return marks.select(pl.coalesce(marks.columns[1:])).to_series()


def _stacked_text(columns: Sequence[Column]) -> pl.Series:
    text = pl.concat([column.cells.cast(pl.String) for column in columns], rechunk=len(columns) > 1)
    if stored := [column.stored for column in columns if column.stored is not None]:
        return text.set(pl.concat(stored, rechunk=True).is_not_null(), None)
    return text


def _parse(table: Table, text: pl.Series, locate: Locate) -> Floats:
    given = DECIMAL_MARKS.get(table.options.decimal or "")
    for mark in given or ".,":
        plain = _plainly(text, mark, is_settled=mark == (given or table.implied_decimal))
        if plain is not None:
            return plain

    bare = _bare(table, text)
    read = {mark: _with_mark(bare, mark) for mark in ([given] if given else ".,")}
    failed = {mark: (values.is_null() & bare.is_not_null()).to_numpy() for mark, values in read.items()}
    if (wrong := np.all(list(failed.values()), axis=0)).any():
        index = first_row(wrong)
        under = f" under --decimal {table.options.decimal}" if given else ""
        cause = f"{quoted(text[index])} is not a number{under}. Correct it, or leave the cell empty."
        raise table.error(cause, *locate(index))
    return read[given or _decimal_mark(table, bare, failed, locate)].to_numpy()


def _plainly(text: pl.Series, mark: str, *, is_settled: bool) -> Floats | None:
    """Reads numbers with no thousands or flags quickly. Returns None if any cell needs a closer look."""
    if mark == "," and text.str.contains(".", literal=True).any():
        return None
    values = (text if mark == "." else text.str.replace(",", ".", literal=True)).cast(
        pl.Float64, strict=False
    )
    if values.null_count() > text.null_count():
        unread = text.filter(values.is_null() & text.is_not_null())
        if not all(cells.str.to_lowercase().is_in(_MISSING).all() for cells in (unread.head(100), unread)):
            return None
    if not is_settled:
        marked = text.filter(text.str.contains(mark, literal=True))
        if len(marked) and marked.head(1000).str.contains(_EITHER_WAY).all():
            return None
    return values.to_numpy()


def _bare(table: Table, text: pl.Series) -> pl.Series:
    """Returns the digits, marks and leading sign, or null for a missing value."""
    text = text.str.replace_many(_LOOKALIKES).str.strip_chars()
    flagged = text.str.contains(_FLAGGED) & ~text.str.contains(_UNIT)
    if flagged.any():
        table.note(f"read the letters after values, as in {quoted(text.filter(flagged)[0])}, as flags")
        text = text.str.extract(_FLAGGED, 1).zip_with(flagged, text)
    if text.is_in(_DASHES).any():
        table.note("read a dash as a missing value, not as zero")
    text = text.set(text.str.to_lowercase().is_in(_MISSING + _DASHES).fill_null(False), None)
    if text.str.contains(r"[€$£(]|-$").any():
        text = text.str.replace(r"^([-(]?)[€$£] ?| ?[€$£]$", "${1}")
        text = text.str.replace(r"^\((\d.*)\)$|^(\d.*)-$", "-${1}${2}")
    return text


def _with_mark(bare: pl.Series, mark: str) -> pl.Series:
    """Reads numbers with this decimal mark, or gives null. Thousands come in threes, or as in India."""
    thousands = f"[{',' if mark == '.' else '.'} ']"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+{lakhs})"
    valid = bare.str.contains(rf"^[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$")
    digits = bare.str.replace_many({" ": "", "'": "", ",": "", ".": ""} | {mark: "."})
    return digits.cast(pl.Float64, strict=False).set(~valid.fill_null(False), None)


def _decimal_mark(table: Table, bare: pl.Series, failed: dict[str, np.ndarray], locate: Locate) -> str:
    possible = [mark for mark in failed if not failed[mark].any()]
    if not possible:
        rare, usual = (first_row(rows) for rows in sorted(failed.values(), key=np.count_nonzero))
        raise table.error(
            f"{quoted(bare[rare])} has another decimal mark than {quoted(bare[usual])} "
            f"({table.place(*locate(usual))}). Use one mark throughout.",
            *locate(rare),
        )
    if len(possible) == 1:
        return possible[0]
    if table.set_aside:
        aside = pl.concat(table.set_aside).drop_nulls()
        read = {mark: _with_mark(aside, mark).is_not_null() for mark in possible}
        if len(shown := [mark for mark in possible if read[mark].equals(read["."] | read[","])]) == 1:
            return shown[0]
    unclear = bare.str.contains(_EITHER_WAY).fill_null(False)
    if table.implied_decimal:
        unclear &= ~bare.str.contains(table.implied_decimal, literal=True).fill_null(False)
    if unclear.any():
        index = first_row(unclear)
        raise table.error(
            f"the mark in {quoted(bare[index])} could set off decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma.",
            *locate(index),
        )
    return table.implied_decimal or "."
