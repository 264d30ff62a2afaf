"""Holds the benchmarks that every other model must beat."""

import numpy as np

from nowcast_platform.core.panel import Panel
from nowcast_platform.models.contract import Forecast, Note, Request


def naive(panel: Panel, request: Request) -> Forecast:
    """Forecasts the last value."""
    last_value = panel.values[np.arange(len(panel)), panel.last - panel.start]
    return Forecast(np.repeat(last_value[:, None], request.horizon, axis=1))


def seasonal_naive(panel: Panel, request: Request) -> Forecast:
    """Forecasts the same month of the last year."""
    last_year = panel.right_aligned()[:, -12:]
    last_year = np.pad(last_year, ((0, 0), (12 - last_year.shape[1], 0)), constant_values=np.nan)
    point = last_year[:, np.arange(request.horizon) % 12]
    unknown = np.isnan(point)
    notes = [
        Note(int(row), "the same month a year before is missing: used the last value", fallback=True)
        for row in np.flatnonzero(unknown.any(axis=1))
    ]
    return Forecast(np.where(unknown, last_year[:, -1:], point), notes=notes)
