"""Puts errors on a scale that all series share: log ratios, or shares of the size where logs will not do."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models.nan_statistics import count, mean

LARGEST_LOG_ERROR = 10.0

_RECENT_MONTHS = 60
_LEAST_SHARE = 1e-3  # Of the outcome: stands in for a forecast that has no log.
_UNKNOWN_VOLATILITY = 0.2
_LEAST_VOLATILITY = 1e-6
_FEWEST_YEARLY_CHANGES = 6
_ERRATIC = 1.0  # A mean change in logs. Ratios that large come from tiny months, and say nothing of big ones.


class Units(NamedTuple):
    """Units hold columns, with a row for each series."""

    in_logs: np.ndarray
    size: Floats
    floor: Floats
    """The lowest value: zero, or minus infinity for a series that has been negative."""
    volatility: Floats
    """The rough mean absolute one-step error, judged from the series alone."""

    def error(self, actual: Floats, point: Floats) -> Floats:
        """Returns the error between arrays whose last two axes are series and step."""
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(actual / np.maximum(point, _LEAST_SHARE * actual))
        return np.where(self.in_logs, log_ratio, (actual - point) / self.size)

    def outcomes(self, point: Floats, errors: Floats) -> Floats:
        """Returns what each error would make of `point`, series by step by error."""
        in_logs, size, floor, point = (x[..., None] for x in (self.in_logs, self.size, self.floor, point))
        return np.maximum(
            np.where(in_logs, point * np.exp(errors.clip(max=LARGEST_LOG_ERROR)), point + size * errors),
            floor,
        )

    def per_error(self, point: Floats) -> Floats:
        """Returns what a small error is worth in the series' own unit."""
        return np.where(self.in_logs, np.abs(point), self.size)


def units_of(panel: Panel, points: Floats) -> Units:
    """Returns the series' Units. `points` is series by member: today's forecasts of the first step."""
    recent = panel.right_aligned()[:, -_RECENT_MONTHS:]
    in_logs = (np.nanmin(recent, axis=1, keepdims=True) > 0) & (points.max(axis=1, keepdims=True) > 0)
    logs = np.log(recent, out=np.zeros_like(recent), where=in_logs)
    in_logs &= mean(np.abs(np.diff(logs)), empty=0)[:, None] < _ERRATIC
    size = mean(np.abs(recent))[:, None]
    size = np.where(size > 0, size, 1.0)
    floor = np.where((panel.values < 0).any(axis=1, keepdims=True), -np.inf, 0.0)
    change = np.diff(np.log(recent / size, out=recent / size, where=in_logs))
    yearly = np.abs(change[:, 12:] - change[:, :-12]) / np.sqrt(2)
    net_of_season = np.where(count(yearly) >= _FEWEST_YEARLY_CHANGES, mean(yearly), np.nan)
    volatility = np.fmin(mean(np.abs(change), empty=_UNKNOWN_VOLATILITY), net_of_season)[:, None]
    return Units(in_logs, size, floor, np.maximum(volatility, _LEAST_VOLATILITY))
