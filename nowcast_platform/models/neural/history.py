"""Says how much history a network needs, and what the user is told when there is less."""

from dataclasses import replace

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.baselines import naive
from nowcast_platform.models.contract import Forecast, Note, Request, notes_for
from nowcast_platform.models.nan_statistics import count

MIN_MONTHS = 24
TOO_LITTLE = f"too little to train a network on (it takes a series of {MIN_MONTHS} months that vary)"
MOST_SERIES = 10_000
"""The most series to train on. No budget gets through more, so the rest would only take up memory."""


def is_constant(values: Floats) -> np.ndarray:
    return np.nanmin(values, axis=1) == np.nanmax(values, axis=1)


def can_train_on(values: Floats) -> bool:
    return bool(((count(values) >= MIN_MONTHS) & ~is_constant(values)).any())


def training_rows(values: Floats, rng: np.random.Generator) -> Ints:
    """Returns the series that vary, or a sample of them."""
    rows = np.flatnonzero(~is_constant(values))
    return rows if len(rows) <= MOST_SERIES else np.sort(rng.choice(rows, MOST_SERIES, replace=False))


def untrainable(panel: Panel, request: Request) -> Forecast:
    note = Note(None, f"{TOO_LITTLE}: used the last value", fallback=True)
    return replace(naive(panel, request), notes=[note])


def lowest_forecast(values: Floats) -> Floats:
    """Returns a column: 0 for a series that has never been negative."""
    return np.where((values < 0).any(axis=1, keepdims=True), -np.inf, 0.0)


def history_notes(windows: Floats) -> list[Note]:
    """Returns notes on the months that a network reads: right-aligned, oldest first."""
    missing = np.isnan(windows)
    has_gap = (missing & np.logical_or.accumulate(~missing, axis=1)).sum(axis=1) > 0
    return [
        *notes_for(has_gap, "has missing months, which the network reads as typical ones"),
        *notes_for(count(windows) < 12, "has under a year of history, so its own season is unknown"),
        *notes_for(is_constant(windows), "has not changed lately: kept its value", fallback=True),
    ]
