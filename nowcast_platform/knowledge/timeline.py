"""The one answer to "what is known for month M, on day D", for runs, backfills and backtests alike."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal

import polars as pl

from nowcast_platform.core.errors import NoDataError, ServiceError
from nowcast_platform.core.limits import MAX_HORIZON
from nowcast_platform.core.months import Month, format_month, last_day, month_of
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.intake.supply import Fetched, fetch_vintage, why_no_fetch
from nowcast_platform.knowledge.days import (
    Standpoint,
    check_has_come,
    standpoint,
    was_out_by,
    with_running_months,
)
from nowcast_platform.knowledge.known import Known, after_failed_fetch
from nowcast_platform.knowledge.readings import Readings, lags_in_use, weights_in_use
from nowcast_platform.knowledge.variables import published_by
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import VintageId
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.store import utc_now
from nowcast_platform.warehouse.vintages import Vintage, newest_signals, vintages, vintages_serving

Mode = Literal["auto", "live", "cached"]
_MONTHS_A_FILE_MAY_BE_LATE = 3


class Timeline:
    """A Timeline holds a target's vintages as they stood, so that a concurrent import changes no run."""

    def __init__(
        self, home: Home, target: Target, today: date | None = None, at_hand: Sequence[Vintage] | None = None
    ) -> None:
        self.home, self.target, self.today = home, target, today or utc_now().date()
        self._take(vintages_serving(home, target) if at_hand is None else at_hand)
        self._fetched: Fetched | ServiceError | None = None
        self._stored: dict[tuple[Month, VintageId, Standpoint, Vintage | None], Known | None] = {}
        self._readings = Readings()

    def _take(self, at_hand: Sequence[Vintage]) -> None:
        self._at_hand = at_hand
        self.data = sorted((v for v in at_hand if v.kind == "data"), key=lambda vintage: vintage.month or 0)
        """The vintages of data, by month and then by age."""
        self._newest_of = {vintage.month or 0: vintage for vintage in self.data}

    def with_vintages(self, at_hand: Sequence[Vintage], target: Target | None = None) -> "Timeline":
        """Returns the timeline with other vintages or settings. What has been read is not read again."""
        other = Timeline(self.home, target or self.target, self.today, at_hand)
        other._readings = self._readings
        return other

    def input_ids(self, month: Month, known: Known | None = None) -> list[str]:
        """Returns the stored vintages that a nowcast of the month may read. None is of a later month."""
        serving = known.vintage if known else self.serving(month)
        day = standpoint(serving, month, None, self.today).day if serving else self.today
        signals = known.signal_table if known else self._signals_held_on(day)
        latest = max(month, (serving and serving.month) or 0)
        at_hand = (v for v in self._at_hand if v.kind != "signals" or v == signals)
        return [str(vintage.id) for vintage in at_hand if (vintage.month or 0) <= latest]

    def _signals_held_on(self, day: date) -> Vintage | None:
        """Returns the table of signals that the home held on the day, or its newest if it held none."""
        held = [v for v in self._at_hand if v.kind == "signals" and (day >= self.today or v.arrived <= day)]
        return newest_signals(held or self._at_hand)

    def knows_later_signals(self, known: Known) -> bool:
        """Returns whether its signals were stored after its day, so that they may hold later revisions."""
        return bool(known.signal_table and known.day < min(known.signal_table.arrived, self.today))

    def inputs(self, known: Known) -> pl.DataFrame:
        """Returns the table `inputs`, which holds all that is needed to return to this moment."""
        rows = pl.DataFrame({"vintage": self.input_ids(known.month, known)})
        served = pl.when(pl.col("vintage") == str(known.vintage.id))
        return rows.with_columns(
            mode=served.then(pl.lit(known.mode)), as_of=served.then(known.day)
        ).with_row_index("position", 1)

    def as_recorded(
        self, inputs: pl.DataFrame, month: Month, target: Target | None = None
    ) -> tuple["Timeline", Known]:
        """Returns the timeline that a table `inputs` describes, and what it knew for the month."""
        lent = vintages(self.home, self.target.data_from) if self.target.data_from else []
        by_id = {str(vintage.id): vintage for vintage in [*lent, *self._at_hand]}
        served, mode, day = inputs.drop_nulls("mode").select("vintage", "mode", "as_of").row(0)
        if served not in by_id:
            raise NoDataError(f"The vintage {served} of {self.target.name} is no longer in the home.")
        then = self.with_vintages([by_id[name] for name in inputs["vintage"] if name in by_id], target)
        point = day and Standpoint(day, mode == "reconstructed")
        return then, replace(then._required(month, by_id[served], point), mode=mode)

    def at_issue(self, issue: Issue) -> tuple["Timeline", Known]:
        """Returns the timeline as it stood when the issue was made, and what the issue was made from."""
        inputs = issue.read("inputs")
        return self.as_recorded(
            inputs if len(inputs) else self._inputs_by_time(issue), issue.month, issue.target
        )

    def _inputs_by_time(self, issue: Issue) -> pl.DataFrame:
        """Returns a format 1 issue's inputs: the vintages that it names, and those stored before it."""
        record = issue.record
        used = {record.vintage, record.lag_table, *record.weight_tables}
        before = [
            v for v in self._at_hand if v.record.stored_at <= record.stored_at and v.id != record.vintage
        ]
        ids = [v.id for v in sorted(before, key=lambda v: (v.id in used, v.entry.path))] + [record.vintage]
        return pl.DataFrame(
            {"vintage": [*map(str, ids)], "mode": [None] * len(before) + [record.mode], "as_of": None}
        )

    def pinned(self, month: Month) -> "Timeline":
        """Returns the timeline with that month's newest vintage as its only data."""
        own = [vintage for vintage in self.data if vintage.month == month]
        if not own:
            raise NoDataError(
                f"{self.target.name} has no vintage of {format_month(month)}. {self._holdings()}"
            )
        at_hand = [vintage for vintage in self._at_hand if vintage.kind != "data" or vintage is own[-1]]
        return self.with_vintages(at_hand)

    def known(
        self, month: Month, mode: Mode = "cached", fetcher: Fetcher | None = None, day: date | None = None
    ) -> Known:
        """Returns what was known in the month. Raises `NoDataError` or `ServiceError` if nothing serves.

        Targets that are given the same fetcher share their requests. With a day, only what was out by then.
        """
        if day and (day, month) != (self.today, month_of(self.today)):
            return self._replayed(month, mode, fetcher, day)
        if not self.fetches(month, mode):
            known = self._required(month, self.serving(month))
            states = known.vintage.source_states
            return replace(known, source_states=states) if states else known
        try:
            vintage, states, _ = self.fetch(fetcher)
        except ServiceError as error:
            return self._instead_of_fetching(month, mode, error)
        known = replace(self._required(month, vintage), source_states=states)
        return known if known.mode == "reconstructed" else replace(known, mode="live")

    def _replayed(self, month: Month, mode: Mode, fetcher: Fetcher | None, day: date) -> Known:
        check_has_come(day, self.today)
        if self.fetches(month, mode, day):
            self.fetch(fetcher)
        vintage = self.serving(month, day)
        known = self._required(
            month, vintage, standpoint(vintage, month, day, self.today) if vintage else None
        )
        if known.horizon < 1:
            raise NoDataError(
                f"{self.target.name} had published {format_month(month)} by {day}, so there is nothing to "
                "nowcast. Choose an earlier day or a later month."
            )
        return replace(known, source_states=known.vintage.source_states)

    def _instead_of_fetching(self, month: Month, mode: Mode, error: ServiceError) -> Known:
        vintage = self.serving(month) or next(reversed(self.data), None)
        known = self._from(vintage, month) if vintage else None
        if known is None or known.horizon > MAX_HORIZON:
            raise error
        if mode == "live":
            raise ServiceError(f"{error} With `mode: auto`, the vintage {known.vintage.id} stands in.")
        return after_failed_fetch(known, error, self.today)

    def fetches(self, month: Month, mode: Mode, day: date | None = None) -> bool:
        if mode != "auto":
            return mode == "live"
        is_current = day == self.today if day else month == month_of(self.today)
        needed = is_current or self.serving(month, day) is None
        return needed and why_no_fetch(self.home, self.target) is None

    def asks_services(self, months: Sequence[Month], mode: Mode, day: date | None = None) -> bool:
        return not self.home.simulated and any(self.fetches(month, mode, day) for month in months)

    def fetch(self, fetcher: Fetcher | None = None) -> Fetched:
        """Asks the services once, however many months need them."""
        if self._fetched is None:
            try:
                self._fetched = fetched = fetch_vintage(self.home, self.target, self.today, fetcher)
                new = {vintage.id: vintage for vintage in (fetched.vintage, *fetched.signals)}
                self._take([*(v for v in self._at_hand if v.id not in new), *new.values()])
                self._stored.clear()
            except ServiceError as error:
                self._fetched = error
        if isinstance(self._fetched, ServiceError):
            raise self._fetched
        return self._fetched

    def stored(self, month: Month, day: date | None = None) -> Known | None:
        """Returns what `known` does without the network, or None."""
        vintage = self.serving(month, day)
        return self._from(vintage, month, standpoint(vintage, month, day, self.today)) if vintage else None

    def looking_back(self, now: Known, month: Month) -> Known | None:
        """Returns what was known in an earlier month, from no vintage that came after the one of `now`."""
        vintage = self.serving(month)
        if vintage is None or (vintage.month or 0) >= (now.vintage.month or 0):
            vintage = now.vintage
        return self._from(vintage, month, signals=now.signal_table)

    def variables(self, vintage: Vintage) -> dict[str, Panel]:
        """Returns all that the vintage holds, uncut."""
        return self._readings.variables(vintage)

    def published(self, vintage: Vintage) -> Panel | None:
        """Returns the target's series in the vintage."""
        return self._readings.published(vintage)

    def why_skipped(self, month: Month, mode: Mode) -> str | None:
        """Returns why a run of every target leaves this one out: it has no data, and will not fetch any."""
        cannot_fetch = why_no_fetch(self.home, self.target)
        if (mode != "live" and self.serving(month)) or (mode != "cached" and not cannot_fetch):
            return None
        cause = cannot_fetch or f"it has no stored data for {format_month(month)}"
        return f"Skipped {self.target.name}: {cause}."

    def serving(self, month: Month, day: date | None = None) -> Vintage | None:
        """Returns the month's newest vintage, else the nearest later month's; for the future, the newest.

        For a day, rather the newest of its month that had come by then.
        """
        if day:
            arrived = [v for v in self.data if v.month == month_of(day) and was_out_by(v, day)]
            return arrived[-1] if arrived else self.serving(month_of(day)) or self.serving(month)
        if later := [other for other in self._newest_of if other >= month]:
            return self._newest_of[min(later)]
        if not self.data:
            return None
        awaits_a_file = not (self.target.indicators[TARGET].sources or self.home.simulated)
        is_recent = awaits_a_file and month - (self.data[-1].month or 0) <= _MONTHS_A_FILE_MAY_BE_LATE
        return self.data[-1] if is_recent or month > month_of(self.today) else None

    def _required(self, month: Month, vintage: Vintage | None, point: Standpoint | None = None) -> Known:
        lacking = f"{self.target.name} has no data for {format_month(month)}"
        if vintage is None:
            reason = why_no_fetch(self.home, self.target)
            remedy = (
                f"It cannot be fetched: {reason}" if reason else "Fetch with `mode: auto`, or import files"
            )
            raise NoDataError(f"{lacking}. {self._holdings()} {remedy}.")
        known = self._from(vintage, month, point)
        if known is None:
            raise NoDataError(f"{lacking}: the vintage {vintage.id} holds no value published by then.")
        return known

    def _holdings(self) -> str:
        months = list(dict.fromkeys(format_month(vintage.month or 0) for vintage in self.data))
        return f"The home {self.home.path} holds vintages of: {', '.join(months) or 'none'}."

    def _from(
        self, vintage: Vintage, month: Month, point: Standpoint | None = None, signals: Vintage | None = None
    ) -> Known | None:
        point = point or standpoint(vintage, month, None, self.today)
        key = month, vintage.id, point, signals or self._signals_held_on(point.day)
        if key not in self._stored:
            self._stored[key] = self._cut(vintage, month, *point, key[-1])
        return self._stored[key]

    def _cut(
        self, vintage: Vintage, month: Month, day: date, reconstructed: bool, signal_table: Vintage | None
    ) -> Known | None:
        known_in = min(month_of(day), vintage.month or month)
        signals = partial(self._readings.signals, signal_table, self.target)
        variables = published_by(
            self.variables(vintage), self.target, known_in, day if reconstructed else None
        )
        if TARGET not in variables:
            return None
        if reconstructed and day < last_day(known_in):
            variables = with_running_months(variables, self.target, signals(), day)
        found = {
            scope: weights_in_use(self._at_hand, self._readings, scope, vintage, known_in)
            for scope in self.target.scopes
        }
        return Known(
            self.target,
            month,
            known_in,
            day,
            "reconstructed" if reconstructed else "cached",
            vintage,
            variables,
            weights={scope: pair[0] for scope, pair in found.items() if pair},
            weight_tables=tuple(sorted({pair[1] for pair in found.values() if pair}, key=str)),
            lag_table=lags_in_use(self._at_hand, month, day),
            signal_table=signal_table,
            read_signals=signals,
        )
