"""Runs models on what was known, in parallel, and never makes the same forecast twice."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.digests import digest_of
from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.limits import MAX_HORIZON
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.parallel import parallel_map
from nowcast_platform.forecasting.cache import ForecastCache, key_of
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.knowledge.variables import rescaling
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, Note, PastForecast, Request, notes_for
from nowcast_platform.models.correction.model import corrected
from nowcast_platform.models.ensemble.model import history_months, members
from nowcast_platform.targets.settings import UNCORRECTED


class Task(NamedTuple):
    """A task is one forecast that needs nothing but its arguments, and so can be made anywhere."""

    model: str
    panel: Panel
    request: Request


@dataclass(frozen=True)
class StoredMembers:
    """These are the members' forecasts that earlier stages stored. A combining model makes the others."""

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
        """Returns a forecaster for another state of the same home. The two share what is in memory."""
        other = copy(self)
        other.timeline = timeline
        return other

    def forecast(
        self, model: str, known: Known, request: Request, stored: StoredMembers | None = None
    ) -> Forecast:
        """Returns the model's forecast, or raises `MissingInputsError` if it cannot run on what is known."""
        if not self._combines(model, known):
            return self.alone(Task(model, known.panel, request))
        archive = _StoredArchive(self, known, request, stored or StoredMembers(), request.horizon)
        return self._cached(self._key_with_history(model, known, request), partial(archive.combined, model))

    def further(self, model: str, known: Known, last: Month) -> Forecast:
        """Returns the forecast as an issue would have it, carried on to the later month `last`.

        It makes no new past forecasts. At a step that the usual ones do not reach, the ensemble does
        without past errors.
        """
        request = known.request(min(last - int(known.series.last.min()), MAX_HORIZON))
        if not self._combines(model, known):
            return self.alone(Task(model, known.panel, request))
        self.prepare(self.tasks([model], known, request), "Forecasting the rest of the quarter")
        archive, evidence = (
            _StoredArchive(self, known, request, StoredMembers(), known.horizon),
            evidence_of(known),
        )

        def made() -> Forecast:
            forecast = archive.combined(model)
            return (
                corrected(forecast, known.series, evidence, request.total)
                if model == "ensemble"
                else forecast
            )

        return self._cached(
            digest_of([self._key_with_history(model, known, request), evidence, known.horizon]), made
        )

    def as_published(self, model: str, known: Known) -> Forecast:
        """Returns the forecast as an issue has it, where `ensemble` is corrected by signals."""
        if model == "ensemble":
            return self.corrected(known, known.request())
        return self.forecast("ensemble" if model == UNCORRECTED else model, known, known.request())

    def corrected(self, known: Known, request: Request) -> Forecast:
        """Returns the ensemble, corrected by the signals that are out, if any."""
        evidence, ensemble = evidence_of(known), partial(self.forecast, "ensemble", known, request)
        if not evidence.signals:
            return ensemble()
        key = digest_of([self._key_with_history("ensemble", known, request), evidence])
        return self._cached(key, lambda: corrected(ensemble(), known.series, evidence, request.total))

    def alone(self, task: Task) -> Forecast:
        if (key := self._key_of(*task)) in self._impossible:
            raise self._impossible[key]
        return self._cached(key, lambda: registry.run(*task))

    def has(self, task: Task) -> bool:
        return self._key_of(*task) in self._cache

    def prepare(self, tasks: Iterable[Task], description: str) -> int:
        """Makes the forecasts that are not yet in the cache, side by side, and returns how many."""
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
        """Makes all that these models' forecasts of these months need, the ensemble's history included."""
        tasks = []
        for known in months:
            tasks += self.tasks(models, known, known.request())
            key = self._key_with_history("ensemble", known, known.request()) if "ensemble" in models else None
            if key and key not in self._cache:
                tasks += self.history_tasks(known)
        self.prepare(tasks, description)

    def tasks(self, models: Iterable[str], known: Known, request: Request) -> list[Task]:
        """Returns what `prepare` can do ahead for these models, apart from the ensemble's history."""
        needed = [*models, *(members(known.panel, request) if "ensemble" in models else ())]
        return [Task(model, known.panel, request) for model in needed if not self._combines(model, known)]

    def history_tasks(self, known: Known) -> list[Task]:
        """Returns the past forecasts from which the ensemble learns its weights and intervals."""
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
        """Returns what was known in each month that the ensemble looks back on, the latest first."""
        months_back = range(1, history_months(known.panel) + 1)
        return [self.timeline.looking_back(known, known.known_in - back) for back in months_back]

    def _cached(self, key: str, make: Callable[[], Forecast]) -> Forecast:
        if (forecast := self._cache.get(key)) is None:
            self._cache.put(key, forecast := make())
        return forecast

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
    """This archive gives past forecasts from what was known then, in real vintages where they exist."""

    forecaster: Forecaster
    known: Known
    request: Request
    stored: StoredMembers
    past_horizon: int
    """The steps that past forecasts must reach. The request may go further."""
    _factors: dict[Known, Floats] = field(default_factory=dict)

    def combined(self, model: str) -> Forecast:
        forecast = registry.run(model, self.known.panel, replace(self.request, archive=self))
        return replace(forecast, notes=[*forecast.notes, *self.notes()])

    def now(self, model: str) -> Forecast:
        """Returns a member's forecast of this month. Explaining is slow, so it is not asked for here."""
        if model in self.stored.now:
            return self.stored.now[model]
        is_made = self.forecaster.has(Task(model, self.known.panel, self.request))
        request = self.request if is_made else replace(self.request, explain=False)
        return self.forecaster.forecast(model, self.known, request)

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        forecaster, horizon = self.forecaster, self.known.request(self.past_horizon).horizon
        months = [self.known.known_in - back for back in months_back]
        known = {(model, month): forecaster.timeline.looking_back(self.known, month) for month in months}
        to_make = [then for key, then in known.items() if then and key not in self.stored.past]
        tasks = (task for then in to_make for task in forecaster.tasks([model], then, then.request(horizon)))
        forecaster.prepare(tasks, f"Past forecasts of {model}")
        return [
            self._in_todays_unit(
                self.stored.past.get(key) or forecaster.past_forecast(model, then, self.known, horizon),
                then,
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
        """Returns a past forecast in today's unit, lest a change of unit or base count as a huge error."""
        point = past.point[:, : self.request.horizon]
        if then is None or then.vintage.id == self.known.vintage.id:
            return PastForecast(past.last, point)
        if then not in self._factors:
            self._factors[then] = rescaling(then.series, self.known.series)
        return PastForecast(past.last, point * self._factors[then][:, None])
