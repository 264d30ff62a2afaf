"""Runs models on what was known, in parallel, and never makes the same forecast twice."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.digests import digest_of
from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.parallel import parallel_map
from nowcast_platform.forecasting.cache import ForecastCache
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.keys import key_of
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.knowledge.variables import rescaling
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, Note, PastForecast, Request, notes_for
from nowcast_platform.models.correction.model import corrected
from nowcast_platform.models.ensemble.model import history_months, members
from nowcast_platform.targets.settings import UNCORRECTED


class Task(NamedTuple):
    """One forecast that needs nothing but its arguments, and so can be made anywhere."""

    model: str
    panel: Panel
    request: Request


@dataclass(frozen=True)
class AtHand:
    """Members' forecasts that earlier stages have stored. A combining model makes only the others."""

    now: Mapping[str, Forecast] = field(default_factory=dict)
    past: Mapping[tuple[str, Month], PastForecast] = field(default_factory=dict)
    """By model, and the month whose knowledge it used."""


class Forecaster:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._cache = ForecastCache(timeline.home.cache / "forecasts")
        self._key_of = cache(key_of)  # panels and requests never change, and are told apart by identity
        self._past: dict[str, Forecast] = {}
        self._impossible: dict[str, MissingInputsError] = {}

    def on(self, timeline: Timeline) -> "Forecaster":
        """For another state of the same home. What is in memory is shared, since it goes by content."""
        other = copy(self)
        other.timeline = timeline
        return other

    def forecast(self, model: str, known: Known, request: Request, at_hand: AtHand | None = None) -> Forecast:
        """Raises `MissingInputsError` if the model cannot run on what is known."""
        if not self._combines(model, known):
            return self.alone(Task(model, known.panel, request))
        key = self._key_with_history(model, known, request)
        forecast = self._cache.get(key)
        if forecast is None:
            archive = _StoredArchive(self, known, request, at_hand or AtHand())
            forecast = registry.run(model, known.panel, replace(request, archive=archive))
            forecast = replace(forecast, notes=[*forecast.notes, *archive.notes()])
            self._cache.put(key, forecast)
        return forecast

    def as_published(self, model: str, known: Known) -> Forecast:
        """As an issue has it under that name, where `ensemble` is corrected by signals."""
        if model == "ensemble":
            return self.corrected(known, known.request())
        return self.forecast("ensemble" if model == UNCORRECTED else model, known, known.request())

    def corrected(self, known: Known, request: Request) -> Forecast:
        """The ensemble, corrected by the signals that are out, if any."""
        evidence = evidence_of(known)
        if not evidence.signals:
            return self.forecast("ensemble", known, request)
        key = digest_of([self._key_with_history("ensemble", known, request), evidence])
        forecast = self._cache.get(key)
        if forecast is None:
            ensemble = self.forecast("ensemble", known, request)
            forecast = corrected(ensemble, known.series, evidence, request.total)
            self._cache.put(key, forecast)
        return forecast

    def alone(self, task: Task) -> Forecast:
        key = self._key_of(*task)
        if key in self._impossible:
            raise self._impossible[key]
        forecast = self._cache.get(key)
        if forecast is None:
            forecast = registry.run(*task)
            self._cache.put(key, forecast)
        return forecast

    def has(self, task: Task) -> bool:
        return self._key_of(*task) in self._cache

    def prepare(self, tasks: Iterable[Task], description: str) -> int:
        """Make the forecasts that are not yet in the cache, side by side. Returns how many."""
        by_key = {self._key_of(*task): task for task in tasks}
        missing = [key for key in by_key if key not in self._cache and key not in self._impossible]
        if not missing:
            return 0
        made = parallel_map(_attempt, [by_key[key] for key in missing], description)
        for key, outcome in zip(missing, made, strict=True):
            if isinstance(outcome, MissingInputsError):
                self._impossible[key] = outcome
            else:
                self._cache.put(key, outcome)
        return sum(key not in self._impossible for key in missing)

    def prepare_months(self, models: Sequence[str], months: Sequence[Known], description: str) -> None:
        """Everything behind these models' forecasts of these months, the ensemble's history included."""
        tasks = []
        for known in months:
            tasks += self.tasks(models, known, known.request())
            if (
                "ensemble" in models
                and self._key_with_history("ensemble", known, known.request()) not in self._cache
            ):
                tasks += self.history_tasks(known)
        self.prepare(tasks, description)

    def tasks(self, models: Iterable[str], known: Known, request: Request) -> list[Task]:
        """What `prepare` can do ahead for these models, apart from the ensemble's history."""
        needed = [*models, *(members(known.panel, request) if "ensemble" in models else ())]
        return [Task(model, known.panel, request) for model in needed if not self._combines(model, known)]

    def history_tasks(self, known: Known) -> list[Task]:
        """The past forecasts from which the ensemble learns its weights and intervals."""
        models = members(known.panel, known.request())
        earlier = filter(None, self.history(known)) if models else ()
        return [task for then in earlier for task in self.tasks(models, then, then.request(known.horizon))]

    def past_forecast(self, model: str, then: Known | None, now: Known, horizon: int) -> PastForecast:
        if then is None:
            return registry.no_forecast(now.panel, horizon)
        # Neighbouring months ask for nearly the same history, so it stays in memory.
        request = then.request(horizon)
        key = self._key_of(model, then.panel, request)
        try:
            if key not in self._past:
                self._past[key] = self.forecast(model, then, request)
        except MissingInputsError:
            return registry.no_forecast(now.panel, horizon)
        return registry.aligned(self._past[key], then.panel, now.panel)

    def history(self, known: Known) -> list[Known | None]:
        """What was known in each month that the ensemble looks back on, the latest first."""
        months_back = range(1, history_months(known.panel) + 1)
        return [self.timeline.looking_back(known, known.known_in - back) for back in months_back]

    def _combines(self, model: str, known: Known) -> bool:
        return registry.entry_for(model, known.series).combines

    def _key_with_history(self, model: str, known: Known, request: Request) -> str:
        history = self.history(known) if model == "ensemble" and self._combines(model, known) else []
        earlier = [self._key_of(model, then.panel, then.request()) if then else "" for then in history]
        return key_of(model, known.panel, request, earlier)


