"""Whether a run is possible, and whether it is needed, found out without fetching or writing."""

from collections.abc import Sequence
from datetime import date

from nowcast_platform.core.errors import NoDataError, listed
from nowcast_platform.core.months import Month, format_month, month_of, parse_month
from nowcast_platform.core.parallel import workers
from nowcast_platform.forecasting.cache import size_limit
from nowcast_platform.forecasting.choices import chosen_models
from nowcast_platform.intake.supply import check_can_fetch, tables_not_yet_stored
from nowcast_platform.knowledge.days import check_has_come
from nowcast_platform.knowledge.timeline import Mode, Timeline
from nowcast_platform.models import registry
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.warehouse.issues import every_issue
from nowcast_platform.warehouse.vintages import Vintage


def check_request(
    timeline: Timeline, months: Sequence[Month], mode: Mode, models: Sequence[str], day: date | None = None
) -> None:
    """Raises what a run would for a mistake in the request."""
    target = timeline.target
    chosen_models(target, models)
    workers()
    home_settings(timeline.home.path)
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


def why_out_of_date(timeline: Timeline, month: Month, used: Sequence[str]) -> str | None:
    """Returns what has come since the month was nowcast from the vintages `used`, if anything has."""
    at_hand, news = timeline.input_ids(month), []
    if new := [name for name in at_hand if name not in used]:
        news.append(f"The home has since stored {listed(new, 5)}.")
    elif at_hand != list(used):
        news.append("Other stored vintages have since come into use.")
    if month >= month_of(timeline.today) and (
        tables := tables_not_yet_stored(timeline.home, timeline.target, timeline.today)
    ):
        news.append(f"The services have new figures in {listed(tables, 5)}.")
    if not news:
        return None
    return f"The nowcast of {format_month(month)} is out of date. {' '.join(news)} Run the month again."


def month_to_run(timeline: Timeline, delivered: Sequence[Vintage]) -> Month | None:
    """Returns the month that new inputs bear on, or None if it is already published from them."""
    data = [vintage for vintage in delivered if vintage.kind == "data"] or timeline.data
    known = timeline.stored(data[-1].month or 0) if data else None
    if known is None:
        return None
    published = [
        issue for issue in every_issue(timeline.home, known.target.name) if issue.month == known.month
    ]
    is_published = published and known.sources.items() <= dict(published[-1].record).items()
    return None if is_published else known.month
