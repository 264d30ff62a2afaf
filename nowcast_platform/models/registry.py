"""Lists every model by name. A new model is a new module and one line here."""

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from numbers import Integral
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import MissingInputsError, NowcastError
from nowcast_platform.core.limits import MAX_HORIZON
from nowcast_platform.core.panel import Panel, rows_in
from nowcast_platform.core.parallel import parallel_map
from nowcast_platform.models.baselines import naive
from nowcast_platform.models.blas import one_blas_thread
from nowcast_platform.models.contract import Forecast, Model, Note, PastForecast, Request
from nowcast_platform.models.plausibility import ending_notes, kept_plausible
from nowcast_platform.models.shifts import RescaledArchive, Shift, rescaled, shifts_in


class Entry(NamedTuple):
    function: str
    """The `module:function` under this package, imported on first use."""
    family: str
    """The family, whose models share a Dagster asset."""
    reads_regressors: bool = False
    """Whether it is given the panel's regressors, and their lags and alternates."""
    runs_others: bool = False
    """Whether it runs other models inside itself, and so is given their settings beside its own."""
    combines: bool = False
    """Whether it works from other models' forecasts, through `Request.archive`. It is given everything."""
    needs_lags: bool = False
    """Whether it cannot run for a target that declares no regressor with a lag."""
    needs_torch: bool = False
    saves: bool = False
    """Whether it honours `Request.save_to` and `Request.load_from`."""
    for_products: "Entry | None" = None
    """What takes its place on a product panel."""


MODELS = {
    "naive": Entry("baselines:naive", "baselines"),
    "seasonal_naive": Entry("baselines:seasonal_naive", "baselines"),
    "tramo_uv": Entry("tramo.entries:univariate", "tramo"),
    "tramo_mv1": Entry("tramo.entries:with_regressors", "tramo", reads_regressors=True, needs_lags=True),
    "tramo_mv2": Entry("tramo.entries:with_alternates", "tramo", reads_regressors=True, needs_lags=True),
    "tramo_avg": Entry("tramo.entries:average", "tramo", combines=True, needs_lags=True),
    "tramo_calendar": Entry("tramo.entries:with_calendar", "tramo"),
    "sable": Entry("sable.model:forecast", "sable", reads_regressors=True),
    "threedx": Entry("threedx.model:forecast", "threedx"),
    "pooled": Entry("pooled.model:forecast", "pooled", reads_regressors=True),
    "price_regression": Entry("prices:forecast", "price_regression", reads_regressors=True),
    "boosted": Entry("products.boosted:forecast", "boosted"),
    "m5_blend": Entry("products.m5_blend:forecast", "boosted", runs_others=True),
    "mlp": Entry("neural.mlp:forecast", "neural", needs_torch=True),
    "nbeats": Entry("neural.nbeats:forecast", "neural", needs_torch=True, saves=True),
    "lstm": Entry("neural.lstm:forecast", "neural", reads_regressors=True, needs_torch=True),
    "ensemble": Entry(
        "ensemble.model:forecast",
        "ensemble",
        combines=True,
        for_products=Entry("products.ensemble:forecast", "ensemble", reads_regressors=True, runs_others=True),
    ),
}


def lookup(name: str) -> Entry:
    """Returns the entry of a model that can run here."""
    if name not in MODELS:
        raise NowcastError(f"There is no model {name!r}. Choose from: {', '.join(MODELS)}.")
    if MODELS[name].needs_torch and find_spec("torch") is None:
        raise NowcastError(
            f'The model {name} needs torch. In the project\'s folder, run: pip install ".[deep]"'
        )
    return MODELS[name]


def entry_for(name: str, panel: Panel) -> Entry:
    entry = lookup(name)
    return entry.for_products if entry.for_products and panel.is_products else entry


def as_read(name: str, panel: Panel, request: Request) -> tuple[Panel, Request]:
    """Returns all that the model is given: only what its entry declares, so nothing else can move it."""
    entry = entry_for(name, panel)
    if entry.combines:
        return panel, request
    settings = {model: own for model, own in request.settings.items() if model == name or entry.runs_others}
    request = replace(request, settings=settings, total=None, archive=None)
    if entry.reads_regressors:
        return panel, request
    earlier = request.estimate_on and request.estimate_on.without_regressors
    request = replace(request, lags={}, lags_grow=False, alternates={}, estimate_on=earlier)
    return panel.without_regressors, request


