"""Vintages as arrays, each read from the store at most once."""

from collections.abc import Hashable

from nowcast_platform.core.panel import Panel
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.weights import Weights, weights_as_given, weights_from_trade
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
        """Vintages that differ only in other variables share the target's series."""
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
        """Their release days follow the target's rules."""
        if vintage is None:
            return {}
        key = vintage.id, target.model_dump_json(include={"signals"})
        if key not in self._signals:
            self._signals[key] = read_signals(vintage, target)
        return self._signals[key]
