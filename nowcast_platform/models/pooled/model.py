"""Forecasts by the pooled model: the mean of a structural forecast and a regression's, plus the season."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.models.baselines import naive
from nowcast_platform.models.contract import UNUSED, Forecast, Note, Request, notes_for
from nowcast_platform.models.gaps import has_gaps
from nowcast_platform.models.nan_statistics import count, mean
from nowcast_platform.models.pooled import decomposition, regression
from nowcast_platform.models.pooled.calendars import calendar_regressors
from nowcast_platform.models.pooled.decomposition import Decomposition
from nowcast_platform.models.settings import ModelSettings

WINDOW_MONTHS = 120
FEWEST_MONTHS = 4
MONTHS_FOR_REGRESSION = 24
REGRESSION_STEPS = 12
REGRESSION_SHARE = 0.5
LARGEST_POOL = 500
_ENDS_WITHIN_MONTHS = 12
_CHANGE_MONTHS = 3


class _State(NamedTuple):
    """A _State is a pool of series at one time, on the model's scale."""

    panel: Panel
    z: Floats
    parts: Decomposition

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.z)

    @property
    def adjusted(self) -> Floats:
        months = self.z.shape[1]
        return np.where(self.observed, self.z - self.parts.seasonal[:, :months], self.parts.trend[:, :months])

    @property
    def origin(self) -> Ints:
        """Returns the column to forecast from. Its trend first brings a late series level with the rest."""
        last = self.panel.last - self.panel.start
        return np.maximum(last, int(np.median(last)))


def forecast(panel: Panel, request: Request) -> Forecast:
    ModelSettings.of("pooled", request)
    basis = panel if request.estimate_on is None else request.estimate_on
    lags, notes = chosen_lags(panel, request)
    point = naive(panel, request).point
    months, modelled, in_levels, gaps = np.zeros((4, len(panel)), dtype=np.int64)
    for rows in _pools(panel):
        start = max(panel.start, int(basis.last[rows].max()) - WINDOW_MONTHS + 1)
        now, then = _since(panel.take(rows), start), _since(basis.take(rows), start)
        months[rows] = np.minimum(count(now.values), count(then.values))
        able = np.flatnonzero((months[rows] >= FEWEST_MONTHS) & _varies(then))
        if not len(able):
            continue
        rows, now, then = rows[able], now.take(able), then.take(able)
        modelled[rows], in_levels[rows] = True, _needs_levels(now, then)
        gaps[rows] = has_gaps(now.values)
        own_lags = {name: lag[rows] for name, lag in lags.items()}
        point[rows] = _forecast_pool(now, now if basis is panel else then, own_lags, request.horizon)
    return Forecast(point, notes=notes + _notes(months, modelled > 0, in_levels > 0, gaps > 0))


def _forecast_pool(panel: Panel, basis: Panel, lags: Mapping[str, Ints], horizon: int) -> Floats:
    in_levels = _needs_levels(panel, basis)[:, None]
    size = mean(np.abs(basis.values))[:, None]
    longest = max(panel.values.shape[1], basis.values.shape[1])
    calendar = calendar_regressors(panel, panel.start, longest + horizon)

    def scaled(of: Panel) -> Floats:
        return np.log(of.values / size, out=of.values / size, where=~in_levels)

    def state(of: Panel) -> _State:
        return _State(of, scaled(of), decomposition.apply(decomposer, scaled(of), calendar))

    decomposer = decomposition.estimate(scaled(basis), calendar)
    now = state(panel)
    adjusted = _blended(now, now if basis is panel else state(basis), lags, horizon)
    ahead = (panel.last - panel.start)[:, None] + np.arange(1, horizon + 1)
    z = np.take_along_axis(adjusted + now.parts.seasonal, ahead, axis=1)
    with np.errstate(over="ignore"):
        point = size * np.where(in_levels, z, np.exp(z))
    return np.where((panel.values < 0).any(axis=1, keepdims=True), point, np.maximum(point, 0))


def _blended(now: _State, then: _State, lags: Mapping[str, Ints], horizon: int) -> Floats:
    """Returns the trend, with the regression's forecasts mixed into the months after each origin."""
    blended = now.parts.trend.copy()
    rows = np.flatnonzero(then.observed.sum(axis=1) >= MONTHS_FOR_REGRESSION)
    if not len(rows):
        return blended
    traits = regression.traits_of(then.adjusted, then.observed)
    training = regression.features_of(then.adjusted, then.observed, traits)
    features = training if now is then else regression.features_of(now.adjusted, now.observed, traits)
    origin = now.origin
    for step in range(1, min(horizon, REGRESSION_STEPS) + 1):
        changes = regressor_changes(then.panel, lags, then.origin, step)
        coefficients = regression.estimate(training, changes, step)
        if now is not then:
            changes = regressor_changes(now.panel, lags, origin, step)
        predicted = regression.predict(features, changes, coefficients, origin)
        at = rows, origin[rows] + step
        blended[at] += REGRESSION_SHARE * (predicted[rows] - blended[at])
    return blended


