"""Takes the season and the working days out of series, so that the LSTM has only the rest to learn.

Arrays are series by month, and may run on past the last observation with NaN.
"""

import numpy as np
from scipy.ndimage import convolve1d

from nowcast_platform.core.panel import Floats, Panel, carry_forward
from nowcast_platform.features.calendars import working_days
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.reference.countries import country_code

CENTRED_YEAR = np.array([0.5, *[1.0] * 11, 0.5]) / 12
YEARLY_DECAY = 0.85
OUTLIER = 2.5
"""The size of an outlier, in mean absolute deviations from a first estimate."""


def calendar_effects(values: Floats, days: Floats) -> Floats:
    """Returns what the month of the year and its working days add to each month."""
    trend = convolve1d(carry_forward(values), CENTRED_YEAR, axis=1, mode="constant", cval=np.nan)
    has_later_months = ~np.isnan(carry_forward(values[:, ::-1])[:, ::-1])
    deviation = values - trend
    deviation[:, :-6][~has_later_months[:, 6:]] = np.nan  # where the trend is mostly the value carried on
    rough = _effects(deviation, days)
    limit = OUTLIER * mean(np.abs(deviation - rough), empty=0)[:, None]
    return _effects(deviation.clip(rough - limit, rough + limit), days)


def _effects(deviation: Floats, days: Floats) -> Floats:
    """Returns the effects of working days, then of the shared season, then of each series' own."""
    working = _proven_part(days, deviation - _other_years(deviation))
    rest = deviation - working
    shared = _proven_part(mean(_other_years(rest, np.nan).T, empty=0)[None], rest)
    rest = rest - shared
    return working + shared + _proven_part(_other_years(rest), rest)


def unusual_working_days(panel: Panel, months: int) -> Floats:
    """Returns the log of each month's working days, less that of the same month in other years."""
    countries, which = np.unique([country_code(name) or "" for name in panel.names], return_inverse=True)
    days = np.log([working_days(country, panel.start, months, year_end_off=True) for country in countries])
    return (days - _other_years(days))[which]


def _other_years(values: Floats, unknown: float = 0.0) -> Floats:
    """Returns the mean of the same month in the other years, nearest first.

    Leaving out its own year makes a month in training as hard to forecast as a month to come.
    """
    means = np.full_like(values, unknown)
    for month in range(12):
        same_month = values[:, month::12]
        years = np.arange(same_month.shape[1])
        weights = YEARLY_DECAY ** np.abs(years[:, None] - years) * (years[:, None] != years)
        total, weight = (
            np.einsum("sy,yz->sz", x, weights) for x in (np.nan_to_num(same_month), ~np.isnan(same_month))
        )
        np.divide(total, weight, out=means[:, month::12], where=weight > 0)
    return means


def _proven_part(effect: Floats, deviation: Floats) -> Floats:
    """Returns the effect times its least-squares coefficient in each series, kept within 0 and 1."""
    explained = mean(effect * deviation, empty=0)
    variance = mean(np.where(np.isnan(deviation), np.nan, effect**2), empty=0)
    return effect * (explained / np.maximum(variance, 1e-12)).clip(0, 1)[:, None]
