"""Corrects the ensemble's forecast by signals, with intervals from the errors that then remain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.signals import Signal
from nowcast_platform.models.contract import Forecast, Note, PastErrors, notes_for
from nowcast_platform.models.correction.baseline import FEWEST_MONTHS, Baseline, adjuster_of, baseline_of
from nowcast_platform.models.correction.early import early_levels
from nowcast_platform.models.correction.estimation import Correction, by_step, estimate
from nowcast_platform.models.correction.levels import Levels, levels_of
from nowcast_platform.models.correction.news import Reporters
from nowcast_platform.models.ensemble.calibration import calibrate
from nowcast_platform.models.ensemble.model import with_distribution
from nowcast_platform.models.ensemble.total import total_of
from nowcast_platform.models.ensemble.units import Units, units_of
from nowcast_platform.models.plausibility import kept_plausible
from nowcast_platform.targets.signals import EARLY, SignalSettings

STARTING_LEVEL = "starting_level"
"""The part of a correction that is no signal's own."""
CAPPED = "the signals asked for too large a correction, which was capped: check their latest values"

_FEWEST_SIGNAL_MONTHS = 7
_LARGEST_CORRECTION = 1.0  # In logs. Beyond it, a signal more likely holds a slip than the truth.
_LITTLE_WEIGHT = 0.25
_SERIES_DOUBT = np.sqrt(2)  # A shock hits the series unevenly, by about as much as it is in doubt for all.


class Evidence(NamedTuple):
    """Evidence holds the signals that are out, and how each enters. Both have the same keys."""

    signals: Mapping[str, Signal]
    settings: Mapping[str, SignalSettings]


class Fitted(NamedTuple):
    correction: Correction
    baseline: Baseline
    levels: dict[str, Levels]


def fit(ensemble: Forecast, panel: Panel, evidence: Evidence) -> tuple[Fitted | None, list[Note]]:
    """Fits the correction, or None if nothing can be corrected. The notes say what was left out, and why."""
    if not evidence.signals:
        return None, []
    adjuster = adjuster_of(panel, _units(ensemble, panel).in_logs[:, 0] & (ensemble.point[:, 0] > 0))
    needs = f"not corrected by signals, which takes {FEWEST_MONTHS} months of positive values that vary"
    if adjuster is None or ensemble.past_errors is None:
        return None, [Note(None, needs)]
    baseline = baseline_of(panel, adjuster)
    notes = notes_for(~np.isin(np.arange(len(panel)), adjuster.rows), needs)
    levels, settings = {}, {}
    for name, signal in evidence.signals.items():
        own = evidence.settings[name]
        monthly = early_levels(signal, panel, adjuster, baseline) if name == EARLY else levels_of(signal, own)
        if reason := _why_unusable(monthly, own, baseline.origin):
            notes.append(Note(None, f"the signal {name} is left out: {reason}"))
        else:
            levels[name], settings[name] = monthly, own
    if not levels:
        return None, notes
    reporters = Reporters([panel.names[row] for row in adjuster.rows], adjuster.shares)
    correction = estimate(adjuster, reporters, baseline, levels, settings, ensemble.past_errors)
    return Fitted(correction, baseline, levels), notes


def corrected(ensemble: Forecast, panel: Panel, evidence: Evidence, total: str | None) -> Forecast:
    """Returns the corrected forecast. Its detail `signal_effects` gives each signal's part, in its unit."""
    fitted, notes = fit(ensemble, panel, evidence)
    if fitted is None or ensemble.past_errors is None:
        return replace(ensemble, notes=[*ensemble.notes, *notes])
    correction, baseline, levels = fitted
    parts = correction.parts(panel, ensemble.point, baseline, levels)
    point, units = applied(ensemble.point, parts), _units(ensemble, panel)
    past_errors = _remaining_errors(ensemble.past_errors, correction, baseline)
    calibration = calibrate(past_errors.errors, units.volatility, point.shape[1])
    doubt = _doubt(correction, panel, baseline.origin, point.shape[1])
    scale = np.hypot(calibration.scale, _SERIES_DOUBT * doubt)
    result = with_distribution(point, units, calibration._replace(scale=scale))
    result = replace(
        result,
        notes=[*ensemble.notes, *notes, *_weight_notes(correction, parts)],
        details={**ensemble.details, "signal_effects": _effects(ensemble.point, parts, correction)},
        totals=total_of(total, panel, result, units, calibration, doubt) if total else None,
        past_errors=past_errors,
    )
    result = kept_plausible(result, panel)
    return replace(result, notes=list(dict.fromkeys(result.notes)))


def applied(point: Floats, parts: Floats) -> Floats:
    return point * np.exp(parts.sum(axis=-1).clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION))


def _units(ensemble: Forecast, panel: Panel) -> Units:
    return units_of(panel, ensemble.point[:, :1])


def _why_unusable(levels: Levels, settings: SignalSettings, origin: Month) -> str | None:
    if (~np.isnan(levels.values)).any(axis=0).sum() < _FEWEST_SIGNAL_MONTHS:
        if settings.seasonal:
            return "it takes three years of values to tell its season"
        return f"it has under {_FEWEST_SIGNAL_MONTHS} months of usable values"
    return "it ends before the last published month" if levels.last + settings.lead < origin else None


def _remaining_errors(past: PastErrors, correction: Correction, baseline: Baseline) -> PastErrors:
    errors, rows = past.errors.copy(), correction.adjuster.rows
    columns = (past.last[:, rows] - baseline.start).clip(0, baseline.level.shape[1] - 1)
    for column in range(errors.shape[2]):
        step = correction.steps[min(column, len(correction.steps) - 1)]
        errors[:, rows, column] -= np.nan_to_num(step.past[np.arange(len(rows)), columns])
    return PastErrors(past.last, errors)


def _doubt(correction: Correction, panel: Panel, origin: Month, horizon: int) -> Floats:
    """Returns the doubt that the correction adds, series by step."""
    rows, doubt = correction.adjuster.rows, np.zeros((len(panel), horizon))
    by_month = np.tile([0, *(step.doubt for step in correction.steps)], (len(rows), 1))
    doubt[rows] = np.abs(by_step(by_month, panel.last[rows] - origin, horizon))
    return doubt.clip(max=_LARGEST_CORRECTION)


def _weight_notes(correction: Correction, parts: Floats) -> list[Note]:
    weight = max(step.weight for step in correction.steps)
    faded = Note(None, "the signals have told little about this target so far, so they count for little")
    capped = (np.abs(parts.sum(axis=-1)) > _LARGEST_CORRECTION).any(axis=1)
    return [faded] * (weight < _LITTLE_WEIGHT) + notes_for(capped, CAPPED)


def _effects(point: Floats, parts: Floats, correction: Correction) -> pl.DataFrame:
    whole = parts.sum(axis=-1)
    worth = np.divide(applied(point, parts) - point, whole, out=point.copy(), where=whole != 0)
    row, step, part = np.indices(parts.shape).reshape(3, -1)
    names = np.array([*correction.settings, STARTING_LEVEL])
    effect = (worth[..., None] * parts).ravel()
    return pl.DataFrame({"row": row, "step": step + 1, "signal": names[part], "effect": effect})