def _attempt(task: Task) -> Forecast | MissingInputsError:
    try:
        return registry.run(*task)
    except MissingInputsError as error:
        return error


@dataclass(frozen=True)
class _StoredArchive:
    """Past forecasts come from what the timeline knew then, real vintages where they exist."""

    forecaster: Forecaster
    known: Known
    request: Request
    at_hand: AtHand
    _factors: dict[Known, Floats] = field(default_factory=dict)

    def now(self, model: str) -> Forecast:
        """Explaining is slow and changes no number, so a member is not explained just for this."""
        if model in self.at_hand.now:
            return self.at_hand.now[model]
        is_made = self.forecaster.has(Task(model, self.known.panel, self.request))
        request = self.request if is_made else replace(self.request, explain=False)
        return self.forecaster.forecast(model, self.known, request)

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        forecaster, horizon = self.forecaster, self.known.request(self.request.horizon).horizon
        months = [self.known.known_in - back for back in months_back]
        known = {(model, month): forecaster.timeline.looking_back(self.known, month) for month in months}
        to_make = [then for key, then in known.items() if then and key not in self.at_hand.past]
        tasks = (task for then in to_make for task in forecaster.tasks([model], then, then.request(horizon)))
        forecaster.prepare(tasks, f"Past forecasts of {model}")
        return [
            self._in_todays_unit(
                self.at_hand.past.get(key) or forecaster.past_forecast(model, then, self.known, horizon), then
            )
            for key, then in known.items()
        ]

    def notes(self) -> list[Note]:
        rescaled = np.any([factor != 1 for factor in self._factors.values()], axis=0)
        text = (
            "its history has been rescaled: earlier forecasts were rescaled with it before they were scored"
        )
        return notes_for(rescaled, text) if self._factors else []

    def _in_todays_unit(self, past: PastForecast, then: Known | None) -> PastForecast:
        """Else a change of unit or base would count as a huge error for two years."""
        point = past.point[:, : self.request.horizon]
        if then is None or then.vintage.id == self.known.vintage.id:
            return PastForecast(past.last, point)
        if then not in self._factors:
            self._factors[then] = rescaling(then.series, self.known.series)
        return PastForecast(past.last, point * self._factors[then][:, None])
