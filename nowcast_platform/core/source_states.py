"""Records how each source stood at a fetch, and the warnings that follow from it."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

State = Literal["current", "stale", "stored", "vintage", "missing"]
"""From the best to the worst."""


class SourceState(NamedTuple):
    """A source's state is a row of the table `source_states`, which describes the fields."""

    input: str
    source: str
    service: str
    state: State
    fetched_on: date | None = None
    ends_at: str | None = None
    remedy: str | None = None
    cost: str | None = None
    cause: str | None = None

    @property
    def has_failed(self) -> bool:
        return self.remedy is not None


def state_rows(states: Sequence[SourceState]) -> pl.DataFrame:
    schema = dict.fromkeys(SourceState._fields, pl.String()) | {"fetched_on": pl.Date()}
    return pl.DataFrame(states, schema, orient="row")


def states_in(rows: pl.DataFrame) -> tuple[SourceState, ...]:
    return tuple(SourceState(*row) for row in rows.select(SourceState._fields).iter_rows())


def warnings_of(states: Sequence[SourceState]) -> tuple[str, ...]:
    """Returns a warning for each input whose source failed: the cause, what stood in, and the cost."""
    failed: dict[str, list[SourceState]] = {}
    for state in states:
        if state.has_failed:
            failed.setdefault(state.input, []).append(state)
    return tuple(f"{name}: {_told(own)}" for name, own in failed.items())


def with_age(day: date, today: date) -> str:
    days = max((today - day).days, 0)
    age = {0: "today", 1: "1 day ago"}.get(days, f"{days} days ago")
    return f"{day} ({age})"


def _told(states: Sequence[SourceState]) -> str:
    sentences = [*(s.cause for s in states), *(s.remedy for s in states), *(s.cost for s in states)]
    return " ".join(dict.fromkeys(filter(None, sentences)))
