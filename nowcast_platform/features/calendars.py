"""Counts working days and the days around moving holidays, by country and month."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from nowcast_platform.core.months import Month, first_days
from nowcast_platform.core.panel import Floats, Panel, values_at
from nowcast_platform.core.snapshot import EVERY_SERIES
from nowcast_platform.reference.countries import country_code, matching_name
from nowcast_platform.reference.feasts import FEASTS, dates_of, feasts_of, national_holidays

WORKING_MONTH = 21
_DECADE = 120  # Months. Ten years of holidays take little longer to work out than one.
_USUAL_YEARS = range(1997, 2030)  # In 33 years, the Islamic feasts go once round the calendar.
_REACH_BY_SPELL = np.array([0.5, 1.0, 0.5])
_REACH_OF_OWN = 0.5


def working_days(series: str, start: Month, months: int, *, year_end_off: bool = False) -> Floats:
    """Counts the days outside a country's weekend and public holidays, for each month from `start`.

    A series that names no country works from Monday to Friday. With `year_end_off`, 24 to 31 December
    do not count.
    """
    return _by_decade(partial(_working_days_of, country_code(series), year_end_off), start, months)


def special_days(panel: Panel, start: Month, months: int) -> dict[str, Floats]:
    """Returns the regressors of each feast that a series keeps, and of each of the user's calendars.

    Each is series by regressor by month, less what is usual in that month of the year. They are scaled so
    that one prior suits all their coefficients.
    """
    kept = [feasts_of(country_code(place)) for place in panel.places]
    found = {}
    for name, feast in FEASTS.items():
        if (keeps := np.array([name in feasts for feasts in kept])).any():
            reach = feast.reach * _REACH_BY_SPELL[:, None] / WORKING_MONTH
            found[name] = keeps[:, None, None] * reach * unusual_feast_days(name, start, months)
    for name, calendar in panel.calendars.own.items():
        found[name] = _REACH_OF_OWN * _own(calendar, panel.names, start, months)[:, None]
    return found


def unusual_feast_days(feast: str, start: Month, months: int) -> Floats:
    """Returns each month's days before, during and after a feast, less its mean in the long run."""
    days = partial(_by_decade, partial(_feast_days, feast))
    usual = days(12 * _USUAL_YEARS.start, 12 * len(_USUAL_YEARS)).reshape(3, -1, 12).mean(axis=1)
    return days(start, months) - usual[:, (start + np.arange(months)) % 12]


def _own(calendar: Panel, names: list[str], start: Month, months: int) -> Floats:
    """Returns departures from the median of that month of the year, the largest as 1. No value is none."""
    years = np.pad(calendar.values, ((0, 0), (0, -calendar.values.shape[1] % 12)), constant_values=np.nan)
    usual = np.ma.median(np.ma.masked_invalid(years.reshape(len(calendar), -1, 12)), axis=1).filled(0)
    unusual = np.nan_to_num(calendar.values - usual[:, np.arange(calendar.values.shape[1]) % 12])
    scaled = Panel(calendar.keys, calendar.start, unusual / (np.abs(unusual).max() or 1))
    position = {matching_name(name): row for row, name in enumerate(calendar.names)}
    rows = np.array([position.get(matching_name(name), position.get(EVERY_SERIES, -1)) for name in names])
    return np.nan_to_num(values_at(scaled, np.tile(rows[:, None], months), start + np.arange(months)))


def _by_decade(counts: Callable[[int], Floats], start: Month, months: int) -> Floats:
    decades = range(start // _DECADE, (start + months - 1) // _DECADE + 1)
    return np.concatenate(list(map(counts, decades)), axis=-1)[..., start % _DECADE :][..., :months]


def _edges(decade: int) -> np.ndarray:
    return first_days(_DECADE * decade + np.arange(_DECADE + 1))


@cache
def _working_days_of(country: str | None, year_end_off: bool, decade: int) -> Floats:
    at = (_edges(decade) - _edges(decade)[0]).astype(int)
    worked = _is_worked(country, decade).astype(np.float64)
    if year_end_off:
        worked[at[12::12, None] - np.arange(1, 9)] = 0
    return np.add.reduceat(worked, at[:-1])


@cache
def _is_worked(country: str | None, decade: int) -> np.ndarray:
    days = np.arange(*_edges(decade)[[0, -1]])
    # Python has no dates in the year 0.
    if not country or not decade or (holidays := national_holidays(country, decade)) is None:
        return np.is_busday(days)
    return np.array([holidays.is_working_day(day) for day in days.tolist()])


@cache
def _feast_days(feast: str, decade: int) -> Floats:
    dates = np.concatenate([dates_of(feast, near) for near in range(max(decade - 1, 0), decade + 2)])
    since = (_edges(decade) - dates[:, None]).astype(np.float64)
    edges = np.array(FEASTS[feast].edges)[:, None, None]
    return np.diff(since.clip(edges[:-1], edges[1:]).sum(axis=1))
