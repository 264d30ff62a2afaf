"""Puts a signal by month on the scale on which it enters, without its weekly and yearly patterns."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, from_month, last_known
from nowcast_platform.core.signals import Signal
from nowcast_platform.models.nan_statistics import count, mean, median
from nowcast_platform.targets.signals import SignalSettings

_YEARS = 12
_FEWEST_DAYS = 4  # That can stand for their month.
_BUSY_SHARE = 2 / 3  # Of a usual day. Quieter days are weekends and holidays.
_NEARBY_DAYS = 3
_NEW_YEAR_ENDS, _CHRISTMAS_BEGINS = 7, 353  # Days of the year, from 0.


class Levels(NamedTuple):
    series: tuple[str, ...]
    start: Month
    values: Floats
    """The values, series by month. A daily signal's last month stands on the days that are out."""
    season: Floats
    """What was taken out of each value."""
    so_far: Floats
    """The values, each from only as many days of its month as the last month has."""
    in_logs: bool

    @property
    def last(self) -> Month:
        return self.start + int(last_known(self.values).max())

    def between(self, first: Month, last: Month) -> Floats:
        """Returns the values between two months, with NaN outside the months that it has."""
        values = from_month(self.values, self.start, first)[:, : last - first + 1]
        return np.pad(values, ((0, 0), (0, last - first + 1 - values.shape[1])), constant_values=np.nan)


def levels_of(signal: Signal, settings: SignalSettings) -> Levels:
    recent = signal.months > signal.months[-1] - 12 * _YEARS
    values, months, days = signal.values[:, recent], signal.months[recent], signal.periods[recent]
    in_logs = settings.change == "ratio" or (settings.change == "auto" and not (values <= 0).any())
    if in_logs:
        values = np.log(np.where(values > 0, values, np.nan))

    if signal.frequency == "monthly":
        season = _season(values - _trend(values), months % 12, 0) if settings.seasonal else 0 * values
        return Levels(signal.series, int(months[0]), values - season, season, values - season, in_logs)

    adjusted = _ordinary_days(values, days, months, in_logs) if settings.seasonal else values
    typical = _typical_day if settings.seasonal else _mean_day
    whole, day = typical(adjusted, months), days - days.astype("datetime64[M]")
    so_far = whole
    if not np.isnan(whole[:, -1]).all() and (days[-1] + 1).item().day > 1:
        so_far = typical(np.where(day <= day[-1], adjusted, np.nan), months)
        so_far = np.where(np.isnan(so_far), whole, so_far)
    season = typical(np.where(np.isnan(adjusted), np.nan, values), months) - whole
    return Levels(signal.series, int(months[0]), whole, season, so_far, in_logs)


def _ordinary_days(values: Floats, days: np.ndarray, months: Ints, in_logs: bool) -> Floats:
    """Returns each day without the patterns of the week and the year. Weekends and holidays are NaN."""
    weekday, column = days.astype(np.int64) % 7, months - months[0]
    day_of_year = (days - days.astype("datetime64[Y]")).astype(np.int64)
    ordinary = (day_of_year >= _NEW_YEAR_ENDS) & (day_of_year < _CHRISTMAS_BEGINS)
    if in_logs:
        usual = median(_by_month(values, months))[:, column]
        ordinary = ordinary & (values >= usual + np.log(_BUSY_SHARE))
    values = np.where(ordinary, values, np.nan)
    values -= _season(values - _typical_day(values, months)[:, column], weekday, 0)
    trend = _trend(_typical_day(values, months))[:, column]
    return values - _season(values - trend, day_of_year, _NEARBY_DAYS)


def _mean_day(values: Floats, months: Ints) -> Floats:
    return mean(_by_month(values, months))


def _typical_day(values: Floats, months: Ints) -> Floats:
    """Returns the median, which ignores snow and strikes."""
    days = _by_month(values, months)
    return np.where(count(days) >= _FEWEST_DAYS, median(days), np.nan)


def _by_month(values: Floats, months: Ints) -> Floats:
    return _grouped(values, months - months[0])


def _grouped(values: Floats, group: Ints) -> Floats:
    """Returns the values as series by group by member, padded with NaN."""
    order = group.argsort(kind="stable")
    place = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    grouped = np.full((len(values), group.max() + 1, place.max() + 1), np.nan)
    grouped[:, group[order], place] = values[:, order]
    return grouped


def _trend(monthly: Floats) -> Floats:
    """Returns the mean of the year around each month. NaN in the first and last half year."""
    padded = np.pad(monthly, ((0, 0), (6, 6)), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 13, axis=1)
    trend = (mean(windows[..., :-1]) + mean(windows[..., 1:])) / 2
    return np.where(count(windows) >= 12, trend, np.nan)


def _season(departures: Floats, place: Ints, nearby: int) -> Floats:
    """Returns each period's median departure at its place in the cycle, give or take `nearby` places."""
    grouped = _grouped(departures, place)
    pooled = np.concatenate([np.roll(grouped, by, axis=1) for by in range(-nearby, nearby + 1)], axis=-1)
    is_from_two_cycles = count(pooled) > 2 * nearby + 1
    return np.where(is_from_two_cycles, median(pooled), np.nan)[:, place]
