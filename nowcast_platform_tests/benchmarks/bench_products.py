"""The product models on the real panel of US exports: two months ahead, from the last 60 months."""

import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.evaluation import metrics
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, RECONCILED, Forecast, Request
from nowcast_platform.models.products.hierarchy import LEVELS, hierarchy_of
from nowcast_platform.models.products.reconcile import reconciled
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform_tests.benchmarks.hierarchy_metrics import HierarchyScorer
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.real_data import US_TRADE

FILE = US_TRADE / "us_exports_hs4.parquet"
MONTHS = range(parse_month("2025-08"), parse_month("2026-01") + 1)
HORIZON, HISTORY = 2, 60
REQUEST = Request(HORIZON)


class Origin(NamedTuple):
    panel: Panel
    actual: np.ndarray
    """Series by step."""
    unseen: np.ndarray
    """The last step's trade in series with no history, which every model forecasts as none."""


def main():
    if not FILE.exists():
        print("Skipped: the real data (../shared) are not here.")
        return
    whole, _ = read_panel(FILE, ReadOptions())
    origins = [origin_for(whole, month) for month in MONTHS]
    made = defaultdict(list)
    for origin in origins:
        for name, forecast in forecasts_of(origin.panel).items():
            made[name].append(forecast)

    show("Products: accuracy, 2025-08 to 2026-01", accuracy(origins, made))
    show("Products: WRMSSE by level", by_level(origins, made))
    show("Products: quantiles over all levels", quantile_scores(origins, made))
    show("Products: the ensemble, given every month since 2013", with_all_history(whole))


def origin_for(whole, month, months=HISTORY):
    end = month - HORIZON - whole.start + 1
    history, actual = whole.values[:, end - months : end], whole.values[:, end : end + HORIZON]
    seen = history.any(axis=1)
    panel = Panel(whole.keys.filter(seen), whole.start + end - months, history[seen], kind=whole.kind)
    return Origin(panel, actual[seen], actual[~seen, -1])


def forecasts_of(panel):
    models = ("naive", "seasonal_naive", "sable", "m5_blend", "ensemble")
    made = {model: registry.run(model, panel, REQUEST) for model in models}
    median = np.median(panel.values[:, -6:], axis=1, keepdims=True)
    return {
        "naive": made.pop("naive"),
        "median of six months": Forecast(np.repeat(median, HORIZON, axis=1)),
        **made,
        "ensemble, median": Forecast(made["ensemble"].points["median"]),
        "ensemble, reconciled": Forecast(made["ensemble"].points[RECONCILED]),
        "sable, reconciled": reconciled("sable", panel, REQUEST),
    }


def accuracy(origins, made):
    """sMAPE is over the series that traded in the last year. WRMSSE is over both steps, of the rows' sums."""

    def scores(origin, forecast):
        point, actual = forecast.point[:, -1], origin.actual[:, -1]
        active = origin.panel.values[:, -12:].any(axis=1)
        return (
            metrics.smape(point[active], actual[active]),
            metrics.wape(np.r_[point, 0 * origin.unseen], np.r_[actual, origin.unseen]),
            HierarchyScorer(origin.panel).wrmsse(forecast.point, origin.actual),
        )

    means = {name: np.mean([*map(scores, origins, forecasts)], axis=0) for name, forecasts in made.items()}
    rows = []
    for name, values in means.items():
        rows.append({"model": name})
        for measure, value, naive in zip(("sMAPE", "WAPE", "WRMSSE"), values, means["naive"], strict=True):
            rows[-1] |= {measure: value, f"{measure} / naive": value / naive}
    return rows


def by_level(origins, made):
    rows = []
    for name in ("naive", "seasonal_naive", "m5_blend", "ensemble, reconciled"):
        scores = [
            HierarchyScorer(origin.panel).wrmsse_by_level(forecast.point, origin.actual)
            for origin, forecast in zip(origins, made[name], strict=True)
        ]
        rows.append({"model": name} | {level: np.mean([s[level] for s in scores]) for level in LEVELS})
    return rows


def quantile_scores(origins, made):
    """Coverage is over intervals that start above zero, since the others hold every month without trade."""

    def scores(origin, forecast):
        quantiles = np.concatenate([forecast.quantiles, forecast.totals.forecast.quantiles])
        actual = hierarchy_of(origin.panel).with_sums(origin.actual)
        covered = []
        for shares in ((0.25, 0.75), (0.025, 0.975)):
            lower, upper = (quantiles[..., QUANTILES.index(share)] for share in shares)
            covered.append(metrics.coverage(np.where(lower > 0, lower, np.nan), upper, actual))
        return HierarchyScorer(origin.panel).wspl(quantiles, actual), *covered

    means = {name: np.mean([*map(scores, origins, made[name])], axis=0) for name in ("m5_blend", "ensemble")}
    return [
        {
            "model": name,
            "WSPL": wspl,
            "/ m5_blend": wspl / means["m5_blend"][0],
            "in 50%": half,
            "in 95%": most,
        }
        for name, (wspl, half, most) in means.items()
    ]


def with_all_history(whole):
    """What a user who passes the whole file gets, and how long the slowest of the six forecasts takes."""
    origins = [origin_for(whole, month, month - HORIZON - whole.start + 1) for month in MONTHS]
    made = {"naive": [registry.run("naive", origin.panel, REQUEST) for origin in origins], "ensemble": []}
    seconds = []
    for origin in origins:
        began = time.perf_counter()
        made["ensemble"].append(registry.run("ensemble", origin.panel, REQUEST))
        seconds.append(time.perf_counter() - began)
    made["ensemble, reconciled"] = [Forecast(forecast.points[RECONCILED]) for forecast in made["ensemble"]]
    return [
        row | {"seconds": max(seconds) if row["model"] == "ensemble" else None}
        for row in accuracy(origins, made)
    ]