def _pools(panel: Panel) -> Iterator[Ints]:
    """Returns the rows that are modelled together: those that end at about the same time, in even lots."""
    waiting = np.arange(len(panel))
    while len(waiting):
        current = panel.last[waiting] >= panel.last[waiting].max() - _ENDS_WITHIN_MONTHS
        yield from np.array_split(waiting[current], -(-current.sum() // LARGEST_POOL))
        waiting = waiting[~current]


def _since(panel: Panel, start: Month) -> Panel:
    first, end = start - panel.start, int(panel.last.max()) - panel.start + 1
    regressors = {name: x[:, first:] for name, x in panel.regressors.items()}
    return replace(panel, start=start, values=panel.values[:, first:end], regressors=regressors)


def _varies(panel: Panel) -> np.ndarray:
    return np.fmax.reduce(panel.values, axis=1) > np.fmin.reduce(panel.values, axis=1)


def _needs_levels(panel: Panel, basis: Panel) -> np.ndarray:
    return np.nanmin(np.hstack([panel.values, basis.values]), axis=1) <= 0


def _notes(months: Ints, modelled: np.ndarray, in_levels: np.ndarray, gaps: np.ndarray) -> list[Note]:
    few, short = months < FEWEST_MONTHS, modelled & (months < MONTHS_FOR_REGRESSION)
    return [
        *notes_for(few, f"under {FEWEST_MONTHS} months of history: used the last value", fallback=True),
        *notes_for(~few & ~modelled, "the history is constant: used the last value", fallback=True),
        *notes_for(
            short,
            f"under {MONTHS_FOR_REGRESSION} months of history: used the structural model alone",
            fallback=True,
        ),
        *notes_for(in_levels, "zero or negative values: modelled in levels, not logs"),
        *notes_for(gaps, "missing months were interpolated by the model"),
    ]


def chosen_lags(panel: Panel, request: Request) -> tuple[dict[str, Ints], list[Note]]:
    """Returns the declared regressors that can tell something or, if none, the panel's own, unlagged."""
    offered = request.lags or {name: np.zeros(len(panel), dtype=np.int64) for name in panel.regressors}
    lags: dict[str, Ints] = {}
    notes = []
    for name, lag in offered.items():
        x = panel.regressors.get(name)
        if x is None or np.isnan(x).all():
            notes.append(Note(None, f"the regressor {name} has no values: left out"))
        elif not (np.abs(np.diff(carry_forward(x))) > 0).any():
            notes.append(Note(None, f"the regressor {name} is constant: left out"))
        elif twin := _twin(panel, name, lag, lags):
            notes.append(Note(None, f"the regressor {name} repeats {twin}: left out"))
        else:
            lags[name] = lag
            stops_early = (lag != UNUSED) & (panel.start + last_known(x) < panel.last + 1 - lag)
            text = f"{name} stops before the month that its lag needs: used its latest change"
            notes += notes_for(stops_early, text) if request.lags else []
    return lags, notes


def regressor_changes(panel: Panel, lags: Mapping[str, Ints], origin: Ints, step: int) -> Floats:
    """Returns the change that a forecast from each month could have used, series by month by regressor.

    It ends `lag` months before the month forecast or, if the regressor is not known that far beyond
    today's `origin`, as far beyond each month as it is known today.
    """
    months = np.arange(panel.values.shape[1])
    changes = np.zeros((*panel.values.shape, len(lags)))
    for column, (name, lag) in enumerate(lags.items()):
        x = panel.regressors.get(name)
        if x is None or not x.size:
            continue
        end = months + np.minimum(step - lag, last_known(x) - origin)[:, None]
        filled = np.broadcast_to(carry_forward(x), (len(panel), x.shape[1]))
        now, before = (
            np.take_along_axis(filled, (end - back).clip(0, x.shape[1] - 1), axis=1)
            for back in (0, _CHANGE_MONTHS)
        )
        size = (np.abs(now) + np.abs(before)) / 2
        np.divide(now - before, size, out=changes[..., column], where=(size > 0) & (lag != UNUSED)[:, None])
    return changes


def _twin(panel: Panel, name: str, lag: Ints, kept: Mapping[str, Ints]) -> str | None:
    for other, other_lag in kept.items():
        same_values = np.array_equal(panel.regressors[name], panel.regressors[other], equal_nan=True)
        if same_values and np.array_equal(lag, other_lag):
            return other
    return None
