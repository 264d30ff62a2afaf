"""Starts a target's drafts, or takes them up where their stages left them, and publishes them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TypeVar

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.core.source_states import states_in
from nowcast_platform.forecasting.choices import chosen_models
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.issuing.drafts.issue import publish, repeated_issue, trial
from nowcast_platform.issuing.stages.order import stages_of
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Mode, Timeline
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.warehouse.issues import Issue, despite_damage, issues
from nowcast_platform.warehouse.month_folders import MonthFolder
from nowcast_platform.warehouse.parts import Reader, read_parts

T = TypeVar("T")


class Drafter:
    """A Drafter makes drafts. A month keeps the vintages that it began with, whatever arrives meanwhile."""

    def __init__(self, timeline: Timeline, models: Sequence[str] = (), reader: Reader = read_parts) -> None:
        self.timeline, self._reader = timeline, reader
        self._models = chosen_models(timeline.target, models)
        self._stages = stages_of(timeline.target, self._models)
        self._forecaster = Forecaster(timeline)
        self._published = issues(timeline.home, timeline.target.name)
        self._drafts: dict[Month, Draft] = {}

    def begin(
        self, months: Sequence[Month], mode: Mode, fetcher: Fetcher | None = None, day: date | None = None
    ) -> None:
        """Begins the drafts. Only this step may fetch, and it does so first, so all months share vintages."""
        for month in sorted(months, key=lambda month: not self.timeline.fetches(month, mode, day)):
            self._start(self.timeline.known(month, mode, fetcher, day), self._forecaster)

    def draft(self, month: Month) -> Draft:
        """Returns the draft begun here, else the one that the stage `vintage` last stored, else a new one."""
        if month not in self._drafts:
            with suppress(NoDataError):  # its vintage has left the home
                self._resume(month)
        if month not in self._drafts:
            self.begin([month], "cached")
        return self._drafts[month]

    def make(self, stage: str, months: Sequence[Month]) -> list[Draft]:
        """Returns the months' drafts, each with that stage up to date."""
        return self._despite_damage(lambda: self._make(stage, months))

    def _despite_damage(self, work: Callable[[], T]) -> T:
        home = self.timeline.home

        def without_the_damaged() -> T:
            self._published[:] = [i for i in self._published if f"{i.target_name}/{i.id}" not in home.damaged]
            return work()

        return despite_damage(home, without_the_damaged)

    def _make(self, stage: str, months: Sequence[Month]) -> list[Draft]:
        drafts = [self.draft(month) for month in months]
        for earlier in self._stages[stage].after:
            if refusals := [text for draft in drafts if (text := draft.refusal(earlier))]:
                raise NowcastError(" ".join(refusals))
        if outdated := [draft for draft in drafts if not draft.has(stage)]:
            self._stages[stage].prepare(outdated)
        for draft in outdated:
            draft.output(stage)
        return drafts

    def finish(self, months: Sequence[Month]) -> list[Draft]:
        """Returns whole drafts, checked again, since Dagster's blocking checks hold only within one run."""
        for stage in self._stages:
            drafts = self.make(stage, months)
            if refusals := [text for draft in drafts if (text := draft.refusal(stage))]:
                raise NowcastError(" ".join(refusals))
        return drafts

    def publish(self, months: Sequence[Month], *, unattended: bool = False) -> list[Issue]:
        """Returns each month's issue. None is published unless all can be; each looks back on the earlier."""
        made: list[Issue] = []

        def issue_of(draft: Draft) -> Issue:
            if earlier := [issue for issue in made if issue.state == "published"]:
                draft = replace(draft, published=[*draft.published, *earlier])
            return (unattended and repeated_issue(draft)) or publish(draft, unattended=unattended)

        for draft in self.finish(months):
            made.append(self._despite_damage(partial(issue_of, draft)))
        return made

    def try_out(self, months: Sequence[Month]) -> list[Issue]:
        """Returns what `publish` would, without storing an issue."""
        return [trial(draft) for draft in self.finish(months)]

    def _resume(self, month: Month) -> None:
        stored = MonthFolder.of(self.timeline.home, "drafts", self.timeline.target.name, month).get("vintage")
        if stored:
            timeline, known = self.timeline.as_recorded(
                stored.contents.read("inputs", reader=self._reader), month
            )
            states = states_in(stored.contents.read("source_states", reader=self._reader))
            self._start(replace(known, source_states=states), self._forecaster.on(timeline))

    def _start(self, known: Known, forecaster: Forecaster) -> None:
        draft = Draft(known, forecaster, self._models, self._stages, self._published, self._reader)
        self._drafts[known.month] = draft
