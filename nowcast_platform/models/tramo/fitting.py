"""Fits a panel: chunks of series go to the kernels in parallel."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.core.parallel import parallel_map, workers
from nowcast_platform.models.contract import Note, notes_for
from nowcast_platform.models.tramo.inputs import Flags, Inputs, prepare
from nowcast_platform.models.tramo.kernels.batch import fit_all
from nowcast_platform.models.tramo.kernels.records import FAILED, LEAST_FOR_SEARCH, Records
from nowcast_platform.models.tramo.kernels.structures import OUTLIER_TYPES

log = logging.getLogger(__name__)

_CHUNKS_PER_WORKER = 8
_LARGEST_CHUNK = 32


@dataclass(frozen=True, eq=False)
class Fitted:
    """Fitted holds a model for each series. Forecasts and variances are on the scale of its record."""

    start: Month
    regressors: list[str]
    inputs: Inputs
    """The inputs, with the records complete."""
    points: Floats
    variances: Floats
    notes: list[Note]

    @property
    def records(self) -> Records:
        return self.inputs.records


def fit(
    panel: Panel,
    horizon: int,
    lags: Mapping[str, Ints] | None = None,
    *,
    calendar: bool = False,
    estimate_on: Panel | None = None,
) -> Fitted:
    """Runs TRAMO on every series, with the panel's regressors at `lags` and, if asked, the calendar tests."""
    lags = lags or {}
    inputs, notes = prepare(panel, horizon, lags, calendar)
    frozen = np.zeros(len(panel), bool)
    if estimate_on is not None:
        if all(name in estimate_on.regressors for name in lags):
            inputs, frozen = _with_models_of(
                fit(estimate_on, horizon, lags, calendar=calendar).inputs, inputs
            )
        notes += notes_for(~frozen, "the earlier model does not apply to these data: estimated it anew")

    wanted = _CHUNKS_PER_WORKER * workers() if workers() > 1 else 1
    size = min(-(-len(panel) // wanted), _LARGEST_CHUNK)
    chunks = [(inputs.take(slice(i, i + size)), frozen[i : i + size]) for i in range(0, len(panel), size)]
    results = parallel_map(partial(_fit_chunk, horizon), chunks, "Fitting TRAMO")
    records, points, variances = _joined(results)
    return Fitted(panel.start, list(lags), replace(inputs, records=records), points, variances, notes)


def _fit_chunk(horizon: int, chunk: tuple[Inputs, Flags]) -> tuple[Records, Floats, Floats]:
    """Fits a chunk. If the kernels raise, the series at fault is singled out and gets a simple model."""
    inputs, frozen = chunk
    try:
        return _run_kernels(inputs, frozen, horizon)
    except (ArithmeticError, MemoryError, ValueError):
        if len(frozen) > 1:
            singles = [(inputs.take(slice(i, i + 1)), frozen[i : i + 1]) for i in range(len(frozen))]
            return _joined(_fit_chunk(horizon, single) for single in singles)
        log.debug("The TRAMO search failed.", exc_info=True)
        records = inputs.records.copy()
        records["status"] = FAILED
        return _run_kernels(replace(inputs, records=records), np.zeros(1, bool), horizon)


def _run_kernels(inputs: Inputs, frozen: Flags, horizon: int) -> tuple[Records, Floats, Floats]:
    # Fresh arrays, as any other layout or a read-only one would be compiled for separately.
    values, records = np.array(inputs.values, np.float64, order="C"), inputs.records.copy()
    x, points, variances = (
        inputs.regressors(),
        np.empty((len(values), horizon)),
        np.empty((len(values), horizon)),
    )
    fit_all(values, x, inputs.users.shape[1], ~frozen, records, points, variances)
    return records, points, variances


def _joined(results: Iterable[tuple[Records, Floats, Floats]]) -> tuple[Records, Floats, Floats]:
    records, points, variances = zip(*results, strict=True)
    return np.concatenate(records), np.concatenate(points), np.concatenate(variances)


def _with_models_of(earlier: Inputs, inputs: Inputs) -> tuple[Inputs, Flags]:
    """Moves the earlier models onto today's months, for the series where they still make sense."""
    old, new = earlier.records, inputs.records
    in_sample = np.arange(inputs.values.shape[1]) >= new["first"][:, None]
    observed = (in_sample & ~np.isnan(inputs.values)).sum(axis=1)
    positive = ~(in_sample & (inputs.values <= 0)).any(axis=1)
    applies = (earlier.used == inputs.used).all(axis=1) & (positive | ~old["log"])
    applies &= observed >= np.minimum(old["observations"] + 12 * old["orders"][:, 4], LEAST_FOR_SEARCH)
    moved = old.copy()
    moved["outliers"] += OUTLIER_TYPES * (old["first"] - new["first"])[:, None]
    moved["first"], moved["end"] = new["first"], new["end"]
    moved[~applies] = new[~applies]
    return replace(inputs, records=moved), applies
