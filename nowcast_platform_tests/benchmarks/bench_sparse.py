"""Intervals on real sparse and erratic series: Cyprus's and Malta's exports by section and partner."""

import numpy as np

from nowcast_platform.core.panel import Panel, rows_in, series_names
from nowcast_platform.evaluation.metrics import coverage
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, Request
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.tables import show

HORIZON, SAMPLE, MONTHS = 6, 60, 72


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    products, _ = read_panel(real_data.SHARED / "data" / "comext_cy_mt_exports.csv.gz")
    traded = np.flatnonzero((products.values[:, -MONTHS:-HORIZON] > 0).any(axis=1))
    rows = np.sort(np.random.default_rng(0).choice(traded, SAMPLE, replace=False))
    names, values = series_names(products.keys[rows]).to_frame(), products.values[rows, -MONTHS:]
    start = int(products.last.max()) - MONTHS + 1
    readings = {
        f"All {len(products)} series, as products": products,
        f"{SAMPLE} of them, as plain series": Panel(names, start, values),
        "The same, with gaps for zeros": Panel(names, start, np.where(values > 0, values, np.nan)),
    }
    print(f"1 to {HORIZON} months ahead, from the end and from {HORIZON} months before it.")
    for name, panel in readings.items():
        show(name, [{"model": model, **figures(model, panel)} for model in ("ensemble", "tramo_uv")])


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
