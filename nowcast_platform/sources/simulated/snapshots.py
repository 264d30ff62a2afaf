"""Makes what a fetch would deliver in a given month, if the simulated world were the real one."""

import zlib
from collections.abc import Sequence
from itertools import product

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.core.panel import Floats, long_rows
from nowcast_platform.core.snapshot import PRICE, SIMULATED, TARGET, Snapshot
from nowcast_platform.features.weights import last_published_year
from nowcast_platform.reference.countries import EU27, EXTRA_EU, INTRA_EU
from nowcast_platform.sources.services.periods import QUARTER_DELAY
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.unit_values import unit_values
from nowcast_platform.targets.comext_key import Selection, selection_of
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import BILATERAL_TRADE, OBSERVATIONS, PRODUCTS

_ECONOMY = {"production": world.production, "prices": world.prices, "exchange_rate": world.exchange_rate}
_ACCOUNTS = ("gdp", "consumption", "investment")
_REVISIONS = (0.002, 0.004, 0.008)
"""The standard error of the three newest values, oldest first."""

_PARTNERS = {"USA": ("CHN", "DEU", "JPN"), "CHN": ("USA", "DEU", "KOR")}
HEADINGS = {
    "0201": "Fresh beef", "0203": "Pork", "0207": "Poultry", "0901": "Coffee", "0902": "Tea",
    "2709": "Crude oil", "2710": "Refined oil", "2711": "Gas", "3002": "Vaccines", "3004": "Medicines",
    "3006": "Surgical supplies", "6109": "T-shirts", "6110": "Pullovers", "7208": "Hot-rolled steel",
    "7210": "Coated steel", "8411": "Jet engines", "8471": "Computers", "8481": "Valves", "8507": "Batteries",
    "8517": "Telephones", "8542": "Chips", "8703": "Cars", "8708": "Car parts", "9018": "Medical instruments",
    "9027": "Laboratory instruments",
}  # fmt: skip
_FEW = ("2709", "2711", "8471", "8481", "8517", "8542", "8703", "8708")
"""The headings that a simulated home has, so that the demo is quick."""
_PRODUCT_MONTHS = 48
_SIDES = {INTRA_EU: "intra", EXTRA_EU: "extra"}
_REPORTERS, _CHAPTERS = 2, ("22", "27", "30", "72", "84", "87")
_LEAST_SHARE = 2e-4


def simulate(target: Target, month: Month, seed: int = 0) -> Snapshot:
    """Returns the month's snapshot. Later months extend the same world, and revise its newest values."""
    first = max(parse_month(target.start), world.FIRST + 12)
    if not first <= month <= world.LAST:
        span = f"{format_month(first)} to {format_month(world.LAST)}"
        raise NowcastError(f"Simulated data for {target.name} run from {span}. Choose a month in between.")
    tables = {"totals": _totals_tables, "products": _product_tables}[target.kind](target, first, month, seed)
    return Snapshot("simulated", month, tables, notes=(SIMULATED,))


def _totals_tables(target: Target, first: Month, month: Month, seed: int) -> dict[str, pl.DataFrame]:
    if target.soundness:
        return {"observations": _economies(target, first, month, seed)}
    rows = OBSERVATIONS.stack(_observations(target, name, first, month, seed) for name in target.indicators)
    return {"observations": rows} | _trade_behind_weights(first, month, seed)


def _economies(target: Target, first: Month, month: Month, seed: int) -> pl.DataFrame:
    """Returns the small world's trade, in which some economies are a month ahead, and its indicators."""
    last = min(month - target.publication_lag(TARGET) + 1, month)
    if last <= first:
        return OBSERVATIONS.stack([])
    trade = world.dollar_trade(seed, target.name, first, last)
    variables = {TARGET: _as_first_published(trade, world.stream(seed, target.name, month))}
    if "production" in target.indicators:
        variables["production"] = world.production(seed, first, last).round(5)
    keys, parts = pl.DataFrame({"series": list(world.ECONOMIES)}), []
    for name, values in variables.items():
        is_early = pl.col("series").is_in(world.EARLY) & (name == TARGET)
        rows = _long(keys, first, values[world.ECONOMY_ROWS]).with_columns(variable=pl.lit(name), flag=None)
        parts.append(rows.filter(is_early | (pl.col("month") < format_month(last))))
    if PRICE in target.indicators and (end := month - target.publication_lag(PRICE)) >= first:
        index = unit_values(seed, target.name, first, end, in_dollars=True)[world.ECONOMY_ROWS]
        parts.append(_long(keys, first, index).with_columns(variable=pl.lit(PRICE), flag=None))
    return OBSERVATIONS.stack(parts)


