"""Forecasts a price index from its own last changes and those of its regressors, such as oil and currencies.

It sees only ratios of one month to the next, so an index's base cannot matter.
"""

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.models.contract import QUANTILES, Forecast, PastErrors, Request, notes_for
from nowcast_platform.models.nan_statistics import mean, median

_OWN_LAGS, _SEASON_LAGS, _DRIVER_LAGS = (1, 2, 3, 12), (12, 24, 36, 48), (0, 1, 2)
_LONGEST_LAG = max(_SEASON_LAGS)
_PENALTY = 20.0  # In months of data, at the series' own noise.
_LAG_SHARE = 0.7  # Of the effect that a regressor is expected to have a month sooner.
_MEMORY, _ERROR_MEMORY = 0.99, 0.94  # The weight of a month, against that of the month after it.
_OUTLYING, _PASSES = 1.5, 3  # Huber's bound in standard deviations, and the fits that apply it.
_LEAST_NOISE = 0.1  # In the series' root mean square change.
_LARGEST_CHANGE = 5.0  # In its largest change so far.
_ORIGINS, _REFIT_EVERY, _FEWEST_CHANGES = 36, 6, 12
_LEVELS = np.array(QUANTILES)
# Laplace's quantiles, in mean absolute errors. Prices have heavier tails than the normal distribution.
_SPREAD = -np.sign(_LEVELS - 0.5) * np.log(1 - np.abs(2 * _LEVELS - 1))


def forecast(panel: Panel, request: Request) -> Forecast:
    """Forecasts each monthly change by a robust ridge regression, with intervals from its past errors."""
    values, horizon = panel.right_aligned(), request.horizon
    has_logs = ~np.logical_or.reduce(values <= 0, axis=1, keepdims=True)
    changes = np.where(has_logs, _log_changes(values), np.nan)
    drivers = [_aligned(x, panel, horizon) for _, x in sorted(panel.regressors.items())]
    history = _History(changes, drivers, horizon)

    path = history.path(0, history.fit(0))
    errors = np.full((min(_ORIGINS, changes.shape[1] - 1), len(panel), horizon), np.nan)
    for back in range(len(errors), 0, -1):
        if back == len(errors) or back % _REFIT_EVERY == 0:
            fit = history.fit(back)
        came = changes[:, -back:][:, :horizon].cumsum(axis=1)
        errors[back - 1, :, : came.shape[1]] = came - history.path(back, fit)[:, : came.shape[1]]

    point = values[:, -1:] * np.exp(path)
    quantiles = np.sort(point[..., None] * np.exp(_usual(errors, changes)[..., None] * _SPREAD))
    is_simple = (~np.isnan(changes)).sum(axis=1) < _FEWEST_CHANGES
    text = f"it has a value of zero or less, or under {_FEWEST_CHANGES} changes: used the last value"
    return Forecast(
        point,
        np.where(has_logs[..., None], quantiles, np.nan),
        notes=notes_for(is_simple, text, fallback=True),
        past_errors=PastErrors(panel.last - np.arange(1, len(errors) + 1)[:, None], errors),
    )


