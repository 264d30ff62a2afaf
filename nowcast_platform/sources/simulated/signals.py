"""Makes the simulated world's signals. Each sees a part of trade's own movement, through noise."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, partial

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, first_days, format_month, parse_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.core.snapshot import SIMULATED, Snapshot
from nowcast_platform.features.releases import release_by_rule
from nowcast_platform.reference.countries import EU27
from nowcast_platform.sources.simulated import world
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import HISTORY_MONTHS
from nowcast_platform.warehouse.tables.inputs import SIGNALS

_IMPORTS = ("extra_eu_imports", "intra_eu_imports")
_WITHIN_EU = ("intra_eu_exports", "intra_eu_imports")
_MEMBERS = [world.CODES.index(code) for code in EU27]
_DAYS = np.arange(*first_days(np.array([world.FIRST, world.LAST + 1])))
_MONTH_OF_DAY = (_DAYS.astype("datetime64[M]") - _DAYS[0].astype("datetime64[M]")).astype(np.int64)
_LORRIES_BY_WEEKDAY = np.array([1.28, 1.36, 1.37, 1.33, 1.15, 0.36, 0.15])
_SHIPS_BY_WEEKDAY = np.array([1.02, 1.03, 1.03, 1.02, 1.02, 0.96, 0.92])


def simulate_signals(target: Target, today: date, seed: int = 0) -> Snapshot | None:
    """Returns what a fetch would deliver on that day, or None if the world has none of the signals."""
    parts = [
        values(name, seed).filter(
            pl.col("period") >= format_month(parse_month(target.start) - HISTORY_MONTHS),
            release_by_rule(pl.col("period"), settings) <= today,
        )
        for name, settings in target.fetched_signals.items()
        if name in _MAKERS
    ]
    if not parts:
        return None
    return Snapshot("simulated", None, {"signals": SIGNALS.stack(parts)}, notes=(SIMULATED,))


@cache
def values(name: str, seed: int = 0) -> pl.DataFrame:
    """Returns one signal over the world's whole span, as rows of the table `signals`."""
    rows = _MAKERS[name](world.stream(seed, name), seed)
    return rows.with_columns(signal=pl.lit(name), released=None, fetched_on=None)


def _survey(flows: Sequence[str], random: np.random.Generator, seed: int) -> pl.DataFrame:
    """Returns a survey in which firms compare business with what they have grown used to."""
    logs = _trade(flows, seed)[_MEMBERS]
    usual = logs.copy()
    for month in range(1, logs.shape[1]):
        usual[:, month] += 0.95 * (usual[:, month - 1] - logs[:, month])
    balances = 250 * (logs - usual) - 20 + random.normal(0, 2.5, logs.shape)
    union = np.average(balances, axis=0, weights=world.SIZE[_MEMBERS, 0])
    return _monthly([*EU27, "EU27_2020"], np.vstack([balances, union]).clip(-100, 100).round(1))


def _fuel_price(level: float, noise: float, random: np.random.Generator, seed: int) -> pl.DataFrame:
    """Returns a price that is high when the bill for imports from outside the EU is."""
    swings = 3 * _swings(["extra_eu_imports"], seed) + world.wander(random, 1, 0.9, noise)
    return _monthly(["WORLD"], (level * np.exp(swings)).round(3))


def _dollar_rate(random: np.random.Generator, seed: int) -> pl.DataFrame:
    rates = world.dollar_rate(seed, world.FIRST, world.LAST)[world.ECONOMY_ROWS]
    return _monthly(list(world.ECONOMIES), rates.round(5))


def _traffic(
    series: str, level: float, flows: Sequence[str], week: Floats, random: np.random.Generator, seed: int
) -> pl.DataFrame:
    logs = (_swings(flows, seed) + 0.5 * world.SEASON[world.MONTHS % 12])[_MONTH_OF_DAY]
    weekday = (_DAYS.astype(np.int64) + 3) % 7  # 1970 began on a Thursday
    daily = level * week[weekday] * np.exp(logs + random.normal(0, 0.015, len(_DAYS)))
    return pl.DataFrame({"series": series, "period": _DAYS.astype(str), "value": daily.round(1)})


def _trade(flows: Sequence[str], seed: int) -> Floats:
    return np.mean([world.underlying_trade(seed, flow) for flow in flows], axis=0)


def _swings(flows: Sequence[str], seed: int) -> Floats:
    """Returns the EU's log trade around its straight trend."""
    logs = np.average(_trade(flows, seed)[_MEMBERS], axis=0, weights=world.SIZE[_MEMBERS, 0])
    return logs - np.polyval(np.polyfit(world.MONTHS, logs, 1), world.MONTHS)


def _monthly(series: Sequence[str], grid: Floats) -> pl.DataFrame:
    months: list[Month] = world.MONTHS.tolist()
    periods = pl.DataFrame({"period": map(format_month, months)})
    rows = pl.DataFrame({"series": series}).join(periods, how="cross", maintain_order="left_right")
    return rows.with_columns(value=grid.ravel())


_MAKERS: dict[str, Callable[[np.random.Generator, int], pl.DataFrame]] = {
    "export_orders": partial(_survey, ["extra_eu_exports"]),
    "orders": partial(_survey, ["intra_eu_exports"]),
    "price_expectations": partial(_survey, _IMPORTS),
    "production_expectations": partial(_survey, ["intra_eu_imports"]),
    "oil_price": partial(_fuel_price, 75, 0.02),
    "gas_price": partial(_fuel_price, 10, 0.05),
    "dollar_rate": _dollar_rate,
    "truck_toll": partial(_traffic, "DE", 100, _WITHIN_EU, _LORRIES_BY_WEEKDAY),
    "port_imports": partial(_traffic, "EU27_2020", 4e6, ["extra_eu_imports"], _SHIPS_BY_WEEKDAY),
    "port_exports": partial(_traffic, "EU27_2020", 3e6, ["extra_eu_exports"], _SHIPS_BY_WEEKDAY),
}
