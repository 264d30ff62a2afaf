"""Holds what is known for one month, and the forecasting problem that it poses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property

import numpy as np

from nowcast_platform.core.errors import ServiceError, listed
from nowcast_platform.core.months import Month, format_month, last_day
from nowcast_platform.core.panel import REPORTER, Floats, Ints, Panel
from nowcast_platform.core.snapshot import PRICE, TARGET
from nowcast_platform.core.source_states import SourceState, warnings_of, with_age
from nowcast_platform.features.regressors import build_regressors
from nowcast_platform.features.weights import Weights
from nowcast_platform.intake.units import conversions_in
from nowcast_platform.knowledge.calendars import calendar_notes, calendars_of
from nowcast_platform.knowledge.days import due_on, has_stopped
from nowcast_platform.knowledge.screening import screened_signal, screened_variable, without_blank_zeros
from nowcast_platform.knowledge.signals import Signals
from nowcast_platform.models.contract import UNUSED, Request
from nowcast_platform.models.products.zones import zone_notes
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.sources.plan import inputs_of
from nowcast_platform.sources.services.periods import is_frozen
from nowcast_platform.targets.catalog import signal_settings
from nowcast_platform.targets.settings import Scope, Target
from nowcast_platform.warehouse.ids import VintageId
from nowcast_platform.warehouse.records import RecordedMode
from nowcast_platform.warehouse.vintages import Vintage


@dataclass(frozen=True, eq=False)
class Known:
    target: Target
    month: Month
    known_in: Month
    """The month whose knowledge this is: that of `day`, or of the vintage if that is older."""
    day: date
    """The day on which it stands."""
    mode: RecordedMode
    vintage: Vintage
    variables: Mapping[str, Panel]
    weights: Mapping[Scope, Weights]
    weight_tables: tuple[VintageId, ...]
    lag_table: Vintage | None
    signal_table: Vintage | None = None
    read_signals: Callable[[], Signals] = dict
    """Gives the stored signals, uncut. Most months of a history never ask for them."""
    source_states: tuple[SourceState, ...] = ()
    """How each source stood, if the data were fetched."""
    regressors: Mapping[str, Floats] | None = None
    """As a stage has stored them. Without them, they are built from the variables and the weights."""

    @cached_property
    def panel(self) -> Panel:
        """Returns the target's series, with their regressors."""
        return replace(self.series, regressors=self._built[0] if self.regressors is None else self.regressors)

    @property
    def signals(self) -> Signals:
        """Returns the stored signals that were out, less wrong values and any that a regressor holds."""
        return self._screened_signals[0]

    @property
    def signal_warnings(self) -> Mapping[str, list[str]]:
        """Returns, by signal, the warnings of values that are wrong or frozen."""
        return self._screened_signals[1]

    @cached_property
    def _screened_signals(self) -> tuple[Signals, dict[str, list[str]]]:
        signals, warnings = {}, {}
        for name, signal in self.read_signals().items():
            settings = signal_settings(self.target, name)
            if not settings.regressor and (out := signal.known_on(self.day)):
                kept, warnings[name] = screened_signal(name, out, seasonal=settings.seasonal)
                if kept and (kept is out or (kept := kept.known_on(self.day))):
                    signals[name] = kept
        return signals, warnings

    @cached_property
    def screened(self) -> dict[str, tuple[Panel, str]]:
        """Returns each variable without the values that cannot be right, and which they were, in words."""
        # Prices are screened where they are used, once their bases are linked.
        as_given = {*self.target.own_calendars, *self.target.indicators_aside & {PRICE}}
        others = {
            name: (own, "") if name in as_given else screened_variable(own)
            for name, own in self.variables.items()
            if name != TARGET
        }
        return {TARGET: self._screened_target, **others}

    @cached_property
    def _screened_target(self) -> tuple[Panel, str]:
        return without_blank_zeros(self.variables[TARGET])

    @property
    def horizon(self) -> int:
        """Returns the steps that take every series up to `month`."""
        return self.month - int(self.series.last.min())

    @cached_property
    def lags(self) -> dict[str, Ints]:
        """Returns each declared regressor's lags, from the lag table where that has them."""
        names = [matching_name(name) for name in self.series.names] if self.target.declared else []
        chosen = self.lag_table.lags if self.lag_table else {}
        table_series, table_regressors = {series for series, _ in chosen}, {name for _, name in chosen}
        lags = {}
        for regressor, default in self.target.declared.items():
            own = {matching_name(s): lag for s, lag in self.target.regressors[regressor].lags.items()}
            covered = table_series if regressor in table_regressors else ()
            by_series = [chosen.get((s, regressor)) if s in covered else own.get(s, default) for s in names]
            lags[regressor] = np.array([UNUSED if lag is None else lag for lag in by_series])
        return lags

    def request(self, horizon: int | None = None, *, explain: bool = False) -> Request:
        """Returns the request. One to explain goes no further than asked, lest notes name later months."""
        shortest = 1 if explain else self.target.traits.shared_horizon
        return self._requests(max(horizon or self.horizon, shortest), explain)

    @cached_property
    def _requests(self) -> Callable[[int, bool], Request]:
        """Returns a function that makes each request once, so that its cache key is made once too."""
        return cache(self._new_request)

    def _new_request(self, horizon: int, explain: bool) -> Request:
        return Request(
            horizon,
            lags=self.lags,
            alternates={r.replaces: name for name, r in self.target.regressors.items() if r.replaces},
            settings=self.target.settings,
            total=self.target.total,
            explain=explain,
        )

    @property
    def sources(self) -> dict[str, object]:
        """Returns the vintages that it rests on, under their names in an issue's record."""
        return {
            "vintage": self.vintage.id,
            "lag_table": self.lag_table.id if self.lag_table else None,
            "signal_table": self.signal_table.id if self.signal_table else None,
            "weight_tables": self.weight_tables,
        }

    @property
    def notes(self) -> list[str]:
        """Returns what was filled in or left out on the way from the source to the target's series."""
        converted = conversions_in(self.vintage.record.notes)  # A check warns of these.
        notes = [note for note in self.vintage.record.notes if note not in converted]
        if self._names_its_series and (others := set(self.variables[TARGET].names) - set(self.series.names)):
            notes.append(f"{listed(sorted(others))}: left out, as not among the target's series")
        notes += calendar_notes(self.target, self.series, self.month)
        return notes + zone_notes(self.series.keys) + _gap_notes(self.series)

    @property
    def warnings(self) -> list[str]:
        """Returns warnings of the sources that failed, and of the reporters that have stopped."""
        stopped = [] if self._names_its_series else _stopped_warnings(self.variables[TARGET])
        return [*warnings_of(self.source_states), *stopped]

    @property
    def vintage_day(self) -> date:
        """Returns the day of the vintage's data. An imported one may be from the first of its month."""
        if self.mode == "reconstructed":
            return self.day
        return self.vintage.record.fetched_on or last_day(self.known_in).replace(day=1)

    @cached_property
    def frozen(self) -> dict[str, list[str]]:
        """Returns the variables too stale to use, each with the declared regressors that rest on it."""
        recipes = self.target.regressors
        rests_on = {name: name if name in self.variables else r.indicator for name, r in recipes.items()}
        needed = {rests_on[name] for name in self.target.declared}.intersection(self.variables) - {TARGET}
        return {
            variable: [name for name in recipes if rests_on[name] == variable]
            for variable in sorted(needed)
            if is_frozen(
                self.variables[variable].last, due_on(self.target, variable, self.vintage_day, self.known_in)
            )
        }

    @property
    def regressor_notes(self) -> list[str]:
        return self._built[1]

    @cached_property
    def series(self) -> Panel:
        """Returns the target's series alone."""
        panel = self._screened_target[0]
        kept = np.isin(panel.names, self.target.series) if self._names_its_series else ~has_stopped(panel)
        panel = panel if kept.all() else panel.take(np.flatnonzero(kept))
        calendars = calendars_of(self.target, panel, self.variables)
        return panel if calendars == panel.calendars else replace(panel, calendars=calendars)

    @property
    def _names_its_series(self) -> bool:
        return bool(self.target.series) and not set(self.target.series).isdisjoint(
            self.variables[TARGET].names
        )

    @cached_property
    def _built(self) -> tuple[dict[str, Floats], list[str]]:
        usable = {name: variable for name, (variable, _) in self.screened.items() if name not in self.frozen}
        return build_regressors(self.target, self.series, usable, self.weights)


