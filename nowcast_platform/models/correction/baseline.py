"""Describes the target without its season: the level that it reached each month, and where it went next."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, Panel, from_month
from nowcast_platform.models.nan_statistics import count, mean, median
from nowcast_platform.models.pooled.calendars import ORDINARY_TERMS, calendar_regressors

if TYPE_CHECKING:
    from nowcast_platform.models.pooled.decomposition import Decomposer

WINDOW_MONTHS = 120
FEWEST_MONTHS = 24
FURTHEST_STEP = 6

_SMOOTHING = 0.6 ** np.arange(6) / (0.6 ** np.arange(6)).sum()
LEVEL_AGE = float(_SMOOTHING @ np.arange(6))
"""How many months the smoothed level lags behind a steady trend."""
_SPIKE_MONTHS = 7
_LARGEST_SPIKE = 2.5  # In mean absolute departures.


class Adjuster(NamedTuple):
    """An Adjuster holds all that is estimated, so that it can be applied to a later state of the panel."""

    rows: Ints
    """The series that can be corrected: positive, and with enough history."""
    start: Month
    centre: Floats
    shares: Floats
    """Each series' share of their sum in the last year."""
    decomposer: "Decomposer"


class Baseline(NamedTuple):
    """A Baseline holds logs, series by month, up to the origin: the last month that most series have."""

    start: Month
    adjusted: Floats
    level: Floats
    season: Floats
    """The season, which runs `FURTHEST_STEP` months further."""
    calendar: Floats
    """The series' mean calendar, regressor by month, as far as the season."""

    @property
    def origin(self) -> Month:
        return self.start + self.level.shape[1] - 1

    def moves(self, step: int) -> Floats:
        """Returns the moves from each month's level to the value `step` months later."""
        later = np.pad(self.adjusted[:, step:], ((0, 0), (0, step)), constant_values=np.nan)
        return later - self.level

    def controls(self, step: int) -> Floats:
        """Returns, origin by column, a constant, the twelve months of the year, and the calendar.

        The season was estimated without the signals, and took in some of what they explain.
        """
        ahead = np.arange(self.level.shape[1]) + step
        calendar = self.calendar[:, ahead] - np.nan_to_num(smoothed(self.calendar))[:, ahead - step]
        return np.column_stack([np.ones(len(ahead)), np.eye(12)[(self.start + ahead) % 12], calendar.T])

    def without_news(self, step: int) -> Floats:
        """Returns the forecast that today's level and the season give."""
        return self.level[:, -1] + self.season[:, self.level.shape[1] - 1 + step]


def adjuster_of(panel: Panel, in_logs: np.ndarray) -> Adjuster | None:
    """Returns the panel's Adjuster, or None if no series can be corrected."""
    from nowcast_platform.models.pooled import decomposition  # with scipy, which a repeated run does without

    start = max(panel.start, origin_of(panel) - WINDOW_MONTHS + 1)
    z = _logs(panel, start)
    rows = np.flatnonzero(in_logs & (count(z) >= FEWEST_MONTHS) & (count(z[:, -12:]) > 0))
    rows = rows[np.fmax.reduce(z[rows], axis=1) > np.fmin.reduce(z[rows], axis=1)]
    if not len(rows):
        return None
    centre, sizes = mean(z[rows])[:, None], mean(np.exp(z[rows, -12:]))
    decomposer = decomposition.estimate(z[rows] - centre, _calendar(panel, rows, start))
    return Adjuster(rows, start, centre, sizes / sizes.sum(), decomposer)


def baseline_of(panel: Panel, adjuster: Adjuster) -> Baseline:
    from nowcast_platform.models.pooled import decomposition

    rows, start, centre = adjuster.rows, adjuster.start, adjuster.centre
    z, calendar = _logs(panel, start)[rows], _calendar(panel, rows, start)
    parts = decomposition.apply(adjuster.decomposer, z - centre, calendar)
    adjusted = z - parts.seasonal[:, : z.shape[1]]
    filled = np.where(np.isnan(z), centre + parts.trend[:, : z.shape[1]], adjusted)
    level = smoothed(_without_spikes(filled))
    mean_calendar = np.tensordot(adjuster.shares, calendar[:, :ORDINARY_TERMS], axes=1)
    return Baseline(start, adjusted, level, parts.seasonal, mean_calendar)


def smoothed(values: Floats) -> Floats:
    """Returns a mean of the last six months, each counting 0.6 times the next. The first five are NaN."""
    padded = np.pad(values, ((0, 0), (len(_SMOOTHING) - 1, 0)), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, len(_SMOOTHING), axis=1) @ _SMOOTHING[::-1]


def weighted_mean(values: Floats, shares: Floats) -> Floats:
    """Returns the mean over the known series, which are on the first axis, or NaN where none is."""
    with np.errstate(invalid="ignore"):
        return shares @ np.nan_to_num(values) / (shares @ ~np.isnan(values))


def origin_of(panel: Panel) -> Month:
    """Returns the last month that most series have."""
    return int(np.sort(panel.last)[(len(panel) - 1) // 2])


def _logs(panel: Panel, start: Month) -> Floats:
    values = from_month(panel.values, panel.start, start)[:, : origin_of(panel) - start + 1]
    return np.log(np.where(values > 0, values, np.nan))


def _calendar(panel: Panel, rows: Ints, start: Month) -> Floats:
    months = origin_of(panel) - start + 1 + FURTHEST_STEP
    return calendar_regressors(panel.take(rows), start, months)


def _without_spikes(adjusted: Floats) -> Floats:
    """Clips a series' own spikes: a ship or plane is no new level. What all do together is kept in full."""
    shared = np.median(np.diff(adjusted, prepend=adjusted[:, :1]), axis=0).cumsum()
    padded = np.pad(adjusted - shared, ((0, 0), (_SPIKE_MONTHS - 1, 0)), mode="edge")
    usual = shared + median(np.lib.stride_tricks.sliding_window_view(padded, _SPIKE_MONTHS, axis=1))
    reach = _LARGEST_SPIKE * np.abs(adjusted - usual).mean(axis=1, keepdims=True)
    return adjusted.clip(usual - reach, usual + reach)
