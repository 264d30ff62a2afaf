"""Whether a run is possible, and whether it is needed, found out without fetching or writing."""

from collections.abc import Sequence
from datetime import date

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import Month, format_month, month_of, parse_month
from nowcast_platform.core.parallel import workers
from nowcast_platform.forecasting.cache import size_limit
from nowcast_platform.forecasting.choices import chosen_models
from nowcast_platform.intake.supply import check_can_fetch
from nowcast_platform.knowledge.days import check_has_come
from nowcast_platform.knowledge.timeline import Mode, Timeline
from nowcast_platform.models import registry
from nowcast_platform.warehouse.issues import issues
from nowcast_platform.warehouse.vintages import Vintage


def check_request(
    timeline: Timeline, months: Sequence[Month], mode: Mode, models: Sequence[str], day: date | None = None
) -> None:
    """Raise what a run would for a mistake in the request."""
    target = timeline.target
    chosen_models(target, models)
    workers()
    size_limit()
    if day:
        check_has_come(day, timeline.today)
    if mode == "live":
        check_can_fetch(timeline.home, target)
    for month in (months[0], months[-1]):
        if not timeline.fetches(month, mode, day):
            registry.check_horizon(timeline.known(month, day=day).horizon)
        elif month <= parse_month(target.start):
            raise NoDataError(
                f"{target.name} has no data for {format_month(month)}: it starts in {target.start}."
            )
        else:
            registry.check_horizon(max(month - month_of(day or timeline.today), 0) + 1)


def month_to_run(timeline: Timeline, delivered: Sequence[Vintage]) -> Month | None:
    """Signals, weights and lags bear on the newest month. None if it is published from these inputs."""
    data = [vintage for vintage in delivered if vintage.kind == "data"] or timeline.data
    known = timeline.stored(data[-1].month or 0) if data else None
    if known is None:
        return None
    published = [issue for issue in issues(timeline.home, known.target.name) if issue.month == known.month]
    is_published = published and known.sources.items() <= dict(published[-1].record).items()
    return None if is_published else known.month
