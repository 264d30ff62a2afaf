"""Which of the stored tables of lags and weights serve a month."""

from collections.abc import Sequence
from datetime import date

from nowcast_platform.core.months import Month
from nowcast_platform.features.weights import Weights, last_published_year
from nowcast_platform.knowledge.days import was_out_by
from nowcast_platform.knowledge.readings import Readings
from nowcast_platform.targets.settings import Scope
from nowcast_platform.warehouse.ids import VintageId
from nowcast_platform.warehouse.vintages import Vintage


def lags_in_use(at_hand: Sequence[Vintage], month: Month, day: date) -> Vintage | None:
    """The newest that was imported, or selected from the latest knowledge up to that month and day."""
    tables = [v for v in at_hand if v.kind == "lags"]
    tables = [v for v in tables if v.month is None or (v.month <= month and was_out_by(v, day))]
    latest = max((v.month or 0 for v in tables), default=0)
    return next((v for v in reversed(tables) if v.month in (None, latest)), None)


def weights_in_use(
    at_hand: Sequence[Vintage], readings: Readings, scope: Scope, vintage: Vintage, known_in: Month
) -> tuple[Weights, VintageId] | None:
    """From the vintage's own bilateral trade, else an imported weight table, else imported trade."""
    tables = [v for v in reversed(at_hand) if v.kind == "weights" and v.id.scope == scope]
    trade = [v for v in reversed(at_hand) if v.kind == "trade"]
    for source in (vintage, *tables, *trade):
        weights = readings.weights(source, scope)
        if weights and (known_in != vintage.month or source.kind == "trade"):
            weights = weights.until(last_published_year(known_in))
        if weights:
            return weights, source.id
    return None