def check_horizon(horizon: int) -> None:
    if not isinstance(horizon, Integral) or not 1 <= horizon <= MAX_HORIZON:
        raise NowcastError(f"The horizon is {horizon!r} months. It must be from 1 to {MAX_HORIZON}.")


def run(name: str, panel: Panel, request: Request) -> Forecast:
    """Forecasts with the named model. Every point is finite and plausible; a note says what that took."""
    entry = entry_for(name, panel)
    check_horizon(request.horizon)
    if (request.save_to or request.load_from) and not entry.saves:
        savers = ", ".join(other for other in MODELS if MODELS[other].saves)
        raise NowcastError(f"The model {name} cannot be saved or loaded. That works for: {savers}.")
    panel, request = as_read(name, panel, request)
    if shifts := shifts_in(panel):
        panel, request = rescaled(panel, shifts), _rescaled_request(request, shifts)
    if entry.combines and request.archive is None:
        request = replace(request, archive=Replay(panel, request))
    model: Model = pkgutil.resolve_name(f"{__package__}.{entry.function}")
    with one_blas_thread():
        forecast = kept_plausible(_with_finite_points(model(panel, request), panel, request), panel)
    return _with_notes(forecast, [*(shift.note for shift in shifts), *ending_notes(panel)])


def _rescaled_request(request: Request, shifts: Sequence[Shift]) -> Request:
    earlier = request.estimate_on and rescaled(request.estimate_on, shifts)
    return replace(
        request, estimate_on=earlier, archive=request.archive and RescaledArchive(request.archive, shifts)
    )


def _with_notes(forecast: Forecast, about_data: Sequence[Note]) -> Forecast:
    """Adds each note once, though a combining model passes on the same under its members' names."""
    said = {(note.row, note.text) for note in about_data}
    others = [note for note in forecast.notes if (note.row, note.text.partition(": ")[2]) not in said]
    return replace(forecast, notes=[*about_data, *others])


def _with_finite_points(forecast: Forecast, panel: Panel, request: Request) -> Forecast:
    failed: np.ndarray = ~np.isfinite(forecast.point.sum(axis=1, keepdims=True))
    if not failed.any():
        return forecast
    last_value = naive(panel, request).point
    text = "the model gave no finite forecast: used the last value"
    quantiles = forecast.quantiles
    return replace(
        forecast,
        point=np.where(failed, last_value, forecast.point),
        points={loss: np.where(failed, last_value, point) for loss, point in forecast.points.items()},
        quantiles=None if quantiles is None else np.where(failed[..., None], np.nan, quantiles),
        notes=[*forecast.notes, *(Note(int(row), text, fallback=True) for row in np.flatnonzero(failed))],
    )


@dataclass
class Replay:
    """A Replay is an `Archive` with no store behind it: it rewinds the panel and forecasts again."""

    panel: Panel
    request: Request
    _made: dict[str, Forecast] = field(default_factory=dict)

    def now(self, model: str) -> Forecast:
        if model not in self._made:
            self._made[model] = run(model, self.panel, replace(self.request, archive=self))
        return self._made[model]

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        tasks = [(model, self.panel, self.request, months) for months in months_back]
        return list(parallel_map(_forecast_rewound, tasks, f"Past forecasts of {model}"))


def _forecast_rewound(task: tuple[str, Panel, Request, int]) -> PastForecast:
    model, panel, request, months = task
    then = panel.rewound(months)
    if len(then) == 0:
        return no_forecast(panel, request.horizon)
    rows = rows_in(panel, then)
    lags = {name: lag[rows] for name, lag in request.lags.items()}
    try:
        forecast = run(model, then, replace(request, lags=lags, explain=False))
    except MissingInputsError:
        return no_forecast(panel, request.horizon)
    return aligned(forecast, then, panel)


def no_forecast(panel: Panel, horizon: int) -> PastForecast:
    return PastForecast(panel.last.copy(), np.full((len(panel), horizon), np.nan))


def aligned(forecast: Forecast, then: Panel, now: Panel) -> PastForecast:
    """Returns a forecast made on the panel `then`, in the rows of the panel `now`."""
    past = no_forecast(now, forecast.point.shape[1])
    rows = rows_in(now, then)
    kept = rows >= 0
    past.last[rows[kept]] = then.last[kept]
    past.point[rows[kept]] = forecast.point[kept]
    return past
