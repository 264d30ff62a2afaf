"""One target's run over one month or many: the steps that Dagster's assets call."""

from collections.abc import Sequence

from nowcast_platform.errors import MissingInputsError, NoDataError, NowcastError
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast
from nowcast_platform.months import Month, format_month, month_of, parse_month
from nowcast_platform.parallel import workers
from nowcast_platform.pipeline import checks
from nowcast_platform.pipeline.choices import chosen_models, headline_of
from nowcast_platform.pipeline.forecaster import Forecaster
from nowcast_platform.pipeline.issue_tables import issue_tables
from nowcast_platform.pipeline.known import Known
from nowcast_platform.pipeline.publication import Publication
from nowcast_platform.pipeline.supply import check_can_fetch
from nowcast_platform.pipeline.timeline import Mode, Timeline
from nowcast_platform.warehouse.results import Issue, find_issue, publish


class Run:
    """Each step does what it needs of the earlier ones, so any asset can be materialised alone."""

    def __init__(self, timeline: Timeline, models: Sequence[str] = ()) -> None:
        self.timeline = timeline
        self.forecaster = Forecaster(timeline)
        self.models = chosen_models(timeline.target, models)
        self._known: dict[Month, Known] = {}
        self._publications: dict[Month, Publication] = {}

    def rehearse(self, months: Sequence[Month], mode: Mode) -> None:
        """Raise what a run would for a mistake in the request, without fetching or writing."""
        timeline, target = self.timeline, self.timeline.target
        workers()
        if mode == "live":
            check_can_fetch(timeline.home, target)
        for month in (months[0], months[-1]):
            if not timeline.fetches(month, mode):
                registry.check_horizon(timeline.known(month).horizon)
            elif month <= parse_month(target.start):
                raise NoDataError(
                    f"{target.name} has no data for {format_month(month)}: it starts in {target.start}."
                )
            else:
                registry.check_horizon(max(month - month_of(timeline.today), 0) + 1)

    def acquire(self, months: Sequence[Month], mode: Mode) -> None:
        """The only step that may fetch. It fetches first, so that every month sees the same vintages."""
        for month in sorted(months, key=lambda month: not self.timeline.fetches(month, mode)):
            self._known[month] = self.timeline.known(month, mode)

    def known(self, month: Month) -> Known:
        if month not in self._known:
            self.acquire([month], "cached")
        return self._known[month]

    def prepare(self, months: Sequence[Month], models: Sequence[str], description: str) -> None:
        everything = [self.known(month) for month in months]
        tasks = [t for k in everything for t in self.forecaster.tasks(models, k, k.request(explain=True))]
        self.forecaster.prepare(tasks, description)

    def prepare_history(self, months: Sequence[Month]) -> tuple[int, int]:
        """Make the past forecasts that the ensemble learns from. Returns how many, and how many are new."""
        tasks = [task for month in months for task in self.forecaster.history_tasks(self.known(month))]
        distinct = {(task.model, id(task.panel)) for task in tasks}
        return len(distinct), self.forecaster.prepare(tasks, "Past forecasts, for the ensemble's weights")

    def forecasts(self, month: Month, models: Sequence[str]) -> tuple[dict[str, Forecast], list[str]]:
        """The forecasts that the data allow, and a note for each model that they do not."""
        known, made, skipped = self.known(month), {}, []
        for model in models:
            try:
                made[model] = self.forecaster.forecast(model, known, known.request(explain=True))
            except MissingInputsError as error:
                skipped.append(f"Skipped {model}: {error}")
        return made, skipped

    def problems_of_inputs(self, check: checks.InputCheck, month: Month) -> list[checks.Problem]:
        return list(check(self.known(month), self.timeline))

    def problems_of_forecasts(self, month: Month) -> list[checks.Problem]:
        made, skipped = self.forecasts(month, self.models)
        if not made:
            return [checks.Problem(f"No model could run. {' '.join(skipped).rstrip('.')}", blocks=True)]
        return list(checks.plausible(self.known(month), made, headline_of(list(made))))

    def publish(self, months: Sequence[Month]) -> list[Issue]:
        """Checks everything again, since Dagster's blocking checks hold only within one run."""
        problems = {month: self._problems(month) for month in months}
        if refusals := [text for month in months if (text := checks.refusal(month, problems[month]))]:
            raise NowcastError(" ".join(refusals))
        timeline = self.timeline
        for month in months:
            made, skipped = self.forecasts(month, self.models)
            warnings = [problem.text for problem in problems[month]]
            tables = issue_tables(self.known(month), made, skipped, warnings, timeline.home.simulated)
            issue = publish(timeline.home, timeline.target.name, month, tables)
            self._publications[month] = Publication(issue, self.known(month), self.forecaster)
        return [self._publications[month].issue for month in months]

    def publication(self, month: Month) -> Publication:
        """What this run published, else the month's newest issue."""
        home, target = self.timeline.home, self.timeline.target
        return self._publications.get(month) or Publication.stored(home, find_issue(home, target.name, month))

    def _problems(self, month: Month) -> list[checks.Problem]:
        of_inputs = checks.VINTAGE_CHECKS + checks.WEIGHT_CHECKS
        problems = [problem for check in of_inputs for problem in self.problems_of_inputs(check, month)]
        return problems if checks.refusal(month, problems) else problems + self.problems_of_forecasts(month)
