"""What stands in for a source that failed, and the warning that says which, how old and at what cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nowcast_platform.errors import ServiceError, listed
from nowcast_platform.sources.services.inputs import Input
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.sources.services.rounds import Arrival


@dataclass(frozen=True)
class Earlier:
    """The target's last fetched vintage. It stands in for a table of which no copy is held."""

    name: str
    tables: Mapping[str, pl.DataFrame]


def required_rows(part: Input, arrivals: Sequence[Arrival], notes: list[str]) -> pl.DataFrame:
    """Nothing stands in. A further source may be empty, but not the first."""
    for arrival in arrivals:
        if arrival.error and (arrival is arrivals[0] or not isinstance(arrival.error, EmptyError)):
            raise arrival.error
    notes += [f"{part.name}: {arrival.error}" for arrival in arrivals if arrival.error]
    return part.assemble([a.empty if a.error else a.table for a in arrivals], notes)


def optional_rows(
    part: Input,
    arrivals: Sequence[Arrival],
    find_earlier: Callable[[], Earlier | None],
    today: date,
    notes: list[str],
) -> tuple[pl.DataFrame | None, str | None]:
    """The rows, if there are any, and a warning if they are not all as the services have them today."""
    rows, causes = None, [str(arrival.error) for arrival in arrivals if arrival.error]
    if any(arrival.held for arrival in arrivals):
        try:
            rows = part.assemble([arrival.table for arrival in arrivals], notes)
        except ServiceError as error:
            causes.append(str(error))
    if not causes:
        return rows, None
    remedies = [_stored(arrival, today) for arrival in arrivals if arrival.error and arrival.held]
    if rows is None or not all(arrival.held for arrival in arrivals):
        earlier = find_earlier()
        older = _further(part, earlier, rows)
        if earlier and older is not None:
            remedies.append(
                f"took {_series(part, older)} from the vintage {earlier.name}, {_ending(part, older)}"
            )
            rows = older if rows is None else _replaced(part, rows, older)
        elif absent := [arrival.feed.label for arrival in arrivals if not arrival.held]:
            remedies.append(f"went without {listed(list(dict.fromkeys(absent)))}")
    what = "; ".join(dict.fromkeys(remedies)) or "went without it"
    return rows, " ".join([f"For {part.name}, {what}.", *_cost(part, rows), *dict.fromkeys(causes)])


def _stored(arrival: Arrival, today: date) -> str:
    assert arrival.held
    days = (today - arrival.held.fetched_on).days
    age = {0: "today", 1: "1 day ago"}.get(days, f"{days} days ago")
    return (
        f"used the stored values of {arrival.feed.label}, fetched on {arrival.held.fetched_on} ({age}), "
        f"which end at {arrival.feed.reach(arrival.table)}"
    )


def _further(part: Input, earlier: Earlier | None, rows: pl.DataFrame | None) -> pl.DataFrame | None:
    """The earlier vintage's series that today's rows lack, or do not take as far."""
    if earlier is None or part.table not in earlier.tables:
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


def _series(part: Input, rows: pl.DataFrame) -> str:
    return listed(sorted(rows[part.series].unique()), 8)


def _ending(part: Input, rows: pl.DataFrame) -> str:
    return f"where they end at {max(rows[part.period])}"


def _cost(part: Input, rows: pl.DataFrame | None) -> list[str]:
    regressors = f"the regressor{'s' * (len(part.serves) > 1)} {listed(part.serves)}"
    if rows is None:
        return [f"The models do without {regressors}."] if part.serves else []
    lacking = [series for series in part.wanted if series not in set(rows[part.series].unique())]
    cost = [f"It has no values for {listed(lacking)}."] if lacking else []
    return cost + ([f"This bears on {regressors}."] if part.serves else [])
