"""Joins months to years that are written apart from them. A year may be a financial one, such as 2023-24."""

import re
from collections.abc import Sequence
from itertools import pairwise

from nowcast_platform.sources.files.cells.periods import in_year, month_of_year, year_of
from nowcast_platform.sources.files.cells.spellings import is_month, simplified
from nowcast_platform.sources.files.table import Table, quoted

_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)")
_SPAN = re.compile(r"\d{4}[-/]\d\d")


def in_years(table: Table, years: Sequence[str], parts: Sequence[str]) -> list[str]:
    """Returns each part of a year, such as `March` or `Q1`, with its calendar year, in the file's order."""
    pairs = dict.fromkeys(zip(years, parts, strict=True))
    months = [(year, number) for year, part in pairs if year_of(year) and (number := month_of_year(part))]
    first = _first_month(months)
    for year, _ in months:
        if _is_span(year) == (first == 1):
            raise table.error(_unclear(year))
    if first > 1:
        table.note(f"read {quoted(months[0][0])} as a financial year that begins in month {first}")

    def joined(year: str, part: str) -> str:
        start = year_of(year)
        return in_year(start + ((month_of_year(part) or first) < first) if start else year, part)

    written = {pair: joined(*pair) for pair in pairs}
    return [written[pair] for pair in zip(years, parts, strict=True)]


def with_years(table: Table, texts: Sequence[str]) -> list[str]:
    """Gives each period that lacks a year the one last written before it, as in `2023 Jan`, `Feb`, `Mar`."""
    if all(map(is_month, texts)):
        return list(texts)
    year, years, parts = "", [], []
    for text in texts:
        if year_of(text):
            year, text = text, ""
        elif written := _YEAR.search(text):
            year, text = written[0], text.replace(written[0], " ", 1).strip(" -/.")
        years.append(year)
        parts.append(text)
    dated = zip(texts, years, parts, in_years(table, years, parts), strict=True)
    return [
        joined if year and not (part and _YEAR.search(text)) else text for text, year, part, joined in dated
    ]


def _first_month(months: list[tuple[str, int]]) -> int:
    """Finds the year's first month: where its name changes between neighbouring months, or else fails to."""
    turns, wraps = set(), []
    for before, after in pairwise(months):
        rises = (after[1] - before[1]) % 12 == 1
        if not rises and (before[1] - after[1]) % 12 != 1:
            continue
        later = after[1] if rises else before[1]
        if before[0] != after[0]:
            turns.add(later)
        elif later == 1:
            wraps.append(months[0 if rises else -1][1])
    return min(turns or wraps, default=1)


def _is_span(year: str) -> bool:
    return bool(_SPAN.search(simplified(year)))


def _unclear(year: str) -> str:
    if _is_span(year):
        return (
            f"{quoted(year)} is a financial year, and the order of the months does not show when it begins. "
            "Give each month its calendar year."
        )
    return (
        f"by the order of the months, {quoted(year)} does not run from January to December. "
        "Give each month its calendar year, or write a financial year with both its years, as in 2023-24."
    )
