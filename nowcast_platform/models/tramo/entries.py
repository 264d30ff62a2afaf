"""The TRAMO entries of the registry. Numba is imported only once there is something to fit."""

from collections.abc import Mapping

from nowcast_platform.errors import MissingInputsError
from nowcast_platform.models.contract import UNUSED, Forecast, Note, Request
from nowcast_platform.panel import Ints, Panel

AVERAGED = ("tramo_mv1", "tramo_uv")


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
    """The mean of the entries with and without regressors, point by point and quantile by quantile."""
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
    from nowcast_platform.models.tramo.fitting import fit
    from nowcast_platform.models.tramo.results import as_forecast

    fitted = fit(panel, request.horizon, lags, calendar=calendar, estimate_on=request.estimate_on)
    return as_forecast(fitted, explain=request.explain)
