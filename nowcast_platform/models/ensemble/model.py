"""Forecasts by the ensemble: a weighted mean of its members, with quantiles and a point for each loss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models.contract import (
    LOSSES,
    QUANTILES,
    TOTAL_ROW,
    Archive,
    Forecast,
    Note,
    PastErrors,
    Request,
    notes_for,
)
from nowcast_platform.models.ensemble.calibration import Calibration, calibrate, quantiles_of
from nowcast_platform.models.ensemble.membership import head_start, members, prior_weights
from nowcast_platform.models.ensemble.record import track_record
from nowcast_platform.models.ensemble.total import total_of
from nowcast_platform.models.ensemble.units import Units, units_of
from nowcast_platform.models.ensemble.weights import combine, learn_weights, tempered
from nowcast_platform.models.plausibility import kept_plausible
from nowcast_platform.models.registry import Replay

__all__ = ["HISTORY_MONTHS", "combine", "forecast", "history_months", "members", "with_distribution"]

HISTORY_MONTHS = 24
_MOST_PAST_FORECASTS = 3_000  # Series times origins, for each member.
_FEWEST_ORIGINS = 2
_MONTHS_BEFORE_FIRST_ORIGIN = 18  # Errors from a shorter history say little about today's.
_FEW_ERRORS = 6
_CELLS_AT_ONCE = 5_000
_TRIMMED_SHARE = 0.025
_SMAPE_STRIDE = 4


def forecast(panel: Panel, request: Request) -> Forecast:
    archive = request.archive or Replay(panel, request)
    made, notes = _member_forecasts(archive, members(panel, request))
    points = np.stack([member.point for member in made.values()], axis=-1)
    record = track_record(archive, list(made), panel, request.horizon, history_months(panel))
    units = units_of(panel, points[:, 0])

    prior = prior_weights(list(made), len(panel))
    notes += _member_notes(made, list(made)[prior.argmax()], len(panel))
    learnt = learn_weights(record, prior, units, head_start(made, panel, HISTORY_MONTHS))
    weights = tempered(learnt, points, units)
    past_blend = combine(tempered(learnt[:, : record.actual.shape[2]], record.points, units), record.points)
    past_errors = PastErrors(record.last, units.error(record.actual, past_blend))
    calibration = calibrate(past_errors.errors, units.volatility, request.horizon)
    result = kept_plausible(with_distribution(combine(weights, points), units, calibration), panel)
    return replace(
        result,
        notes=[*notes, *result.notes, *_history_notes(panel, calibration)],
        details=_details(list(made), weights, calibration, request) if request.explain else {},
        totals=total_of(request.total, panel, result, units, calibration) if request.total else None,
        past_errors=past_errors,
    )


def history_months(panel: Panel) -> int:
    """Returns how many months back the ensemble asks for its members' forecasts of this panel."""
    return min(_origins_available(panel), max(_MOST_PAST_FORECASTS // len(panel), _FEWEST_ORIGINS))


def _origins_available(panel: Panel) -> int:
    longest = int((~np.isnan(panel.values)).sum(axis=1).max())
    return min(max(longest - _MONTHS_BEFORE_FIRST_ORIGIN, 0), HISTORY_MONTHS)


def _member_forecasts(archive: Archive, names: Sequence[str]) -> tuple[dict[str, Forecast], list[Note]]:
    made, notes = {}, []
    for name in names:
        try:
            made[name] = archive.now(name)
        except MissingInputsError as error:
            notes.append(Note(None, f"the member {name} is left out: {error}"))
    if not made:
        raise MissingInputsError(
            f"No member of the ensemble can run: {'; '.join(note.text for note in notes)}"
        )
    return made, notes


def with_distribution(median: Floats, units: Units, calibration: Calibration) -> Forecast:
    # A member may go below a floor that the series never has; its median must still lie in its interval.
    units = units._replace(
        in_logs=units.in_logs & (median > 0), floor=np.where(median < 0, -np.inf, units.floor)
    )
    quantiles = np.empty((*median.shape, len(QUANTILES)))
    points: dict[str, Floats] = {loss: np.empty_like(median) for loss in LOSSES}
    for rows in np.array_split(np.arange(len(median)), -(-median.size // _CELLS_AT_ONCE)):
        outcomes = Units(*(x[rows] for x in units)).outcomes(median[rows], calibration.errors(rows))
        quantiles[rows] = quantiles_of(outcomes, median[rows])
        for loss, point in best_points(outcomes, median[rows]).items():
            points[loss][rows] = point
    return Forecast(median, quantiles, points)


def _member_notes(made: Mapping[str, Forecast], leader: str, series: int) -> list[Note]:
    """Returns all that the most trusted member reports, and where a simpler model stood in for any other."""
    notes = [note._replace(text=f"{leader}: {note.text}") for note in made[leader].notes]
    others = np.array([name for name in made if name != leader])
    fell_back = np.zeros((series, len(others)), dtype=bool)
    for column, name in enumerate(others):
        for note in (note for note in made[name].notes if note.fallback):
            if note.row is None:
                notes.append(Note(None, f"{name}: {note.text}"))
            else:
                fell_back[note.row, column] = True
    for which in sorted({tuple(row) for row in fell_back if row.any()}):
        text = f"a simpler model stood in for {', '.join(others[list(which)])}"
        notes += notes_for((fell_back == which).all(axis=1), text)
    return notes


def _history_notes(panel: Panel, calibration: Calibration) -> list[Note]:
    counts, months = calibration.counts, history_months(panel)
    if not counts.any():
        return [Note(None, "the history is too short for past errors: used prior weights and intervals")]
    notes, enough = [], _FEW_ERRORS
    if months < _origins_available(panel):
        text = f"with {len(panel):,} series, weights and intervals rest on the last {months} months only"
        notes, enough = [Note(None, text)], min(months, _FEW_ERRORS)
    if not counts.all():
        text = f"no past errors from step {counts.argmin() + 1}: used prior weights and widened the intervals"
        notes.append(Note(None, text))
    few = (~np.isnan(calibration.surprises[..., 0])).sum(axis=0) < enough
    return notes + notes_for(few, "few past errors of its own: weights and intervals lean on the prior")


def _details(
    names: Sequence[str], weights: Floats, calibration: Calibration, request: Request
) -> dict[str, pl.DataFrame]:
    row, step, member = np.indices(weights.shape).reshape(3, -1)
    weight_table = pl.DataFrame(
        {"row": row, "step": step + 1, "member": np.array(names)[member], "weight": weights.ravel()}
    )
    row, step = np.indices(weights.shape[:2]).reshape(2, -1)
    counts = calibration.counts[step]
    method = np.where(counts > 0, "pooled past errors, scaled by series", "Student-t prior")
    methods = pl.DataFrame({"row": row, "step": step + 1, "method": method, "errors": counts})
    if request.total:
        origins = (~np.isnan(calibration.surprises)).any(axis=1).sum(axis=0)
        method = np.where(origins > 0, "sum of correlated past errors", "Student-t prior, prior correlation")
        total = {
            "row": TOTAL_ROW,
            "step": np.arange(request.horizon) + 1,
            "method": method,
            "errors": origins,
        }
        methods = pl.concat([methods, pl.DataFrame(total).cast(methods.schema)])
    return {"ensemble_weights": weight_table, "calibration": methods}


def best_points(outcomes: Floats, median: Floats) -> dict[str, Floats]:
    """Returns the best point under each loss. Outcomes are equally likely, and rise on the last axis."""
    # The far tails rest on a handful of errors, and squares or exponentials would let them decide.
    cut = round(_TRIMMED_SHARE * outcomes.shape[-1])
    outcomes = outcomes.clip(outcomes[..., [cut]], outcomes[..., [-1 - cut]])
    return {
        "median": median,
        "mean": outcomes.mean(axis=-1),
        "msre": _msre_point(outcomes, median),
        "smape": _smape_point(outcomes),
    }


def _msre_point(outcomes: Floats, median: Floats) -> Floats:
    """Returns E[1/y] / E[1/y²], or the median where the outcome may be zero and the loss has no minimum."""
    one_sign = (outcomes[..., 0] > 0) | (outcomes[..., -1] < 0)
    ratio = np.divide(median[..., None], outcomes, out=np.ones_like(outcomes), where=one_sign[..., None])
    return median * ratio.mean(axis=-1) / np.square(ratio).mean(axis=-1)


def _smape_point(outcomes: Floats) -> Floats:
    """Returns the outcome with the least expected sMAPE, which is 0 where both are 0."""
    best, least = outcomes[..., 0], np.full(outcomes.shape[:-1], np.inf)
    sizes = np.abs(outcomes)
    for column in range(0, outcomes.shape[-1], _SMAPE_STRIDE):
        candidate = outcomes[..., [column]]
        total = sizes + np.abs(candidate)
        loss = (np.abs(outcomes - candidate) / np.where(total > 0, total, 1)).mean(axis=-1)
        best, least = np.where(loss < least, candidate[..., 0], best), np.minimum(loss, least)
    return best