def _stopped_warnings(panel: Panel) -> list[str]:
    rows = np.flatnonzero(has_stopped(panel))
    if not rows.size:
        return []
    names = panel.keys[REPORTER] if REPORTER in panel.keys.columns else panel.names
    ends = {names[int(row)]: format_month(int(panel.last[row])) for row in rows}
    stopped = listed([f"{name} (ends at {month})" for name, month in ends.items()])
    return [f"Left out {stopped}: over a year behind the newest data. The totals do not include them"]


def _gap_notes(panel: Panel) -> list[str]:
    known = ~np.isnan(panel.values)
    inside = (
        np.logical_or.accumulate(known, axis=1) & np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    )
    rows, columns = np.nonzero(inside & ~known)
    gaps = [
        f"{panel.names[row]} {format_month(panel.start + int(at))}"
        for row, at in zip(rows, columns, strict=True)
    ]
    return [f"The target has no value for {listed(gaps)}: the models bridge the gap"] if gaps else []


def after_failed_fetch(known: Known, error: ServiceError, today: date) -> Known:
    """Returns `known`, marked as standing in for a failed fetch. Other sources keep their stored states."""
    record, feed = known.vintage.record, inputs_of(known.target, today)[0].feeds[0]
    day, end = known.vintage.arrived, format_month(int(known.series.last.max()))
    remedy = (
        f"Used the stored vintage {known.vintage.id}, {'fetched' if record.fetched_on else 'imported'} "
        f"on {with_age(day, today)}, which ends at {end}."
    )
    cost = "The nowcast knows nothing that was published since, of the target or of its regressors."
    own = SourceState(TARGET, feed.label, feed.service, "vintage", day, end, remedy, cost, str(error))
    others = (state for state in known.vintage.source_states if state.input != TARGET)
    return replace(known, source_states=(own, *others))