def _product_tables(target: Target, first: Month, month: Month, seed: int) -> dict[str, pl.DataFrame]:
    rows = [_observations(target, name, first, month, seed) for name in target.indicators if name != TARGET]
    tables = {"observations": OBSERVATIONS.stack(rows)} | _own_products(target, month, seed)
    return tables | _trade_behind_weights(first, month, seed) if target.scopes else tables


def _trade_behind_weights(first: Month, month: Month, seed: int) -> dict[str, pl.DataFrame]:
    return {"bilateral_trade": bilateral_trade(range(first // 12, last_published_year(month) + 1), seed)}


def _own_products(target: Target, month: Month, seed: int) -> dict[str, pl.DataFrame]:
    last = month - target.publication_lag(TARGET)
    first = max(world.FIRST, last - _PRODUCT_MONTHS + 1)
    for source in target.indicators[TARGET].sources:
        if source.service == "comext":
            return {"products": small_comext(selection_of(source.dataset, source.key), first, last, seed)}
    labels = pl.DataFrame({"dimension": "product", "code": list(HEADINGS), "label": list(HEADINGS.values())})
    return {"products": products(first, last, seed).filter(pl.col("product").is_in(_FEW)), "labels": labels}


def bilateral_trade(years: range, seed: int = 0) -> pl.DataFrame:
    reporters, partners = zip(*product(world.CODES, repeat=2), strict=True)
    pairs = pl.DataFrame({"reporter": reporters, "partner": partners})
    tables = []
    for year in years:
        exports = world.bilateral_exports(seed, year)
        imports = 1.04 * exports.T  # with freight and insurance
        tables.append(
            pairs.with_columns(year=year, exports=exports.round().ravel(), imports=imports.round().ravel())
        )
    return BILATERAL_TRADE.stack(tables).filter(pl.col("reporter") != pl.col("partner"))


def products(first: Month, last: Month, seed: int = 0) -> pl.DataFrame:
    """Returns dollars. Large series trade every month and small ones seldom; no trade has no row."""
    routes = [(reporter, partner) for reporter, partners in _PARTNERS.items() for partner in partners]
    keys = [(*route, *goods) for route in routes for goods in product(("Export", "Import"), HEADINGS)]
    random, rows = world.stream(seed, "products"), len(keys)
    chapter = np.unique([key[-1][:2] for key in keys], return_inverse=True)[1]
    size = random.normal(0, 1, (rows, 1))
    logs = (
        14
        + 2.2 * size
        + world.wander(random, rows, 0.95, 0.06)
        + world.wander(random, chapter.max() + 1, 0.93, 0.04)[chapter]
        + random.normal(0, 0.15, (chapter.max() + 1, 12))[chapter][:, world.MONTHS % 12]
        + 0.3 * np.exp(-0.5 * size) * random.standard_normal((rows, len(world.MONTHS)))
    )
    trades = 1.5 + 2.5 * size + world.wander(random, rows, 0.9, 0.4) > random.logistic(size=logs.shape)
    values = np.where(trades, np.exp(logs).round(), np.nan)[:, first - world.FIRST : last - world.FIRST + 1]
    table = pl.DataFrame(keys, schema=["reporter", "partner", "flow", "product"], orient="row")
    return PRODUCTS.stack([_long(table, first, values)])


def _observations(target: Target, name: str, first: Month, month: Month, seed: int) -> pl.DataFrame:
    last = month - target.indicators[name].publication_lag
    if last < first:
        return OBSERVATIONS.stack([])
    series = world.CODES
    if name in _ACCOUNTS:
        known = np.arange(first, last + 1) - QUARTER_DELAY
        quarter_ends = known - (known + 1) % 3
        values = world.account(seed, name, world.FIRST, last)[:, quarter_ends - world.FIRST].round()
    elif name in _ECONOMY:
        values = _ECONOMY[name](seed, first, last).round(5)
    else:
        flow = target.name if name == TARGET else name
        if name == PRICE:
            values = unit_values(seed, target.name, first, last, in_dollars="dollar" in target.unit)
        else:
            values = _as_first_published(
                world.trade(seed, flow, first, last), world.stream(seed, flow, month)
            )
        if not any(r.indicator == name and r.form != "own" for r in target.regressors.values()):
            series = target.series or tuple(EU27)
            values = values[[_country_row(code) for code in series]]
    return _long(pl.DataFrame({"series": series}), first, values).with_columns(
        variable=pl.lit(name), flag=None
    )


def _as_first_published(values: Floats, random: np.random.Generator) -> Floats:
    errors = np.zeros_like(values)
    newest = _REVISIONS[-values.shape[1] :]
    errors[:, -len(newest) :] = random.normal(0, newest, (len(values), len(newest)))
    return (values * np.exp(errors)).round(1)


def _country_row(series: str) -> int:
    """Returns the series' row in the world. One that is no country borrows a country's figures."""
    return world.CODES.index(series) if series in world.CODES else zlib.crc32(series.encode()) % len(EU27)


def _long(keys: pl.DataFrame, first: Month, values: Floats) -> pl.DataFrame:
    months = pl.DataFrame({"month": [format_month(first + step) for step in range(values.shape[1])]})
    rows = keys.join(months, how="cross", maintain_order="left_right")
    return rows.with_columns(value=values.ravel()).filter(pl.col("value").is_not_nan())


def small_comext(selection: Selection, first: Month, last: Month, seed: int = 0) -> pl.DataFrame:
    """Returns few reporters and chapters, for a quick demo. Trade inside the EU comes out a month later."""
    members = [code for code in selection.reporters if code in EU27] or list(EU27)
    largest = sorted(members, key=lambda code: -world.SIZE[world.CODES.index(code), 0])[:_REPORTERS]
    codes = [f"{code}010101"[: selection.digits] for code in selection.products or _CHAPTERS]
    tables = []
    for reporter in largest:
        for partner in selection.partners:
            for flow in selection.flows:
                values = by_product(reporter, partner, flow, codes, first, last, seed)
                rows = long_rows(pl.Series(codes), first, np.where(values > 0, values, np.nan))
                is_late = (pl.col("month") == pl.col("month").max()) & (_side(partner) == INTRA_EU)
                tables.append(
                    rows.with_columns(
                        reporter=pl.lit(reporter),
                        partner=pl.lit(partner),
                        flow=pl.lit(flow),
                        product="series",
                        value=pl.when(~is_late).then("value"),
                    )
                )
    return PRODUCTS.stack(tables)


def by_product(
    reporter: str, partner: str, flow: str, codes: Sequence[str], first: Month, last: Month, seed: int = 0
) -> Floats:
    """Returns euro, code by month, that add up to the country's figure. One partner has 5% of its side."""
    name = f"{_SIDES[_side(partner)]}_eu_{flow.lower()}s"
    total = 1e6 * world.trade(seed, name, first, last)[world.CODES.index(reporter)].round(1)
    random, months = world.stream(seed, "comext", reporter, partner, flow), np.arange(first, last + 1)
    size = random.normal(0, 1.6, (len(codes), 1))
    season = random.normal(0, 0.08, (len(codes), 12))[:, months % 12]
    period, phase = random.uniform(30, 120, size.shape), random.uniform(0, 2 * np.pi, size.shape)
    noise = random.standard_normal((last - world.FIRST + 1, len(codes))).T[:, months - world.FIRST]
    cycle = 0.2 * np.sin(2 * np.pi * months / period + phase)
    weights = np.exp(size + season + cycle + 0.1 * np.exp(-0.4 * size) * noise)
    weights[weights < _LEAST_SHARE * weights.sum(axis=0)] = 0
    return (total * (1 if partner in _SIDES else 0.05) * weights / weights.sum(axis=0)).round()


def _side(partner: str) -> str:
    return INTRA_EU if partner in (*EU27, INTRA_EU) else EXTRA_EU
