"""Builds what the LSTM reads for one series, origin and step, and turns its answer back into a value."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.features.calendars import working_days
from nowcast_platform.models.contract import UNUSED, Note, Request, notes_for
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.products.examples import Examples
from nowcast_platform.reference.countries import country_code

MONTHS_READ = 12
LEVEL_DECAY = 0.6
SMALLEST_SPREAD = 1e-3
REGRESSOR_GAIN = 0.05
"""The gain on regressors, which move alike everywhere. Any louder, they let the network memorise dates."""
CENTRED_YEAR = np.array([0.5, *[1.0] * 11, 0.5]) / 12
YEARLY_DECAY = 0.85
OUTLIER = 2.5
"""The size of an outlier, in mean absolute deviations from a first estimate."""


class Inputs(NamedTuple):
    past: Floats
    """The history, example by month by signal, oldest month first."""
    ahead: Floats
    """What is already known of the month to forecast, example by signal."""


class Regressor(NamedTuple):
    values: Floats
    """The values, seasonally adjusted, in units of its usual monthly change, and carried forward."""
    lags: Ints
    lead: Ints
    """How many months past the series' own last observation it is known. Training sees no further."""

    def at(self, examples: Examples, months: Ints) -> Floats:
        """Returns its value, lagged, for each example's row of `months`."""
        rows = examples.rows[:, None]
        known = np.minimum(months - self.lags[rows], examples.origins[:, None] + self.lead[rows])
        return np.where(self.lags[rows] == UNUSED, np.nan, self.values[rows, known.clip(0)])


class InputBuilder:
    """An InputBuilder gives each series as its distance from a smoothed level, in usual monthly changes."""

    def __init__(self, panel: Panel, request: Request, reach: int) -> None:
        months = panel.values.shape[1] + reach
        self.scale = Scale(panel.values)
        scaled = _padded(self.scale.scaled, months)
        self.days = unusual_working_days(panel, months)
        self.effects = calendar_effects(scaled, self.days)
        self.adjusted = scaled - self.effects
        self.level, self.spread = _smoothed(self.adjusted), _usual_change(self.adjusted)
        surprise = np.pad(self.adjusted[:, 1:] - self.level[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
        self.common = mean((surprise / self.spread[:, None]).clip(-4, 4).T, empty=0)
        self.regressors, self.notes = _regressors(panel, request, months)

    def build(self, examples: Examples) -> Inputs:
        rows, origins, targets = examples.rows[:, None], examples.origins[:, None], examples.targets[:, None]
        months = origins + np.arange(1 - MONTHS_READ, 1)
        spread, columns = self.spread[rows], months.clip(0)
        own = np.where(months < 0, np.nan, self.adjusted[rows, columns] - self.level[rows, origins]) / spread
        past = [own, np.isnan(own), self.common[columns], 10 * self.days[rows, columns]]
        ahead = [
            1 / examples.steps[:, None],
            np.log(examples.steps[:, None]),
            np.log(10 * spread),
            10 * self.days[rows, targets],
            self.effects[rows, targets] / spread,
        ]
        for regressor in self.regressors:
            latest = regressor.at(examples, origins)
            past.append((regressor.at(examples, months) - latest) * REGRESSOR_GAIN)
            ahead.append((regressor.at(examples, targets) - latest) * REGRESSOR_GAIN)
        return Inputs(_tamed(np.stack(past, axis=2)), _tamed(np.hstack(ahead)))

    def answers(self, examples: Examples) -> Floats:
        """Returns what the network should have said."""
        rows, origins, _ = examples
        return (self.adjusted[rows, examples.targets] - self.level[rows, origins]) / self.spread[rows]

    def values(self, examples: Examples, answers: Floats) -> Floats:
        rows, origins, _ = examples
        adjusted = self.level[rows, origins] + self.spread[rows] * answers
        return self.scale.undo(adjusted + self.effects[rows, examples.targets], rows)


class Scale:
    """A Scale is logs for a series that is always positive, and shares of its mean size for any other."""

    def __init__(self, values: Floats) -> None:
        size = mean(np.abs(values))[:, None]
        self.size = np.where(size > 0, size, 1.0)
        self.in_logs = np.nanmin(values, axis=1, keepdims=True, initial=np.inf) > 0
        self.scaled = np.log(shares := values / self.size, out=shares, where=self.in_logs)

    def undo(self, scaled: Floats, rows: Ints) -> Floats:
        return self.size[rows, 0] * np.exp(scaled, out=scaled.copy(), where=self.in_logs[rows, 0])


def _regressors(panel: Panel, request: Request, months: int) -> tuple[list[Regressor], list[Note]]:
    regressors, notes = [], []
    for name, lags in sorted(request.lags.items()):
        given = _padded(panel.regressors.get(name, np.empty((1, 0))), months)
        varies = np.fmax.reduce(given, axis=1) > np.fmin.reduce(given, axis=1)
        notes += notes_for((lags != UNUSED) & ~varies, f"{name} is absent or constant: left it out")
        used = (lags != UNUSED) & varies
        if not used.any():
            continue
        scaled = Scale(given).scaled
        adjusted = scaled - calendar_effects(scaled, np.zeros_like(scaled))
        values = carry_forward(adjusted / _usual_change(adjusted)[:, None])
        lead = last_known(given) - (panel.last - panel.start)
        text = f"{name} stops before the month that its lag needs: carried its last value forward"
        notes += notes_for(used & (request.horizon - lags > lead), text)
        for_each_series = np.broadcast_to(values, (len(panel), months))
        regressors.append(Regressor(for_each_series, np.where(used, lags, UNUSED), lead))
    return regressors, notes


def _padded(values: Floats, months: int) -> Floats:
    return np.pad(values[:, :months], ((0, 0), (0, max(months - values.shape[1], 0))), constant_values=np.nan)


def _smoothed(values: Floats) -> Floats:
    """Returns the exponentially weighted mean of the months so far."""
    total, weight = (lfilter([1], [1, -LEVEL_DECAY], x) for x in (np.nan_to_num(values), ~np.isnan(values)))
    return total / np.where(weight > 0, weight, np.nan)


def _usual_change(values: Floats) -> Floats:
    """Returns the usual change from one observation to the next."""
    changes = values[:, 1:] - carry_forward(values)[:, :-1]
    return np.maximum(mean(np.abs(changes), empty=0), SMALLEST_SPREAD)


def _tamed(signals: Floats) -> Floats:
    """Returns the values with the unknown made typical, and an outlier counted by its logarithm."""
    return 2 * np.arcsinh(np.nan_to_num(signals) / 2)


def calendar_effects(values: Floats, days: Floats) -> Floats:
    """Returns what the season and the working days add, series by month, which the LSTM need not learn."""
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
