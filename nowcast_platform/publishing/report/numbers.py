"""Numbers and months as a reader wants them."""

import calendar
import math

from jinja2 import pass_context
from jinja2.runtime import Context

from nowcast_platform.months import Month, parse_month

NONE = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def decimals_for(typical: float) -> int:
    """The same for every amount on a page, so that columns line up."""
    return 0 if typical >= 1000 else 1 if typical >= 10 else 3


@pass_context
def amount(page: Context, value: float | None, *, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:{'+' if signed else ''}z,.{page['decimals']}f}".replace("-", _MINUS)


def compact(value: float | None, *, signed: bool = False) -> str:
    """Three digits and a suffix, for axes and for dollars."""
    if value is None or not math.isfinite(value):
        return NONE
    size, suffix = next(
        ((size, suffix) for size, suffix in _SUFFIXES if abs(value) >= 0.9995 * size), (1, "")
    )
    return f"{value / size:{'+' if signed and value else ''}.3g}{suffix}".replace("-", _MINUS)


def percent(value: float | None, *, signed: bool = False, decimals: int = 1) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:{'+' if signed else ''}z,.{decimals}f}%".replace("-", _MINUS)


def digits(value: float | None) -> str:
    return NONE if value is None or not math.isfinite(value) else f"{value:z.3g}".replace("-", _MINUS)


def p_value(value: float | None) -> str:
    return NONE if value is None else "under 0.01" if value < 0.01 else f"{value:.2f}"


def change_pct(now: float, before: float) -> float | None:
    return 100 * (now / before - 1) if before > 0 else None


def month_name(month: Month | str) -> str:
    number = parse_month(month) if isinstance(month, str) else month
    return f"{calendar.month_name[number % 12 + 1]} {number // 12}"
