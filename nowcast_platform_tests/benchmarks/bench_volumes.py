"""Prices and volumes of world trade through `nowcast backtest`, and the total's volume beside the CPB's."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.core.panel import rows_in, values_at
from nowcast_platform.knowledge.prices import price_rows, prices_of
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.adjustment.volumes import chain_linked
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.benchmarks.bench_world import FIRST, LAST, fill
from nowcast_platform_tests.benchmarks.commands import nowcast
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.real_data import SHARED

FLOWS, KEY = ("exports", "imports"), ["month", "series"]


def newest(home, target):
    return Timeline(Home(home), load_target(target, home)).stored(parse_month("2023-10"))


def with_complete_prices(home, target):
    """Writes a target of the economies that have a price in every month, and returns its name."""
    known = newest(home, target)
    prices, names = known.variables["price"], known.series.names
    is_complete = (prices.values[:, : parse_month(LAST) + 1 - prices.start] > 0).all(axis=1)
    rows = price_rows(prices, names)
    series = [name for name, row in zip(names, rows, strict=True) if row >= 0 and is_complete[row]]
    (home / "targets").mkdir(exist_ok=True)
    text = f'extends = "{target}"\nseries = {series}'
    (home / "targets" / f"{target}_priced.toml").write_text(text, encoding="utf-8")
    return f"{target}_priced"


def backtest(home, target, measure, models):
    options = ["--home", home, "--target", target, "--measure", measure, "--models", models]
    nowcast("backtest", "--from", FIRST, "--to", LAST, *options, "--out", home / "errors.csv")
    return pl.read_csv(home / "errors.csv", infer_schema_length=None)


def scores(label, rows, rival, trade):
    """The mean absolute log error, weighted by trade, beside that of the rival's column `rival`."""
    rows = rows.join(rival, on=KEY).join(trade, on=KEY)
    own, other = (
        np.average(np.abs(np.log(rows[column] / rows["actual"])), weights=rows["trade"])
        for column in ("value", "rival")
    )
    return {
        "": label,
        "Economies": rows["series"].n_unique(),
        "Error": own,
        "The simple rule's": other,
        "Ratio": own / other,
        "In the 95% interval": rows["actual"].is_between(rows["q0.025"], rows["q0.975"]).mean(),
        "In the 50% interval": rows["actual"].is_between(rows["q0.25"], rows["q0.75"]).mean(),
    }


def accuracy(home, flow):
    target = with_complete_prices(home, f"world_{flow}")
    prices = backtest(home, target, "price", "naive,ensemble")
    values, volumes = (
        backtest(home, target, m, "ensemble").filter(model="ensemble") for m in ("value", "volume")
    )
    trade, no_change = (
        values.select(*KEY, trade="actual"),
        prices.filter(model="naive").select(*KEY, rival="value"),
    )
    at_last_price = values.join(no_change, on=KEY).select(*KEY, rival=pl.col("value") / pl.col("rival"))
    yield scores(f"Prices of {flow}", prices.filter(model="ensemble"), no_change, trade)
    yield scores(f"Volumes of {flow}", volumes, at_last_price, trade)


def beside_the_cpb(home, flow):
    """Growth on the year of the published volumes' total, in the months that all its economies have."""
    known = newest(home, f"world_{flow}")
    prices = prices_of(known).panel
    months = range(parse_month(FIRST) - 24, min(parse_month(LAST), int(prices.last.min())) + 1)
    price, value = (
        values_at(panel, *np.broadcast_arrays(rows_in(panel, prices)[:, None], np.array(months)))
        for panel in (prices, known.series)
    )
    cpb = pl.read_csv(SHARED / "data/world/cpb_world_volume.csv")
    cpb = cpb.filter(pl.col("month").is_in([*map(format_month, months)]))[flow].to_numpy()
    ours, theirs = (
        100 * (index[24 : len(cpb)] / index[12 : len(cpb) - 12] - 1)
        for index in (chain_linked(value / price, price, months), cpb)
    )
    return {
        "": flow.capitalize(),
        "Economies": len(prices),
        "Months": len(ours),
        "Correlation": np.corrcoef(ours, theirs)[0, 1],
        "Mean gap, in points": np.mean(ours - theirs),
        "Mean absolute gap": np.abs(ours - theirs).mean(),
    }


def main():
    if not SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        for flow in FLOWS:
            fill(home, f"world_{flow}")
        show("Growth on the year, beside the CPB's", [beside_the_cpb(home, flow) for flow in FLOWS])
        for flow in FLOWS:
            show(f"Prices and volumes of {flow}", list(accuracy(home, flow)))
