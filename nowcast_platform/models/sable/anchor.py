"""Takes step 1 of SABLE: seven simple forecasts, and their median.

A history is series by month and right-aligned, so its last column is each series' own month T and columns
twelve apart are the same calendar month. It is NaN only before a series begins.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import median

CANDIDATES = ("last", "seasonal", "mean_3", "mean_6", "drift", "seasonal_trend", "same_month")
_FACTOR_RANGE = (0.2, 5.0)
_DRIFT_MONTHS = 6
_TREND_MONTHS = (6, 12, 24)
_SAME_MONTH_YEARS = 3
_MAX_LOG_GROWTH = 50.0  # keeps a steep slope from overflowing at long horizons


class Profile(NamedTuple):
    """A Profile holds what the candidates of every step share."""

    years: Floats
    """The last three years: series by year by month, where month 0 is that of T + 1."""
    factors: Floats
    """The seasonal factors, series by month in the same order."""
    drift: Floats
    trend: Floats

    @property
    def recent(self) -> Floats:
        return self.years.reshape(len(self.years), 12 * _SAME_MONTH_YEARS)


def profile_of(history: Floats) -> Profile:
    year_count = max(-(-history.shape[1] // 12), _SAME_MONTH_YEARS)
    padded = np.full((len(history), 12 * year_count), np.nan)
    padded[:, padded.shape[1] - history.shape[1] :] = history
    years = padded.reshape(len(history), year_count, 12)
    factors = _seasonal_factors(years)

    deseasonalised = (years[:, -2:] / factors[:, None]).reshape(len(history), 24)
    logs = _log1p(deseasonalised)
    trend = np.full(len(history), np.nan)
    for months in _TREND_MONTHS:
        slope = _slope(logs[:, -months:])
        trend = np.where(np.isnan(slope), trend, slope)
    drift = _slope(_log1p(padded[:, -_DRIFT_MONTHS:]))
    return Profile(years[:, -_SAME_MONTH_YEARS:].copy(), factors, drift, trend)


def candidates(profile: Profile, step: int) -> Floats:
    """Returns series by `CANDIDATES` for month T + `step`. One that cannot be computed is the last value."""
    month = (step - 1) % 12
    last_year = profile.years[:, -1]
    last = last_year[:, -1]
    same_month = median(profile.years[:, :, month])
    trended = last / profile.factors[:, -1] * _growth(profile.trend, step) * profile.factors[:, month]
    columns = np.column_stack(
        [
            last,
            last_year[:, month],
            last_year[:, -3:].mean(axis=1),
            last_year[:, -6:].mean(axis=1),
            last * _growth(profile.drift, step),
            median(np.column_stack([trended, last, same_month])),
            same_month,
        ]
    )
    return np.where(np.isnan(columns), last[:, None], columns)


def anchor_of(forecasts: Floats) -> Floats:
    return np.sort(forecasts, axis=1)[:, len(CANDIDATES) // 2]


def _seasonal_factors(years: Floats) -> Floats:
    positive = np.where(years > 0, years, np.nan)
    overall = median(positive.reshape(len(years), 12 * years.shape[1]))
    factors = median(positive.transpose(0, 2, 1)) / overall[:, None]
    return np.clip(np.nan_to_num(factors, nan=1.0), *_FACTOR_RANGE)


def _log1p(values: Floats) -> Floats:
    return np.log1p(np.where(values < 0, np.nan, values))


def _slope(window: Floats) -> Floats:
    time = np.arange(window.shape[1]) - (window.shape[1] - 1) / 2
    return np.einsum("st,t->s", window, time / (time @ time))


def _growth(slope: Floats, step: int) -> Floats:
    return np.exp(np.minimum(slope * step, _MAX_LOG_GROWTH))
