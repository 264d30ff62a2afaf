"""The calendar's regressors: what makes one March differ from another."""

from collections.abc import Sequence

import numpy as np

from nowcast_platform.countries import country_code
from nowcast_platform.features.calendars import working_days
from nowcast_platform.months import Month, first_days
from nowcast_platform.panel import Floats

_LARGEST_PARTNER = "DE"
_NO_COUNTRY = ""
_WORKING_MONTH = 21
_LEAP_CYCLE = 48


def calendar_regressors(names: Sequence[str], start: Month, months: int) -> Floats:
    """Series by regressor by month, each as a departure from what is usual in that month of the year."""
    countries = [country_code(name) or _NO_COUNTRY for name in names]
    span = max(months, _LEAP_CYCLE)
    of_country = {country: _regressors(country, start, span) for country in set(countries)}
    x = np.array([of_country[country] for country in countries])
    usual = x[..., :_LEAP_CYCLE].reshape(*x.shape[:2], -1, 12).mean(axis=2)
    return x[..., :months] - usual[..., np.arange(months) % 12]


def _regressors(country: str, start: Month, months: int) -> Floats:
    """In working months. All share one prior, so a smaller factor says that a smaller effect is expected."""

    def worked(where: str) -> Floats:
        return working_days(where, start, months, year_end_off=True)

    edges = first_days(start + np.arange(months + 1))
    # Goods that move on a month's closing weekend tend to be declared in the next month.
    closing_weekend = np.busday_count(edges - 2, edges, weekmask="Sat Sun")
    own, weekdays = worked(country), worked(_NO_COUNTRY)
    days = [
        own,
        0.5 * (weekdays - own),
        0.5 * (weekdays - worked(_LARGEST_PARTNER if country else _NO_COUNTRY)),
        0.5 * (working_days(country, start, months) - own),
        0.7 * np.diff(edges).astype(np.float64),
        0.3 * np.diff(closing_weekend),
    ]
    return np.array(days) / _WORKING_MONTH
