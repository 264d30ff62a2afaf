"""Intervals on real sparse and erratic series: Cyprus's and Malta's exports by section and partner."""

import numpy as np

from nowcast_platform.evaluation.metrics import coverage
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, Request
from nowcast_platform.panel import Panel, rows_in, series_names
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.tables import show

HORIZON, SAMPLE = 6, 60


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    products, _ = read_panel(real_data.SHARED / "data" / "comext_cy_mt_exports.csv.gz")
    some = products.take(np.sort(np.random.default_rng(0).choice(len(products), SAMPLE, replace=False)))
    names = series_names(some.keys).to_frame()
    readings = {
        f"{len(products)} products": products,
        f"{SAMPLE} plain series": Panel(names, some.start, some.values),
        f"{SAMPLE} with gaps for zeros": Panel(
            names, some.start, np.where(some.values > 0, some.values, np.nan)
        ),
    }
    rows = [
        {"read as": name, "model": model, **figures(model, panel)}
        for name, panel in readings.items()
        for model in ("ensemble", "tramo_uv")
    ]
    show(f"1 to {HORIZON} months ahead, from the end and from {HORIZON} months before it", rows)


def figures(model, panel):
    then = panel.rewound(HORIZON)
    made = {p: registry.run(model, p, Request(HORIZON)).quantiles for p in (panel, then)}
    records = {p: np.nanmax(p.values, axis=1, keepdims=True) for p in made}
    months = (then.last - then.start)[:, None] + np.arange(1, HORIZON + 1)
    actual = np.take_along_axis(panel.values[rows_in(panel, then)], months, axis=1)
    known = ~np.isnan(actual)

    def at(level, of=then):
        return made[of][..., QUANTILES.index(level)]

    return {
        "negative quantiles": sum(int((quantiles < 0).sum()) for quantiles in made.values()),
        "highest q0.975 / record": max(
            np.nanmax(at(0.975, p) / np.where(records[p] > 0, records[p], np.nan)) for p in made
        ),
        "in 50%": coverage(at(0.25)[known], at(0.75)[known], actual[known]),
        "in 95%": coverage(at(0.025)[known], at(0.975)[known], actual[known]),
    }
