"""Working days by country and month."""

from functools import cache

import numpy as np

from nowcast_platform.countries import ISO2_TO_EUROSTAT, country_code
from nowcast_platform.months import Month, first_days
from nowcast_platform.panel import Floats

_EUROSTAT_TO_ISO2 = {eurostat: iso2 for iso2, eurostat in ISO2_TO_EUROSTAT.items()}


def working_days(series: str, start: Month, months: int, *, year_end_off: bool = False) -> Floats:
    """Weekdays less national public holidays, for each month from `start`.

    A series not named by the code of one of the 35 countries has no holidays. With `year_end_off`,
    24 to 31 December do not count either.
    """
    years = range(start // 12, (start + months - 1) // 12 + 1)
    days = np.concatenate([_working_days_of_year(country_code(series), year, year_end_off) for year in years])
    return days[start % 12 :][:months]


@cache
def _working_days_of_year(country: str | None, year: int, year_end_off: bool) -> Floats:
    days_off = [*_public_holidays(country, year)] if country else []
    if year_end_off:
        days_off += [np.datetime64(f"{year:04d}-12-{day}") for day in range(24, 32)]
    edges = first_days(12 * year + np.arange(13))
    return np.busday_count(edges[:-1], edges[1:], holidays=days_off).astype(np.float64)


@cache
def _public_holidays(country: str, year: int) -> tuple[np.datetime64, ...]:
    import holidays

    calendar = holidays.country_holidays(_EUROSTAT_TO_ISO2.get(country, country), years=year)
    return tuple(np.datetime64(day) for day in calendar)
