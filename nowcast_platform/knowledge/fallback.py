"""A stored vintage in the place of a fetch that failed."""

from dataclasses import replace
from datetime import date

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import format_month
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.core.source_states import SourceState, with_age
from nowcast_platform.knowledge.known import Known
from nowcast_platform.sources.plan import inputs_of


def fallen_back(known: Known, error: ServiceError, today: date) -> Known:
    """The other sources keep the states that they had when the vintage was fetched."""
    record, feed = known.vintage.record, inputs_of(known.target, today)[0].feeds[0]
    day, end = record.fetched_on or record.stored_at.date(), format_month(int(known.series.last.max()))
    remedy = (
        f"Used the stored vintage {known.vintage.id}, {'fetched' if record.fetched_on else 'imported'} "
        f"on {with_age(day, today)}, which ends at {end}."
    )
    cost = "The nowcast knows nothing that was published since, of the target or of its regressors."
    own = SourceState(TARGET, feed.label, feed.service, "vintage", day, end, remedy, cost, str(error))
    others = (state for state in known.vintage.source_states if state.input != TARGET)
    return replace(known, source_states=(own, *others))
