"""What a fetch would deliver in a given month, if the simulated world were the real one."""

import zlib
from itertools import product

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.core.snapshot import SIMULATED, TARGET, Snapshot
from nowcast_platform.features.weights import last_published_year
from nowcast_platform.reference.countries import EU27
from nowcast_platform.sources.services.periods import QUARTER_DELAY
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.europe import small_comext
from nowcast_platform.targets.comext_key import selection_of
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


def simulate(target: Target, month: Month, seed: int = 0) -> Snapshot:
    """Later months extend the same world, and revise its newest values a little."""
    first = max(parse_month(target.start), world.FIRST + 12)
    if not first <= month <= world.LAST:
        span = f"{format_month(first)} to {format_month(world.LAST)}"
        raise NowcastError(f"Simulated data for {target.name} run from {span}. Choose a month in between.")
    names = [name for name in target.indicators if name != TARGET or target.kind == "totals"]
    observations = [_observations(target, name, first, month, seed) for name in names]
    tables = {"observations": OBSERVATIONS.stack(observations)}
    if target.kind == "products":
        last = month - target.publication_lag(TARGET)
        tables |= _product_tables(target, max(world.FIRST, last - _PRODUCT_MONTHS + 1), last, seed)
    if target.kind == "totals" or target.scopes:
        tables["bilateral_trade"] = bilateral_trade(range(first // 12, last_published_year(month) + 1), seed)
    return Snapshot("simulated", month, tables, notes=(SIMULATED,))


def _product_tables(target: Target, first: Month, last: Month, seed: int) -> dict[str, pl.DataFrame]:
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
    """Dollars. Large series trade every month and small ones seldom; a month without trade has no row."""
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
        values = _as_first_published(world.trade(seed, flow, first, last), world.stream(seed, flow, month))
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
    """A series that is no country borrows one country's figures."""
    return world.CODES.index(series) if series in world.CODES else zlib.crc32(series.encode()) % len(EU27)


def _long(keys: pl.DataFrame, first: Month, values: Floats) -> pl.DataFrame:
    months = pl.DataFrame({"month": [format_month(first + step) for step in range(values.shape[1])]})
    rows = keys.join(months, how="cross", maintain_order="left_right")
    return rows.with_columns(value=values.ravel()).filter(pl.col("value").is_not_nan())
