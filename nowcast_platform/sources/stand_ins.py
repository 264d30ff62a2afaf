"""Finds what stands in for a source that failed, and records which, how old and at what cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import get_args

import polars as pl

from nowcast_platform.core.errors import ServiceError, listed
from nowcast_platform.core.snapshot import PRICE
from nowcast_platform.core.source_states import SourceState, State, with_age
from nowcast_platform.sources.services.feeds import Input
from nowcast_platform.sources.services.fetcher import Arrival
from nowcast_platform.sources.services.protocol import EmptyError


@dataclass(frozen=True)
class EarlierVintage:
    """An EarlierVintage is the target's last fetched one. It stands in for a table with no saved copy."""

    name: str
    fetched_on: date
    tables: Mapping[str, pl.DataFrame]


def required_rows(part: Input, arrivals: Sequence[Arrival], notes: list[str]) -> pl.DataFrame:
    """Returns rows for which nothing may stand in. A further source may be empty, but not the first."""
    for arrival in arrivals:
        if arrival.error and (arrival is arrivals[0] or not isinstance(arrival.error, EmptyError)):
            raise arrival.error
    return part.assemble([a.empty if a.error else a.table for a in arrivals], notes)


def optional_rows(
    part: Input,
    arrivals: Sequence[Arrival],
    find_earlier: Callable[[], EarlierVintage | None],
    today: date,
    notes: list[str],
) -> tuple[pl.DataFrame | None, list[SourceState]]:
    """Returns the rows, if there are any, and where they are from."""
    rows, states = None, states_of(part, arrivals, today)
    if any(arrival.last_good for arrival in arrivals):
        try:
            rows = part.assemble([arrival.table for arrival in arrivals], notes)
        except ServiceError as error:
            states = [_missing(s, s.cause if s.state == "missing" else str(error)) for s in states]
    if any(state.state == "missing" for state in states):
        earlier = find_earlier()
        if earlier and (older := _further(part, earlier, rows)) is not None:
            states = [_taken(s, part, earlier, older, today) if s.state == "missing" else s for s in states]
            rows = older if rows is None else _replaced(part, rows, older)
    return rows, [s._replace(cost=_cost(part, rows)) if s.has_failed else s for s in states]


def states_of(part: Input, arrivals: Sequence[Arrival], today: date) -> list[SourceState]:
    """Returns a state for each table. Where the input has several keys of one table, the worst speaks."""
    by_source: dict[str, list[SourceState]] = {}
    for arrival in arrivals:
        by_source.setdefault(arrival.feed.label, []).append(_state(part, arrival, today))
    return [max(own, key=lambda state: get_args(State).index(state.state)) for own in by_source.values()]


def _state(part: Input, arrival: Arrival, today: date) -> SourceState:
    feed, last_good, cause = arrival.feed, arrival.last_good, arrival.trouble(today)
    state = SourceState(part.name, feed.label, feed.service, "stale" if cause else "current", cause=cause)
    if last_good is None or (arrival.error and part.required):
        return _missing(state, cause)
    state = state._replace(fetched_on=last_good.fetched_on, ends_at=feed.reach(last_good.table))
    if not arrival.error:
        return (
            state._replace(remedy="Used it as it is. The next fetch asks again.")
            if last_good.holes
            else state
        )
    remedy = (
        f"Used the stored values of {feed.label}, fetched on {with_age(last_good.fetched_on, today)}, "
        f"which end at {state.ends_at}."
    )
    return state._replace(state="stored", remedy=remedy)


def _missing(state: SourceState, cause: str | None) -> SourceState:
    remedy = f"Went without {state.source}."
    return state._replace(state="missing", fetched_on=None, ends_at=None, remedy=remedy, cause=cause)


def _taken(
    state: SourceState, part: Input, earlier: EarlierVintage, older: pl.DataFrame, today: date
) -> SourceState:
    series, end = listed(sorted(older[part.series].unique()), 8), str(max(older[part.period]))
    remedy = (
        f"Took {series} from the vintage {earlier.name}, fetched on {with_age(earlier.fetched_on, today)}, "
        f"where they end at {end}."
    )
    return state._replace(state="vintage", fetched_on=earlier.fetched_on, ends_at=end, remedy=remedy)


def _further(part: Input, earlier: EarlierVintage, rows: pl.DataFrame | None) -> pl.DataFrame | None:
    """Returns the earlier vintage's series that today's rows lack, or do not take as far."""
    if part.table not in earlier.tables:
        return None
    older = earlier.tables[part.table].filter(part.rows)
    if rows is not None:
        now, then = (
            table.group_by(part.series).agg(end=pl.col(part.period).max()) for table in (rows, older)
        )
        ends = then.join(now, on=part.series, how="left", suffix="_now")
        further = ends.filter((pl.col("end") > pl.col("end_now")).fill_null(True))
        older = older.join(further, on=part.series, how="semi")
    return older if len(older) else None


def _replaced(part: Input, rows: pl.DataFrame, older: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([rows.join(older, on=part.series, how="anti"), older], how="diagonal_relaxed")


def _cost(part: Input, rows: pl.DataFrame | None) -> str | None:
    if part.name == PRICE and not part.serves:
        return "This bears on prices and volumes, and not on values."
    regressors = f"the regressor{'s' * (len(part.serves) > 1)} {listed(part.serves)}"
    if rows is None:
        return (
            f"The models do without {regressors}." if part.serves else "The nowcast has nothing new from it."
        )
    present = set(rows[part.series].unique())
    lacking = [series for series in part.wanted if series not in present]
    cost = [f"There are no values for {listed(lacking)}."] if lacking else []
    return " ".join(cost + ([f"This bears on {regressors}."] if part.serves else [])) or None
