"""Gives each column one name, from the rows above the data."""

import re

from nowcast_platform.sources.files.cells.numbers import is_number
from nowcast_platform.sources.files.cells.periods import headings, other_frequency, year_of
from nowcast_platform.sources.files.cells.spellings import is_month
from nowcast_platform.sources.files.cells.years import in_years
from nowcast_platform.sources.files.layouts.outline import Outline, Row, anchors, filled, known_header
from nowcast_platform.sources.files.table import Table

_DESCRIBES = re.compile(
    r"\b(?:pre)?(?:units?|einheit|unité|unidad|notes?|release|source|updated?|frequency)\b", re.IGNORECASE
)


def column_names(table: Table, rows: list[Row], outline: Outline) -> tuple[Row, set[int]]:
    """Returns the names, and the rows that they come from."""
    if len(rows) == 1:
        return rows[0], {0}
    if outline.across is None:
        names, used = _over_values(rows, outline)
    else:
        names, used = _over_months(table, rows, outline.across, outline.values[0])
    # The columns before the values often have their names on a row of their own.
    lower = [
        row for at, row in enumerate(rows) if at in used or (at > min(used) and _names_labels(row, outline))
    ]
    for column in range(min(outline.values, default=0)):
        written = [row[column] for row in lower if row[column]]
        if written and (len(used) > 1 or not names[column] or outline.across is not None):
            names[column] = written[-1]
    return names, used


def _names_labels(row: Row, outline: Outline) -> bool:
    """Tells whether the row names the labels, and neither describes the values nor heads the rows below."""
    return bool(anchors(row)) or (filled(row) > 1 and all(_merit(row, outline)[:2]))


def _over_values(rows: list[Row], outline: Outline) -> tuple[Row, set[int]]:
    """Returns the one row that tells the columns of numbers apart, or as many rows as it takes."""
    values = outline.values
    known = known_header(rows)
    if known is not None and _tells_apart(rows[known], values):
        return rows[known].copy(), {known}
    merits = [_merit(row, outline) for row in rows]
    if telling := [at for at, row in enumerate(rows) if _tells_apart(row, values)]:
        best = [at for at in telling if merits[at] == max(merits[other] for other in telling)]
        is_nearest = len(values) > 1 or best[-1] == len(rows) - 1
        at = best[-1] if is_nearest and rows[best[-1]][outline.dates or 0] else best[0]
        if merits[at][0] or not any(
            merit[0] and filled(row) > 1 for merit, row in zip(merits, rows, strict=True)
        ):
            return rows[at].copy(), {at}
    nearest_first = sorted(range(len(rows)), key=lambda at: (merits[at][:2], at), reverse=True)
    parts = _telling_rows(rows, nearest_first, [""] * len(rows[0]), values)
    names = rows[max(parts, default=len(rows) - 1)].copy()
    for column in range(values[0], len(names)):
        if any(rows[at][column] for at in parts):
            names[column] = " ".join(filter(None, (parts[at][column] for at in sorted(parts))))
    return names, set(parts) or {len(rows) - 1}


def _over_months(table: Table, rows: list[Row], at: int, start: int) -> tuple[Row, set[int]]:
    """Returns each month with its year, and with its measure if the months come round more than once."""
    names, used = rows[at].copy(), {at}
    for row in rows[at + 1 :]:
        spread = _spread(names, start)
        names = [
            name or (over if under else "") for name, over, under in zip(names, spread, row, strict=True)
        ]
    nearest_first = sorted(set(range(len(rows))) - used, key=lambda other: abs(other - at))
    found = headings(names)
    if not any(is_month(heading.month) for heading in found if heading):
        for other in [other for other in nearest_first if any(map(year_of, rows[other][start:]))][:1]:
            years = _spread(rows[other], start)
            months = {column: h for column, h in enumerate(found) if h and year_of(years[column])}
            written = in_years(table, [years[c] for c in months], [h.month for h in months.values()])
            names[start:] = [
                name or above for name, above in zip(names[start:], rows[other][start:], strict=True)
            ]
            for (column, heading), month in zip(months.items(), written, strict=True):
                names[column] = f"{heading.measure} {month}".strip()
            used.add(other)
    dated = [column for column, heading in enumerate(found) if heading]
    parts = _telling_rows(rows, [other for other in nearest_first if other not in used], names, dated)
    for column in dated:
        names[column] = " ".join([*(parts[other][column] for other in sorted(parts)), names[column]]).strip()
    return names, used | set(parts)


def _telling_rows(rows: list[Row], order: list[int], names: Row, columns: list[int]) -> dict[int, Row]:
    """Returns the rows that each tell more of the columns apart."""
    parts: dict[int, Row] = {}

    def told_apart(chosen: list[Row]) -> int:
        labels = {tuple(row[column] for row in (names, *chosen)) for column in columns}
        return sum(map(any, labels))

    for at in order if columns else ():
        row = _spread(rows[at], columns[0])
        if told_apart([*parts.values(), row]) > told_apart(list(parts.values())):
            parts[at] = row
    return parts


def _spread(row: Row, start: int) -> Row:
    """Spreads a merged cell, which is saved once, over the empty cells to its right."""
    spread = row.copy()
    for column in range(start + 1, len(row)):
        spread[column] = row[column] or spread[column - 1]
    return spread


def _tells_apart(row: Row, values: list[int]) -> bool:
    return len({row[column] for column in values} - {""}) == len(values)


def _merit(row: Row, outline: Outline) -> tuple[bool, bool, int]:
    """Scores a row as a header: it is not a row of units or dates, it is in words, and it is full."""
    cells = [row[column] for column in outline.values]
    describes = any(map(_DESCRIBES.search, row[: min(outline.values, default=0)][:1])) or any(
        is_month(cell) or is_month(cell.partition(" ")[0]) for cell in cells
    )
    return (
        not describes,
        not any(is_number(cell) and not other_frequency(cell) for cell in cells),
        filled(row),
    )
