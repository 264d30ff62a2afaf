"""Builds the calendar's regressors: what makes one March differ from another."""

from collections.abc import Iterable

import numpy as np

from nowcast_platform.core.months import Month, first_days
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.features.calendars import WORKING_MONTH, special_days, working_days
from nowcast_platform.reference.countries import country_code

ORDINARY_TERMS = 6
"""How many regressors every panel has. Those of feasts and of the user's calendars follow them."""
_LARGEST_PARTNER = "DE"
_NO_COUNTRY = ""
_LEAP_CYCLE = 48


def calendar_regressors(panel: Panel, start: Month, months: int) -> Floats:
    """Returns series by regressor by month, each as a departure from the usual in that month of the year."""
    countries = [country_code(name) or _NO_COUNTRY for name in panel.places]
    span = max(months, _LEAP_CYCLE)
    distinct, which = np.unique(countries, return_inverse=True)
    x = _regressors(distinct, start, span)[which]
    usual = x[..., :_LEAP_CYCLE].reshape(*x.shape[:2], -1, 12).mean(axis=2)
    ordinary = x[..., :months] - usual[..., np.arange(months) % 12]
    return np.concatenate([ordinary, *special_days(panel, start, months).values()], axis=1)


def _regressors(countries: np.ndarray, start: Month, months: int) -> Floats:
    """Returns regressors in working months. All share a prior, so a smaller factor expects less effect."""

    def worked(places: Iterable[str], *, year_end_off: bool = True) -> Floats:
        return np.array([working_days(place, start, months, year_end_off=year_end_off) for place in places])

    edges = first_days(start + np.arange(months + 1))
    # Goods that move on a month's closing weekend tend to be declared in the next month.
    closing_weekend = np.busday_count(edges - 2, edges, weekmask="Sat Sun")
    own, weekdays = worked(countries), worked([_NO_COUNTRY])
    is_country = (countries != _NO_COUNTRY)[:, None]
    days = [
        own,
        0.5 * (weekdays - own),
        0.5 * is_country * (weekdays - worked([_LARGEST_PARTNER if is_country.any() else _NO_COUNTRY])),
        0.5 * (worked(countries, year_end_off=False) - own),
        0.7 * np.diff(edges).astype(np.float64),
        0.3 * np.diff(closing_weekend),
    ]
    return np.stack(np.broadcast_arrays(*days), axis=1) / WORKING_MONTH
