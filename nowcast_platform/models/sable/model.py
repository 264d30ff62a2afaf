"""Runs SABLE over a whole panel: learns one correction per step, then forecasts the series in chunks."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.core.parallel import parallel_map
from nowcast_platform.models import gaps
from nowcast_platform.models.contract import Forecast, Note, Request, notes_for
from nowcast_platform.models.sable import exogenous, guards
from nowcast_platform.models.sable.anchor import CANDIDATES, anchor_of, candidates, profile_of
from nowcast_platform.models.sable.correction import (
    MIN_ROWS,
    Correction,
    fit_correction,
    validated_correction,
)
from nowcast_platform.models.sable.exogenous import Choice, Exogenous
from nowcast_platform.models.sable.features import TargetEncoder, design
from nowcast_platform.models.sable.folds import PAPERS_FOLDS, Folds, backtest, fold_count
from nowcast_platform.models.sable.guards import GUARD_TEXT, Guard

MAX_TRAINING_SERIES = 10_000
_CHUNK_SERIES = 20_000


class _Chunk(NamedTuple):
    first_row: int
    panel: Panel
    encodings: Floats


class _Result(NamedTuple):
    point: Floats
    exempt: Ints
    has_gaps: np.ndarray
    steps: pl.DataFrame | None


def forecast(panel: Panel, request: Request) -> Forecast:
    encoder = TargetEncoder(panel)
    basis = _basis(panel, request)
    rows, notes = _training_rows(len(basis), request.seed)
    sample = basis.take(rows)
    choices, dropped = exogenous.select(sample)
    corrections = _learn(
        sample, rows, encoder if basis is panel else TargetEncoder(basis), choices, request.horizon
    )

    chunks = _chunks(panel, encoder.at(0))
    predict = partial(_predict, choices=choices, corrections=corrections, explain=request.explain)
    results = list(parallel_map(predict, chunks, "SABLE") if len(chunks) > 1 else map(predict, chunks))

    used = _in_use(choices, corrections)
    notes += [*dropped, *exogenous.carried_note(used, request.horizon)]
    notes += _notes(panel, results, corrections)
    details = _details(results, used) if request.explain else {}
    return Forecast(np.concatenate([result.point for result in results]), notes=notes, details=details)


def _basis(panel: Panel, request: Request) -> Panel:
    """Returns the panel that regressors are selected and corrections learnt on."""
    if (earlier := request.estimate_on) is None:
        return panel
    return replace(earlier, regressors={n: x for n, x in earlier.regressors.items() if n in panel.regressors})


def _training_rows(series: int, seed: int) -> tuple[Ints, list[Note]]:
    if series <= MAX_TRAINING_SERIES:
        return np.arange(series), []
    rows = np.sort(np.random.default_rng(seed).choice(series, MAX_TRAINING_SERIES, replace=False))
    text = f"learnt the correction from a seeded sample of {MAX_TRAINING_SERIES:,} of the {series:,} series"
    return rows, [Note(None, text)]


def _learn(
    sample: Panel, rows: Ints, encoder: TargetEncoder, choices: list[Choice], horizon: int
) -> list[Correction | None]:
    def fit(folds: Folds) -> Correction | None:
        if fold_count(len(sample)) > PAPERS_FOLDS:
            return validated_correction(folds, len(choices))
        return fit_correction(folds.features, folds.residuals)

    return [fit(folds) if folds else None for folds in backtest(sample, rows, encoder, choices, horizon)]


def _in_use(choices: list[Choice], corrections: list[Correction | None]) -> list[Choice]:
    """Returns the regressors that have a part in some step's correction."""
    fitted = [correction.coefficients for correction in corrections if correction]
    return [choice for i, choice in enumerate(choices) if any(b[i - len(choices)] for b in fitted)]


def _chunks(panel: Panel, encodings: Floats) -> list[_Chunk]:
    chunks = []
    for first in range(0, len(panel), _CHUNK_SERIES):
        rows = slice(first, first + _CHUNK_SERIES)  # views, where `Panel.take` would copy
        regressors = {name: x if len(x) == 1 else x[rows] for name, x in panel.regressors.items()}
        part = replace(panel, keys=panel.keys[rows], values=panel.values[rows], regressors=regressors)
        chunks.append(_Chunk(first, part, encodings[rows]))
    return chunks


def _predict(
    chunk: _Chunk, choices: list[Choice], corrections: list[Correction | None], explain: bool
) -> _Result:
    observed = chunk.panel.right_aligned()
    history = gaps.interpolated(observed)
    profile, limits, exempt = profile_of(history), guards.limits_of(history), guards.exemptions(history)
    regressors = Exogenous(chunk.panel, choices)
    point, tables = np.empty((len(history), len(corrections))), []
    for step, huber in enumerate(corrections, start=1):
        forecasts = candidates(profile, step)
        anchor, correction = anchor_of(forecasts), np.zeros(len(history))
        if huber is not None:
            features = design(profile, chunk.panel.last, step, chunk.encodings, regressors.columns(0, step))
            correction = np.where(exempt, 0.0, huber.predict(features))
        point[:, step - 1], guard = guards.reconstruct(anchor, correction, limits, exempt)
        if explain:
            columns = dict(zip(CANDIDATES, forecasts.T, strict=True))
            columns |= {"anchor": anchor, "correction": correction, "guard": guard}
            tables.append(
                pl.DataFrame({"row": chunk.first_row + np.arange(len(point)), "step": step, **columns})
            )
    return _Result(point, exempt, gaps.has_gaps(observed), pl.concat(tables) if explain else None)


def _notes(panel: Panel, results: list[_Result], corrections: list[Correction | None]) -> list[Note]:
    has_gaps = np.concatenate([result.has_gaps for result in results])
    exempt = np.concatenate([result.exempt for result in results])
    notes = notes_for(has_gaps, "interpolated missing months")
    for guard in (Guard.NEW, Guard.DEAD, Guard.NEGATIVE):
        expected = panel.kind.is_sparse and guard != Guard.NEGATIVE  # products come and go all the time
        notes += notes_for(exempt == guard, str(GUARD_TEXT[guard]), fallback=not expected)
    if steps := [str(step) for step, huber in enumerate(corrections, start=1) if huber is None]:
        cause = f"a fit needs {MIN_ROWS} backtest rows, and must converge"
        text = f"the anchor goes uncorrected at step {listed(steps, 6)}: {cause}"
        notes.append(Note(None, text, fallback=True))
    idle = [str(step) for step, c in enumerate(corrections, start=1) if c and c.bounds == (0, 0)]
    if idle:
        cause = "the correction did not help in months that were held out"
        notes.append(Note(None, f"the anchor goes uncorrected at step {listed(idle, 6)}: {cause}"))
    return notes


def _details(results: list[_Result], choices: list[Choice]) -> dict[str, pl.DataFrame]:
    steps = pl.concat(result.steps for result in results if result.steps is not None).sort("row", "step")
    texts = {int(guard): text for guard, text in GUARD_TEXT.items()}
    schema = {"regressor": pl.String, "lag": pl.Int64, "spearman": pl.Float64}
    return {
        "sable_steps": steps.with_columns(
            pl.col("step").cast(pl.Int64), pl.col("guard").replace_strict(texts, return_dtype=pl.String)
        ),
        "sable_regressors": pl.DataFrame([choice[:3] for choice in choices], schema, orient="row"),
    }
