"""Holds the TRAMO entries of the registry. Numba is imported only once there is something to fit."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.panel import Ints, Panel, shortest_known_lags
from nowcast_platform.models.contract import UNUSED, Forecast, Note, Request

AVERAGED = ("tramo_mv1", "tramo_uv")
_LONGEST_GROWN_LAG = 12


def univariate(panel: Panel, request: Request) -> Forecast:
    return _forecast(panel, request, {})


def with_regressors(panel: Panel, request: Request) -> Forecast:
    return _forecast(panel, request, _available(request.lags, panel))


def with_alternates(panel: Panel, request: Request) -> Forecast:
    if not request.alternates:
        raise MissingInputsError("The model needs alternate regressors, and none are declared.")
    lags = {request.alternates.get(name, name): lag for name, lag in request.lags.items()}
    return _forecast(panel, request, _available(lags, panel))


def with_calendar(panel: Panel, request: Request) -> Forecast:
    return _forecast(panel, request, {}, calendar=True)


def average(panel: Panel, request: Request) -> Forecast:
    """Averages the entries with and without regressors, point by point and quantile by quantile."""
    assert request.archive is not None
    one, other = members = [request.archive.now(name) for name in AVERAGED]
    notes = [
        Note(note.row, f"{name}: {note.text}", fallback=True)
        for name, member in zip(AVERAGED, members, strict=True)
        for note in member.notes
        if note.fallback
    ]
    quantiles = None
    if one.quantiles is not None and other.quantiles is not None:
        quantiles = one.quantiles / 2 + other.quantiles / 2
    return Forecast(one.point / 2 + other.point / 2, quantiles, notes=notes)


def _available(lags: Mapping[str, Ints], panel: Panel) -> dict[str, Ints]:
    if not lags:
        raise MissingInputsError("The model needs regressors with lags, and none are declared.")
    used = {name: lag for name, lag in lags.items() if (lag != UNUSED).any()}
    if absent := [name for name in used if name not in panel.regressors]:
        raise MissingInputsError(f"The model needs regressors that the data lack: {', '.join(absent)}.")
    return used


def _forecast(panel: Panel, request: Request, lags: Mapping[str, Ints], calendar: bool = False) -> Forecast:
    """Fits one model for each set of lags. It serves the steps that have those lags."""
    from nowcast_platform.models.tramo.fitting import fit
    from nowcast_platform.models.tramo.results import as_forecast

    by_step = [
        _grown(lags, panel, step) if request.lags_grow else lags for step in range(request.horizon + 1)
    ]
    changes = [
        s for s in range(1, request.horizon) if any((by_step[s][x] != by_step[s + 1][x]).any() for x in lags)
    ]
    parts, points, quantiles = [], [], []
    for done, step in pairwise([0, *changes, request.horizon]):
        fitted = fit(panel, step, by_step[step], calendar=calendar, estimate_on=request.estimate_on)
        parts.append(part := as_forecast(fitted, explain=request.explain))
        assert part.quantiles is not None
        points.append(part.point[:, done:])
        quantiles.append(part.quantiles[:, done:])
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return Forecast(np.hstack(points), np.hstack(quantiles), notes=notes, details=parts[-1].details)


def _grown(lags: Mapping[str, Ints], panel: Panel, step: int) -> dict[str, Ints]:
    shortest = shortest_known_lags(panel, min(step, _LONGEST_GROWN_LAG))
    return {name: np.where(lag == UNUSED, lag, np.maximum(lag, shortest[name])) for name, lag in lags.items()}
