"""Turns fitted models into a `Forecast`: the series' own units, quantiles, and what the user must be told."""

from statistics import NormalDist

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.contract import QUANTILES, Forecast, Note, notes_for
from nowcast_platform.models.tramo.fitting import Fitted
from nowcast_platform.models.tramo.kernels.records import (
    FAILED,
    LEAST_FOR_SEARCH,
    MANY_GAPS,
    MANY_REPEATS,
    NO_NOISE,
    TOO_SHORT,
)

_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in QUANTILES])
_LARGEST = np.finfo(np.float64).max
REFUSALS = {
    TOO_SHORT: f"too little history for the TRAMO search, which needs {LEAST_FOR_SEARCH} months",
    MANY_GAPS: "over a third of the months are missing",
    MANY_REPEATS: "most values repeat the one before",
    FAILED: "the TRAMO search failed",
}
_SIMPLE_MODELS = {
    (0, 1, 1, 0, 1, 1): "the airline model",
    (0, 1, 1, 0, 0, 0): "ARIMA(0,1,1)",
    (0, 1, 0, 0, 0, 0): "the last value",
}


def as_forecast(fitted: Fitted, *, explain: bool = False) -> Forecast:
    """Returns the forecast. In logs the point is the median, with no correction for bias."""
    spread = np.sqrt(fitted.variances)[..., None] * _NORMAL_QUANTILES
    quantiles = _in_own_units(fitted, fitted.points[..., None] + spread)
    details = {}
    if explain:
        from nowcast_platform.models.tramo.explanation import tables

        details = tables(fitted)
    point = _in_own_units(fitted, fitted.points[..., None])[..., 0]
    return Forecast(point, quantiles, notes=[*fitted.notes, *_notes(fitted)], details=details)


def _in_own_units(fitted: Fitted, z: Floats) -> Floats:
    log, scale = fitted.records["log"][:, None, None], fitted.records["scale"][:, None, None]
    with np.errstate(over="ignore"):
        return np.clip(np.where(log, np.exp(z), z) * scale, -_LARGEST, _LARGEST)


def _notes(fitted: Fitted) -> list[Note]:
    records, values = fitted.records, fitted.inputs.values
    exact = records["status"] == NO_NOISE
    notes = notes_for(
        exact, "the series follows an exact pattern, with no noise: continued it", fallback=True
    )
    for status, reason in REFUSALS.items():
        for orders, name in _SIMPLE_MODELS.items():
            refused = (records["status"] == status) & (records["orders"] == orders).all(axis=1)
            notes += notes_for(refused, f"{reason}: used {name}", fallback=True)

    column = np.arange(values.shape[1])
    gaps = np.isnan(values) & (column > records["first"][:, None]) & (column < records["end"][:, None])
    notes += notes_for(gaps.sum(axis=1) > 0, "months are missing inside the series: interpolated them")

    used = fitted.inputs.used & (records["users"] > 0)[:, None]
    for i, name in enumerate(fitted.regressors):
        redundant = used[:, i] & (records["b"][np.arange(len(records)), records["mean"] + i] == 0)
        trend = _is_straight_line(fitted, i, redundant)
        notes += notes_for(
            redundant & ~trend, f"{name} adds nothing to the other terms of the model: dropped it"
        )
        notes += notes_for(trend, f"{name} is a straight line, which the model's own trend already follows")
    return notes


def _is_straight_line(fitted: Fitted, regressor: int, among: np.ndarray) -> np.ndarray:
    straight = np.zeros(len(among), bool)
    for row in np.flatnonzero(among):
        record = fitted.records[row]
        steps = np.diff(fitted.inputs.users[row, regressor, record["first"] : record["end"]])
        straight[row] = record["orders"][[1, 4]].any() and np.allclose(steps, steps[0], atol=0)
    return straight
