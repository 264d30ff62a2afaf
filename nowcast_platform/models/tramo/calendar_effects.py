"""Builds the calendar regressors that the search may choose from."""

import numpy as np

from nowcast_platform.core.months import Month, first_days
from nowcast_platform.core.panel import Floats
from nowcast_platform.features.calendars import working_days
from nowcast_platform.reference.countries import country_code

NAMES = (
    *("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays"),
    *("weekdays", "working days", "leap year", "Easter"),
)
"""The effects' names, in the order of the bits of `Model.calendar`."""
NATIONAL = NAMES.index("working days")

_EASTER_DAYS = 6
_USUAL_WORKING_DAYS = 21


def common_effects(start: Month, months: int) -> Floats:
    """Returns a row for each of `NAMES`. That of national working days is 0."""
    month = start + np.arange(months)
    edges = first_days(start + np.arange(months + 1))
    days = np.array([np.busday_count(edges[:-1], edges[1:], weekmask=mask) for mask in np.eye(7, dtype=bool)])
    weekdays = days[:5].sum(axis=0) - 2.5 * days[5:].sum(axis=0)
    leap_year = np.where(month % 12 == 1, days.sum(axis=0) - 28.25, 0.0)
    share_in_march = np.clip((31 + _EASTER_DAYS - easter_sunday(month // 12)) / _EASTER_DAYS, 0, 1)
    easter = np.select([month % 12 == 2, month % 12 == 3], [share_in_march - 0.5, 0.5 - share_in_march])
    return np.vstack([days[:6] - days[6], weekdays, np.zeros(months), leap_year, easter])


def national_effects(names: list[str], start: Month, months: int) -> Floats:
    """Returns working days for each series that names a country, and 0 for the others."""
    effects = np.zeros((len(names), months))
    for row, name in enumerate(names):
        if country_code(name):
            effects[row] = working_days(name, start, months) - _USUAL_WORKING_DAYS
    return effects


def easter_sunday(year: np.ndarray) -> np.ndarray:
    """Returns Easter as a day of March, so 32 is 1 April (Gauss's rule, in Lichtenberg's form)."""
    century, golden = year // 100, year % 19
    skipped_leap_days = (3 * century + 3) // 4
    moon = (19 * golden + 15 + skipped_leap_days - (8 * century + 13) // 25) % 30
    full_moon = 21 + moon - (moon + golden // 11) // 29
    first_sunday = 7 - (year + year // 4 + 2 - skipped_leap_days) % 7
    return full_moon + 7 - (full_moon - first_sunday) % 7
