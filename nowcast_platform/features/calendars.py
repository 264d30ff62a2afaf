"""Counts working days by country and month."""

from functools import cache

import numpy as np

from nowcast_platform.core.months import Month, first_days
from nowcast_platform.core.panel import Floats
from nowcast_platform.reference.countries import ISO2_TO_EUROSTAT, country_code

_EUROSTAT_TO_ISO2 = {eurostat: iso2 for iso2, eurostat in ISO2_TO_EUROSTAT.items()}
_DECADE = 120  # Months. Ten years of holidays take little longer to work out than one.


def working_days(series: str, start: Month, months: int, *, year_end_off: bool = False) -> Floats:
    """Counts weekdays less national public holidays, for each month from `start`.

    A series not named by the code of one of the 35 countries has no holidays. With `year_end_off`,
    24 to 31 December do not count either.
    """
    decades, country = range(start // _DECADE, (start + months - 1) // _DECADE + 1), country_code(series)
    days = np.concatenate([_working_days_of(country, decade, year_end_off) for decade in decades])
    return days[start % _DECADE :][:months]


@cache
def _working_days_of(country: str | None, decade: int, year_end_off: bool) -> Floats:
    edges = first_days(_DECADE * decade + np.arange(_DECADE + 1))
    days_off = [_public_holidays(country, decade) if country else edges[:0]]
    if year_end_off:
        days_off += [edges[12::12] - days_before for days_before in range(1, 9)]
    return np.busday_count(edges[:-1], edges[1:], holidays=np.concatenate(days_off)).astype(np.float64)


@cache
def _public_holidays(country: str, decade: int) -> np.ndarray:
    import holidays

    years = range(max(10 * decade, 1), 10 * decade + 10)
    calendar = holidays.country_holidays(_EUROSTAT_TO_ISO2.get(country, country), years=years)
    return np.array(list(calendar), "datetime64[D]")
