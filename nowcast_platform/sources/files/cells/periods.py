"""Reads periods that are not a whole date: years, quarters, and months that lack their year."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from nowcast_platform.sources.files.cells.spellings import NUMBER_OF_MONTH, is_month, simplified

_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)")
_YEAR_ALONE = re.compile(r"(?:f?y ?|year |jahr )?((?:18|19|20)\d\d)(?:\.0*|年|[-/](\d\d|\d{4}))?")
_NUMBERED_MONTH = re.compile(r"(?:mm?|month|monat|mes|mois) ?(\d\d?)|(\d\d?) ?月")
_NAMED_MONTH = re.compile(r"(?:m?(\d\d?)[-.: ]+)?([^\W\d_]+)\.?")
_QUARTER, _ROMAN = r"(?:q|k|kw|t|qtr|quart[a-z]*|kwartaal|kvartal|trim[a-z]*)\.?", r"(?:i{1,3}|iv)"
# What is left of a period once its year is taken out.
_FREQUENCIES = {
    "annual": r"(?:a1?|y|fy|cy|jj00|m?00|m13|年|年度|年計|\d\d(?<=[2-9]\d)|(?:18|19|20)\d\d)?"
    r"|(?:\w+ )?(?:total[a-z]*|totaal|annual|year|jahr|annee|ano|anno|insgesamt|summe|sum|average)(?: \w+)?",
    "quarterly": rf"{_QUARTER}(?: ?0?[1-4]| {_ROMAN})"
    rf"|(?:[1-4](?:st|nd|rd|th|er?|o|\.)? ?|{_ROMAN}\.? ){_QUARTER}",
    "half-yearly": r"[sh] ?[12]|[12](?:st|nd|\.)? ?(?:h|half|halbjahr|semest[a-z]+)",
    "weekly": r"(?:w|week ?)\d\d?",
    "cumulative": r"ytd\b.*|.*\bytd|(?:year )?to date|(?:through|thru|to|bis) [a-z]+\.?",
}
_RANGE = re.compile(r"([a-z]+)\.?(?: ?- ?| (?:to|bis|a) )([a-z]+)\.?")
_GLUED = re.compile(r"([^\W\d]{1,8}?)([A-Za-z]{3}|\d{4}.{2,6})")
_HYPHENATED = re.compile(r"([^\W\d]\w*)[-.](\w{3}|\d{4}.+)")


class Heading(NamedTuple):
    """A Heading is a column's header that names a month, as `Exports 2024M01` and `IJAN` do."""

    measure: str
    """What the header says beside the month."""
    month: str
    """The month as written, with or without its year."""


def year_of(text: str) -> int | None:
    """Returns the year, which for a financial year such as `2023-24` is the first."""
    match = _YEAR_ALONE.fullmatch(simplified(text))
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2] or "") else None


@lru_cache(maxsize=4096)
def month_of_year(text: str) -> int | None:
    """Returns a number from 1 to 12 for `March`, `M03` or `03 Mar`."""
    text = simplified(text)
    if match := _NUMBERED_MONTH.fullmatch(text):
        number = int(match[1] or match[2])
        return number if 1 <= number <= 12 else None
    if (match := _NAMED_MONTH.fullmatch(text)) and (named := NUMBER_OF_MONTH.get(match[2])):
        return named if int(match[1] or named) == named else None
    return None


@lru_cache(maxsize=4096)
def other_frequency(text: str) -> str | None:
    """Returns `annual` for `2023`, `quarterly` for `2023 Q1` and so on, or None for a month or other text."""
    if len(text) > 60 or not _YEAR.search(text) or is_month(text):
        return None
    text = simplified(text).removesuffix(".0")
    if (year := _YEAR.search(text)) is None:
        return None
    rest = (text[: year.start()] + " " + text[year.end() :]).strip(" -/_,:")
    if rest.isdecimal() and int(rest) not in (0, int(year[0]) + 1, (int(year[0]) + 1) % 100):
        return None  # a mistyped month, where 2023/24 is a financial year
    if (ends := _RANGE.fullmatch(rest)) and all(end in NUMBER_OF_MONTH for end in ends.groups()):
        is_quarter = (NUMBER_OF_MONTH[ends[2]] - NUMBER_OF_MONTH[ends[1]]) % 12 == 2
        return "quarterly" if is_quarter else "cumulative"
    return next((name for name, pattern in _FREQUENCIES.items() if re.fullmatch(pattern, rest)), None)


def names_month(text: str) -> bool:
    """Tells whether the text names a month, with or without its year."""
    return is_month(text) or month_of_year(text) is not None


def is_period(text: str) -> bool:
    return names_month(text) or other_frequency(text) is not None


def in_year(year: object, part: str) -> str:
    number = month_of_year(part)
    return f"{year}-{number:02d}" if number else f"{year} {part}".strip()


def headings(headers: Sequence[str]) -> list[Heading | None]:
    """Returns the month that each header names. A word is a measure only if three months share it."""
    numbers = {header for header in headers if header.isdecimal() and len(header) <= 2}
    if set(map(int, numbers)) == set(range(1, 13)):
        headers = [f"M{header}" if header in numbers else header for header in headers]
    found = list(map(_heading, headers))
    dated = [(at, heading) for at, heading in enumerate(found) if heading]
    if len(dated) > 3 and _form(dated[0][1]) != _form(dated[1][1]):
        corner = dated[0][0]
        if corner == 0 or (found[corner + 1] is None and is_month(dated[1][1].month)):
            found[corner] = None  # the date of the table itself
    months: dict[str, set[str]] = {}
    for heading in filter(None, found):
        months.setdefault(heading.measure, set()).add(heading.month)
    return [h if h and (not h.measure or len(months[h.measure]) >= 3) else None for h in found]


def _form(heading: Heading) -> str:
    return re.sub(r"\w+", "x", simplified(heading.month))


def _heading(header: str) -> Heading | None:
    if names_month(header):
        return Heading("", header)
    if other_frequency(header):
        return None
    words = re.split(r"[\s_]+", header)
    splits = [
        split
        for size in (3, 2, 1)
        for split in ((words[:-size], words[-size:]), (words[size:], words[:size]))
        if size < len(words)
    ]
    if glued := _GLUED.fullmatch(header) or _HYPHENATED.fullmatch(header):
        splits.append(([glued[1]], [glued[2]]))
    for measure, month in splits:
        if other_frequency(" ".join(month)) not in (None, "annual"):
            return None
        if names_month(" ".join(month)):
            return Heading(" ".join(measure).strip(" ,:-"), " ".join(month))
    return None
