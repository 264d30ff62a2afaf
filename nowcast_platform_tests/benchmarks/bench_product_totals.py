"""The product ensemble's reconciled totals, two months ahead, from the last 60 months."""

from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import PARTNER, PRODUCT, REPORTER, Panel
from nowcast_platform.evaluation import metrics
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, RECONCILED
from nowcast_platform.models.products.hierarchy import adding_up, group_numbers
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform_tests.benchmarks.bench_products import FILE, HORIZON, REQUEST, origin_for
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.real_data import SHARED

CYPRUS_AND_MALTA = SHARED / "data" / "comext_cy_mt_exports.csv.gz"
CHAPTER = pl.col(PRODUCT).str.slice(0, 2)


def main():
    if not FILE.exists():
        print("Skipped: the real data (../shared) are not here.")
        return
    us, islands = (read_panel(path, ReadOptions())[0] for path in (FILE, CYPRUS_AND_MALTA))
    islands = replace(islands, values=islands.values[:, : islands.last.min() - islands.start + 1])
    built = [{"panel": name} | year_of(panel, 0) for name, panel in built_panels(us, islands).items()]
    show("Product totals: other panels, in their last 12 months", built)
    show("Product totals: the US panel, by year", [year_of(us, years_back) for years_back in (2, 1, 0)])


def built_panels(us, islands):
    """Parts of the real panels. "Seasonal, growing" multiplies one by a season and by a steady growth."""
    vietnam, cyprus = pl.col(PARTNER) == "VNM", pl.col(REPORTER) == "CY"
    farm = CHAPTER.is_between(pl.lit("01"), pl.lit("12"))
    return {
        "US farm goods to Vietnam": part(us, vietnam & farm),
        "US machines to Vietnam, seasonal, growing": boosted(
            part(us, vietnam & (CHAPTER == "85")), 0.25, 0.02
        ),
        "US chemicals to Ireland, seasonal, growing": boosted(
            part(us, (pl.col(PARTNER) == "IRL") & CHAPTER.is_in(["29", "30", "38"])), 0.2, 0.03
        ),
        "US fruit and cotton to all four": part(us, CHAPTER.is_in(["08", "52"])),
        "Cyprus's food and drink": part(islands, cyprus & pl.col(PRODUCT).is_in(["0", "1"])),
        "Cyprus to Greece, seasonal, growing": boosted(
            part(islands, cyprus & pl.col(PARTNER).is_in(["GR", "EL"])), 0.3, 0.02
        ),
        "Malta": part(islands, ~cyprus),
        "Malta to Germany, seasonal, growing": boosted(
            part(islands, ~cyprus & (pl.col(PARTNER) == "DE")), 0.2, 0.025
        ),
    }


def part(panel, condition):
    return panel.take(np.flatnonzero(panel.keys.select(condition).to_series()))


def boosted(panel, season, monthly_growth):
    months = np.arange(panel.values.shape[1])
    pattern = np.sin(months * np.pi / 6) + 0.6 * np.random.default_rng(0).normal(size=12)[months % 12]
    return replace(panel, values=panel.values * np.exp(season * pattern + monthly_growth * months))


def year_of(whole, years_back):
    end = int(whole.last.max()) + 1 - 12 * years_back
    months = [month_of(whole, month) for month in range(end - 12, end)]
    actual, last, made, pooled, covered = (np.array(x) for x in zip(*months, strict=True))
    total, by_partner = metrics.wape(made.sum(axis=1), actual.sum(axis=1)), metrics.wape(made, actual)
    return {
        "to": format_month(end - 1),
        "total's WAPE": total,
        "/ last value": total / metrics.wape(last.sum(axis=1), actual.sum(axis=1)),
        "/ pooled alone": total / metrics.wape(pooled, actual.sum(axis=1)),
        "partners' WAPE": by_partner,
        "/ their last value": by_partner / metrics.wape(last, actual),
        "totals in the 95% interval": int(covered.sum()),
    }


def month_of(whole, month):
    """By partner: the outcome, the last value and the nowcast. Then `pooled` alone, and a hit or miss."""
    panel, column = origin_for(whole, month).panel, month - whole.start
    forecast = registry.run("ensemble", panel, REQUEST)
    partners = whole.keys[PARTNER].unique().sort()
    made = [forecast.points[RECONCILED][(panel.keys[PARTNER] == p).to_numpy(), -1].sum() for p in partners]
    actual, last = (
        adding_up(group_numbers(whole.keys.select(PARTNER))) @ whole.values[:, [column, column - HORIZON]]
    ).T
    alone = Panel(pl.DataFrame({"series": ["total"]}), panel.start, panel.values.sum(axis=0, keepdims=True))
    low, high = (forecast.totals.forecast.quantiles[0, -1, QUANTILES.index(q)] for q in (0.025, 0.975))
    return (
        actual,
        last,
        made,
        registry.run("pooled", alone, REQUEST).point[0, -1],
        low <= actual.sum() <= high,
    )