class _History:
    """A _History holds changes that end with each series' last month, and the drivers' that run further."""

    def __init__(self, changes: Floats, drivers: list[tuple[Floats, Ints]], horizon: int) -> None:
        before, self.horizon = ((0, 0), (_LONGEST_LAG, 0)), horizon
        self.is_known = np.pad(~np.isnan(changes), before)
        self.changes = np.pad(np.nan_to_num(changes), before)
        self.drivers = [(np.pad(x, before), ahead) for x, ahead in drivers]

    def fit(self, back: int) -> Floats:
        """Returns the coefficients, series by term, from what was known that many months ago."""
        end = self.changes.shape[1] - back
        known, y = self.is_known[:, _LONGEST_LAG:end], self.changes[:, _LONGEST_LAG:end]
        terms = _terms(self.changes, [x for x, _ in self.drivers], np.arange(_LONGEST_LAG, end))
        size = np.sqrt(mean(np.where(known, y**2, np.nan), empty=0))[:, None] + 1e-12
        sizes = [size] * (len(_OWN_LAGS) + 1)
        for x, _ in self.drivers:
            usual = np.sqrt((x[:, _LONGEST_LAG:end] ** 2).mean()) + 1e-12
            sizes += [np.full_like(size, usual / _LAG_SHARE**lag) for lag in _DRIVER_LAGS]
        scale = np.hstack(sizes)
        x, y = terms / scale[:, None], y / size
        is_enough = known.sum(axis=1, keepdims=True) >= _FEWEST_CHANGES
        weights = by_age = known * is_enough * _MEMORY ** np.arange(y.shape[1])[::-1]
        noise = np.ones_like(size)
        for _ in range(_PASSES):
            weighted = (x * weights[..., None]).mT
            penalty = _PENALTY * noise[..., None] ** 2 * np.eye(x.shape[2])
            found = np.linalg.solve(weighted @ x + penalty, weighted @ y[..., None])
            misses = np.abs(y - (x @ found)[..., 0])
            noise = np.fmax(1.48 * median(np.where(known, misses, np.nan)), _LEAST_NOISE)[:, None]
            weights = by_age / np.maximum(misses / (_OUTLYING * noise), 1)
        return found[..., 0] * size / scale

    def path(self, back: int, coefficients: Floats) -> Floats:
        """Returns the log change up to each step. A driver that was not yet out is taken to stand still."""
        end = self.changes.shape[1] - back
        changes = np.pad(self.changes[:, :end], ((0, 0), (0, self.horizon)))
        largest = _LARGEST_CHANGE * np.abs(changes).max(axis=1)
        drivers = [np.where(np.arange(x.shape[1]) < end + ahead[:, None], x, 0) for x, ahead in self.drivers]
        for at in range(end, end + self.horizon):
            step = (_terms(changes, drivers, np.array([at]))[:, 0] * coefficients).sum(axis=1)
            changes[:, at] = step.clip(-largest, largest)
        return changes[:, end:].cumsum(axis=1)


def _terms(changes: Floats, drivers: list[Floats], months: Ints) -> Floats:
    """Returns what explains the changes in those columns: series by month by term."""
    season = np.sum([changes[:, months - lag] for lag in _SEASON_LAGS], axis=0) / np.sqrt(len(_SEASON_LAGS))
    own = [changes[:, months - lag] for lag in _OWN_LAGS]
    return np.stack([*own, season, *(x[:, months - lag] for x in drivers for lag in _DRIVER_LAGS)], axis=-1)


def _log_changes(values: Floats) -> Floats:
    return np.diff(np.log(np.where(values > 0, values, np.nan)), prepend=np.nan)


def _aligned(regressor: Floats, panel: Panel, horizon: int) -> tuple[Floats, Ints]:
    """Returns a regressor's changes beside each right-aligned series, and how many months further it runs."""
    width, last = panel.values.shape[1], panel.last - panel.start
    changes = np.nan_to_num(_log_changes(carry_forward(regressor)))
    padded = np.pad(changes, ((0, 0), (width, width + horizon)))
    columns = last[:, None] + 1 + np.arange(width + horizon)
    rows = np.arange(len(panel))[:, None] % len(regressor)
    return padded[rows, columns], last_known(regressor) - last


def _usual(errors: Floats, changes: Floats) -> Floats:
    """Returns the recent mean absolute error, series by step. That of "no change" counts as one more."""
    weights = ~np.isnan(errors) * _ERROR_MEMORY ** np.arange(len(errors))[:, None, None]
    prior = mean(np.abs(changes), empty=0)[:, None] * np.sqrt(np.arange(1, errors.shape[2] + 1))
    usual = (np.nansum(weights * np.abs(errors), axis=0) + prior) / (weights.sum(axis=0) + 1)
    return np.maximum.accumulate(usual, axis=1)
