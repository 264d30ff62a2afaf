"""Writes amounts, percentages and dates as a reader wants them."""

import calendar
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Self, TypeGuard

from nowcast_platform.core.months import Month, parse_month
from nowcast_platform.reference.currencies import currency_code, currency_symbol, words_of

NONE = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_SUFFIXES = {1e12: "tn", 1e9: "bn", 1e6: "m", 1e3: "k", 1.0: ""}
_SCALES = {
    **dict.fromkeys(("thousand", "thousands", "ths"), 1e3),
    **dict.fromkeys(("million", "millions", "mio", "mn", "m"), 1e6),
    **dict.fromkeys(("billion", "billions", "bn"), 1e9),
    **dict.fromkeys(("trillion", "trillions", "tn"), 1e12),
    **{"10": 10.0, "100": 100.0, "1000": 1e3},  # as in "100 million yen"
    **dict.fromkeys(("lakh", "lakhs"), 1e5),
    **dict.fromkeys(("crore", "crores"), 1e7),
}
_FILLERS = {"of", "in", "us", "current"}


@dataclass(frozen=True)
class Unit:
    """A unit writes a target's values: 213,400 million euro as €213bn, and others as plain numbers."""

    name: str = ""
    symbol: str = ""
    scale: float = 1.0
    fixed: tuple[float, int] | None = None
    """The size that the suffix stands for, and the decimals, when every amount is to have the same."""

    @classmethod
    def of(cls, name: str) -> Self:
        """Returns the named unit. With more words, as "at constant prices", it is not money."""
        words = [word for word in words_of(name) if word.casefold() not in _FILLERS]
        scales = [_SCALES[word.casefold()] for word in words if word.casefold() in _SCALES]
        code = currency_code([word for word in words if word.casefold() not in _SCALES])
        return cls(name, currency_symbol(code) if code else "", math.prod(scales, start=1.0))

    def short(self, value: float | None, *, signed: bool = False, digits: int = 3) -> str:
        if not is_number(value):
            return NONE
        size, decimals = self.fixed or self._form(value, digits)
        number = round(self._whole(value) / size, decimals)
        sign = _MINUS if number < 0 else "+" if signed and number else ""
        return f"{sign}{self.symbol}{abs(number):,.{decimals}f}{_SUFFIXES[size]}"

    def aligned_with(self, value: float, digits: int = 4) -> Self:
        """Returns the unit for a column in which this is the largest amount."""
        return replace(self, fixed=self._form(value, digits))

    def for_differences_from(self, value: float) -> Self:
        """Returns a unit as exact as that amount's, but with a decimal, lest a small gap read as 0."""
        size, decimals = self._form(value, digits=3)
        return replace(self, fixed=(size, max(decimals, 1)))

    def ticks(self, values: Sequence[float]) -> list[str]:
        """Returns evenly spaced round values, with just the decimals that tell them apart."""
        size, _ = self._form(max(map(abs, values)), digits=3)
        step = self._whole(values[1] - values[0]) / size
        axis = replace(self, fixed=(size, max(0, math.ceil(-math.log10(step) - 1e-6))))
        return [axis.short(value) if value else "0" for value in values]

    def _whole(self, value: float) -> float:
        return value * self.scale if self.symbol else value

    def _form(self, value: float, digits: int) -> tuple[float, int]:
        rounded = float(f"{abs(self._whole(value)):.{digits}g}")
        takes_suffix = self.symbol or (self.scale == 1 and rounded >= 1e6)
        size = next((size for size in _SUFFIXES if takes_suffix and rounded >= size), 1.0)
        return size, max(0, digits - 1 - math.floor(math.log10(rounded / size))) if rounded else 0


def is_number(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def percent(value: float | None, *, signed: bool = False, decimals: int = 1) -> str:
    if not is_number(value):
        return NONE
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}%".replace("-", _MINUS)


def points(value: float | None) -> str:
    """Returns percentage points as text, with no unit."""
    return f"{value:+z.2f}".replace("-", _MINUS) if is_number(value) else NONE


def digits(value: float | None) -> str:
    return f"{value:z.3g}".replace("-", _MINUS) if is_number(value) else NONE


def p_value(value: float | None) -> str:
    return NONE if value is None else "under 0.01" if value < 0.01 else f"{value:.2f}"


def change_pct(now: float | None, before: float | None) -> float | None:
    return 100 * (now / before - 1) if is_number(now) and is_number(before) and before > 0 else None


@cache
def month_name(month: Month | str, *, year: bool = True, short: bool = False) -> str:
    number = parse_month(month) if isinstance(month, str) else month
    name = (calendar.month_abbr if short else calendar.month_name)[number % 12 + 1]
    return f"{name} {number // 12}" if year else name


def day_name(day: date) -> str:
    return f"{day.day} {calendar.month_name[day.month]} {day.year}"


def period_name(period: str) -> str:
    """Returns the name of a month, a day or a span `first/last`. A year or a quarter stays as it is."""
    period = re.sub(r"\d{4}-\d\d-\d\d", lambda day: day_name(date.fromisoformat(day[0])), period)
    period = re.sub(r"\d{4}-\d\d", lambda month: month_name(month[0]), period)
    first, _, last = (end.split() for end in period.partition("/"))
    for word in reversed(last[1:]):
        if first[-1] != word:
            break
        first.pop()
    return " to ".join(" ".join(end) for end in (first, last) if end)


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
