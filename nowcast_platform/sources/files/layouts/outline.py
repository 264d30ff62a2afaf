"""Tells from a file's first rows where its data begin, and which way their months run."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nowcast_platform.sources.files.cells.numbers import is_missing, is_number
from nowcast_platform.sources.files.cells.periods import (
    headings,
    is_period,
    month_of_year,
    names_month,
    other_frequency,
    year_of,
)
from nowcast_platform.sources.files.cells.spellings import is_month, readings
from nowcast_platform.sources.files.column_names import MONTH_NAMES
from nowcast_platform.sources.files.table import plain_name

Row = list[str]

_ANCHORS = {*MONTH_NAMES, "year", "lag"}
_SUMMARY = re.compile(r"\b(?:weights?|change|growth|average|mean)\b|%", re.IGNORECASE)
_SAMPLE_ROWS = 8
_MONTH_NUMBERS = set(map(str, range(1, 13)))


@dataclass(frozen=True)
class Outline:
    first: int
    """The first row of data."""
    values: list[int]
    """The columns that hold numbers under a header."""
    dates: int | None = None
    """The column that the periods run down."""
    across: int | None = None
    """The row that they run along."""


def outline_of(rows: list[Row]) -> Outline | None:
    """Returns the outline, or None if the rows hold no table."""
    months_down = next(_runs(rows, names_month), None)
    if months_down is None or months_down[0] > 1:
        above = rows if months_down is None else rows[: months_down[0] + 1]
        counts = [len(_months_listed(row)) for row in above]
        down = (
            {row[months_down[1]] for row in rows if names_month(row[months_down[1]])} if months_down else ()
        )
        if max(counts, default=0) >= max(2, len(down)):
            return _across(rows, counts.index(max(counts)))
    lone = (
        (at, column) for at, row in enumerate(rows) if at and (column := _dated(row, is_month)) is not None
    )
    start = months_down or next(_runs(rows, is_period), None) or next(lone, None)
    above = rows[: start[0] + 1] if start else rows
    if months_down is None and not any(map(anchors, above)):
        for at, row in enumerate(above):
            if len({cell for cell in row if other_frequency(cell)}) > 1 and _has_only_periods(row):
                return _across(rows, at)
    if start:
        return _down(rows, *start)
    header = known_header(rows)
    return None if header is None else Outline(header + 1, [])


def known_header(rows: list[Row]) -> int | None:
    """Returns the fullest row that names a column such as `month`."""
    known = [at for at, row in enumerate(rows) if filled(row) > 1 and anchors(row)]
    return max(
        known,
        key=lambda at: (filled(rows[at]), anchors(rows[at]), not any(map(is_month, rows[at]))),
        default=None,
    )


def is_about_columns(row: Row, dates: int) -> bool:
    """Tells whether a row's numbers are no month's, but the columns' numbers, weights or changes."""
    numbers = [cell.strip("()") for cell in row if cell]
    is_numbering = len(numbers) > 1 and numbers == [str(n + 1) for n in range(len(numbers))]
    return is_numbering or (bool(_SUMMARY.search(row[dates])) and not is_period(row[dates]))


def filled(row: Row) -> int:
    return sum(map(bool, row))


def anchors(row: Row) -> int:
    return sum(plain_name(cell) in _ANCHORS for cell in row if cell[:1].isalpha())


def _runs(rows: list[Row], test: Callable[[str], bool]) -> Iterator[tuple[int, int]]:
    """Finds rows with a number and a period that more periods follow. A title's date has none beneath it."""
    for at, row in enumerate(rows):
        if len(_months_listed(row[:20])) > 1 and (at == 0 or _is_run_of_months(row)):
            continue
        if at and _is_run_of_months(rows[at - 1]):
            return
        if (column := _dated(row, test)) is not None:
            below = [other[column] for other in rows[at + 1 : at + 30] if other[column]][:3]
            if below and is_period(below[0]) and sum(map(is_period, below)) >= len(below) - 1:
                yield at, column


def _is_run_of_months(row: Row) -> bool:
    """Tells whether the row is so plainly a header that the rows beneath need no search."""
    months = {month for cell in row[:20] if (month := readings(cell).get("dmy"))}
    return len(months) > 5 and max(months) - min(months) < 2 * len(months) and _has_only_periods(row)


def _dated(row: Row, test: Callable[[str], bool]) -> int | None:
    """Returns the column of the row's period, a whole date if it has one, if the row also has a number."""
    for wanted in (is_month, test):
        column = next((column for column, cell in enumerate(row) if cell and wanted(cell)), None)
        if column is not None:
            return column if any(map(is_number, row[:column] + row[column + 1 :])) else None
    return None


def _months_listed(row: Row) -> set[str]:
    numbers = set()
    for cell in row:
        if is_number(cell) and not is_period(cell):
            numbers.add(cell.lstrip("0"))
            if not numbers <= _MONTH_NUMBERS:
                return set()
    if numbers and numbers != _MONTH_NUMBERS:
        return set()
    return {heading.month for heading in headings(row) if heading}


def _has_only_periods(row: Row) -> bool:
    return all(is_period(cell) for cell in row if is_number(cell))


def _across(rows: list[Row], at: int) -> Outline:
    dated = [column for column, heading in enumerate(headings(rows[at])) if heading]
    dated = dated or [column for column, cell in enumerate(rows[at]) if other_frequency(cell)]

    def has_values(row: Row) -> bool:
        cells = list(filter(None, row[dated[0] : dated[-1] + 1]))
        return any(map(is_number, cells)) or (any(row[: dated[0]]) and any(map(is_missing, cells)))

    first = next((row for row in range(at + 1, len(rows)) if has_values(rows[row])), at + 1)
    return Outline(first, dated, across=at)


def _down(rows: list[Row], first: int, dates: int) -> Outline | None:
    sample = rows[first : first + _SAMPLE_ROWS]
    while first and _belongs_below(rows[first - 1], dates) and not is_about_columns(rows[first - 1], dates):
        first -= 1
    if first == 0:
        return None
    headed = [column for column in range(len(rows[0])) if any(row[column] for row in rows[:first])]
    numeric = [c for c in headed if c != dates and _holds_numbers([row[c] for row in sample])]
    values = [column for column in numeric if column > dates] or numeric
    header = known_header(rows[:first])
    if header is not None and all(rows[header][column] for column in values):
        # Under a known header, a row with a value is data, whatever is wrong with its month.
        between = (at for at in range(header + 1, first) if not is_about_columns(rows[at], dates))
        valued = (at for at in between if any(is_number(rows[at][c]) for c in values))
        first = next(valued, first)
    return Outline(first, values, dates)


def _belongs_below(row: Row, dates: int) -> bool:
    """Tells whether a row above the data is one of them: another period, a mistyped month or a year's."""
    if is_period(row[dates]) or (
        re.match(r"\d", row[dates]) and sum(map(is_number, row)) > is_number(row[dates])
    ):
        return True
    return any(map(year_of, row[:dates])) and (filled(row) == 1 or not _has_only_periods(row))


def _holds_numbers(cells: list[str]) -> bool:
    written = [cell for cell in cells if cell and not is_missing(cell)]
    return (
        any(cells)
        and 2 * sum(map(is_number, written)) >= len(written)
        and not any(map(month_of_year, written))
    )
