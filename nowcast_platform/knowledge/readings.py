"""Reads vintages as arrays, each at most once, and chooses the lags and weights that serve a month."""

from collections.abc import Hashable, Sequence
from datetime import date

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.weights import (
    Weights,
    last_published_year,
    weights_as_given,
    weights_from_trade,
)
from nowcast_platform.knowledge.days import was_out_by
from nowcast_platform.knowledge.signals import Signals, read_signals
from nowcast_platform.knowledge.variables import read_variables
from nowcast_platform.targets.settings import Scope, Target
from nowcast_platform.warehouse.ids import VintageId
from nowcast_platform.warehouse.vintages import Vintage


class Readings:
    def __init__(self) -> None:
        self._variables: dict[Hashable, dict[str, Panel]] = {}
        self._weights: dict[tuple[VintageId, Scope], Weights | None] = {}
        self._signals: dict[tuple[VintageId, str], Signals] = {}

    def variables(self, vintage: Vintage) -> dict[str, Panel]:
        if vintage.id not in self._variables:
            self._variables[vintage.id] = read_variables(vintage)
        return self._variables[vintage.id]

    def published(self, vintage: Vintage) -> Panel | None:
        """Returns the target's series, which vintages share if they differ only in other variables."""
        if vintage.id in self._variables:
            return self._variables[vintage.id].get(TARGET)
        contents = vintage.entry.contents
        files = tuple(
            part.sha256 for part in [*contents.of("observations", TARGET), *contents.of("products")]
        )
        if files not in self._variables:
            self._variables[files] = read_variables(vintage, only=TARGET)
        return self._variables[files].get(TARGET)

    def weights(self, source: Vintage, scope: Scope) -> Weights | None:
        if (source.id, scope) not in self._weights:
            if source.kind == "weights":
                self._weights[source.id, scope] = weights_as_given(source.entry.read("imported_weights"))
            else:
                trade = source.entry.read("bilateral_trade")
                self._weights[source.id, scope] = weights_from_trade(trade, scope) if len(trade) else None
        return self._weights[source.id, scope]

    def signals(self, vintage: Vintage | None, target: Target) -> Signals:
        """Returns the vintage's signals, whose release days follow the target's rules."""
        if vintage is None:
            return {}
        key = vintage.id, target.model_dump_json(include={"signals"})
        if key not in self._signals:
            self._signals[key] = read_signals(vintage, target)
        return self._signals[key]


def lags_in_use(stored: Sequence[Vintage], month: Month, day: date) -> Vintage | None:
    """Returns the newest lag table that was imported, or selected from the latest knowledge by that day."""
    tables = [v for v in stored if v.kind == "lags"]
    tables = [v for v in tables if v.month is None or (v.month <= month and was_out_by(v, day))]
    latest = max((v.month or 0 for v in tables), default=0)
    return next((v for v in reversed(tables) if v.month in (None, latest)), None)


def weights_in_use(
    stored: Sequence[Vintage], readings: Readings, scope: Scope, vintage: Vintage, known_in: Month
) -> tuple[Weights, VintageId] | None:
    """Returns weights from the vintage's own bilateral trade, else an imported table, else imported trade."""
    tables = [v for v in reversed(stored) if v.kind == "weights" and v.id.scope == scope]
    trade = [v for v in reversed(stored) if v.kind == "trade"]
    for source in (vintage, *tables, *trade):
        weights = readings.weights(source, scope)
        if weights and (known_in != vintage.month or source.kind == "trade"):
            weights = weights.until(last_published_year(known_in))
        if weights:
            return weights, source.id
    return None
