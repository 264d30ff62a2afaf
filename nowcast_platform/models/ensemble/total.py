"""Forecasts the sum of all series, with an interval that allows for their errors moving together."""

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Floats, Panel, carry_forward
from nowcast_platform.models.contract import Forecast, Note, Totals
from nowcast_platform.models.ensemble.calibration import Calibration, quantiles_of
from nowcast_platform.models.ensemble.units import LARGEST_LOG_ERROR, Units
from nowcast_platform.models.plausibility import kept_plausible

_HALF_LIFE = 24
_PRIOR_CORRELATION = 0.3
_PRIOR_ORIGINS = 4.0
_LARGEST_SURPRISE = 4.0
_TINY = np.finfo(np.float64).tiny


def total_of(
    name: str,
    panel: Panel,
    parts: Forecast,
    units: Units,
    calibration: Calibration,
    shared: Floats | float = 0.0,
) -> Totals:
    """Returns the total, which ends where the first series does. Later published months count without error.

    `shared` is the scale, by series and step, of a further error that all the series make together.
    """
    horizon, last = parts.point.shape[1], int(panel.last.min())
    months = last + np.arange(1, horizon + 1)
    step = months - panel.last[:, None] - 1
    columns = (months - panel.start).clip(max=panel.values.shape[1] - 1)
    published = np.nan_to_num(carry_forward(panel.values)[:, columns])

    def in_total(by_step: Floats, otherwise: Floats | float) -> Floats:
        index = np.broadcast_to(step.clip(min=0), by_step.shape)
        return np.where(step >= 0, np.take_along_axis(by_step, index, axis=-1), otherwise)

    points = {loss: in_total(point, published).sum(axis=0) for loss, point in parts.points.items()}
    stakes = in_total(calibration.scale * units.per_error(parts.point), 0.0)
    scale = _scale_of_sum(stakes, in_total(calibration.surprises, np.nan))
    scale = np.hypot(scale, in_total(shared * units.per_error(parts.point), 0.0).sum(axis=0))
    shares = stakes / np.maximum(stakes.sum(axis=0), _TINY)
    errors = scale[:, None] * calibration.shape_at((shares * calibration.roughness).sum(axis=0))
    median = points["median"][:, None]
    if units.in_logs.all() and (median > 0).all():
        outcomes = median * np.exp((errors / median).clip(max=LARGEST_LOG_ERROR))
    else:
        outcomes = np.maximum(median + errors, units.floor.min())
    quantiles = quantiles_of(outcomes, points["median"])

    filled = ((step < 0) & np.isnan(panel.values[:, columns])).any()
    notes = [Note(0, "a series lacks a month that is summed: used its last value before, if any")] * int(
        filled
    )
    forecast = Forecast(median.T, quantiles[None], {loss: x[None] for loss, x in points.items()}, notes)
    keys = pl.DataFrame({column: [name] for column in panel.keys.columns})
    sums = np.nansum(carry_forward(panel.values), axis=0, keepdims=True)[:, : last - panel.start + 1]
    held = kept_plausible(forecast, Panel(keys, panel.start, sums))
    # The point stays the sum of its parts, even where series that run later have taken it beyond the limits.
    return Totals(keys, np.array([last]), held if np.array_equal(held.point, forecast.point) else forecast)


def _scale_of_sum(stakes: Floats, surprises: Floats) -> Floats:
    """Returns the root of s'Rs by step: s is each series' scale in money, R their surprises' correlation."""
    largest = np.maximum(stakes.max(axis=0), _TINY)
    stakes = stakes / largest
    known = ~np.isnan(surprises)
    z = np.nan_to_num(surprises).clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    recency = 0.5 ** (np.arange(len(z)) / _HALF_LIFE)[:, None, None] * known
    spread = np.sqrt(((recency * z**2).sum(axis=0) + 1e-12) / (recency.sum(axis=0) + 1e-12))
    # An origin counts as far as it has errors for the series that matter.
    covered = (known * stakes).sum(axis=1) / np.maximum(stakes.sum(axis=0), 1e-12)
    weight = recency.max(axis=1)
    seen = (weight * np.square((z / spread * stakes).sum(axis=1))).sum(axis=0)
    prior = _PRIOR_CORRELATION * stakes.sum(axis=0) ** 2 + (1 - _PRIOR_CORRELATION) * (stakes**2).sum(axis=0)
    return largest * np.sqrt(
        (seen + _PRIOR_ORIGINS * prior) / ((weight * covered**2).sum(axis=0) + _PRIOR_ORIGINS)
    )
