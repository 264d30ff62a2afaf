"""Adjusted growth beside TRAMO-SEATS, and a backtest of growth and the balance, all read from the views."""

import tempfile
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks import jdemetra
from nowcast_platform_tests.benchmarks.commands import nowcast
from nowcast_platform_tests.benchmarks.tables import show
from nowcast_platform_tests.small_home import write_target

VINTAGE, FIRST, AGREE_FROM = "2025-03", "2023-02", "2021-01"
DELIVERIES = {
    **{target: [real_data.EU_TRADE / target, "--month", VINTAGE] for target in real_data.EU_TARGETS},
    "intra_eu_imports": [
        real_data.EU_TRADE / f"intra_eu_exports/Data/{VINTAGE}/data.xlsx",
        "--sheet",
        "imp_reg",
    ],
}
VIEWS = ("history", "adjusted", "seasonality", "growth", "balance")


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    with tempfile.TemporaryDirectory() as home:
        for target, delivery in DELIVERIES.items():
            write_target(Path(home), f'extends = "{target}"\ncalendar.national = false', target)
            options = ["--home", home, "--target", target]
            nowcast("import", *delivery, *options)
            nowcast(
                "backfill",
                "--from",
                FIRST,
                "--to",
                VINTAGE,
                "--mode",
                "cached",
                "--models",
                "ensemble",
                *options,
            )
        report(Path(home))


def report(home):
    with duckdb.connect(home / "nowcast.duckdb", read_only=True) as connection:
        views = {view: connection.table(view).pl() for view in VIEWS}
    peer = {
        target: by_tramo_seats(views["history"].filter(target=target, nowcast_month=VINTAGE))
        for target in DELIVERIES
    }
    show(
        f"Monthly growth from {AGREE_FROM}, beside TRAMO-SEATS", [agreement(views, t, peer[t]) for t in peer]
    )
    show(
        f"Nowcasts of adjusted growth from {FIRST}: mean absolute error, in points",
        [
            row
            for target in peer
            for row in growth_scores(views["growth"].filter(target=target), peer[target])
        ],
    )
    show("Nowcasts of the intra-EU balance", list(balance_scores(views["balance"].filter(scope="intra_eu"))))


def by_tramo_seats(history):
    """Each country adjusted, and their sum."""
    countries = pl.concat(
        rows.with_columns(value=jdemetra.adjusted(rows["value"].to_numpy()))
        for rows in history.sort("series", "month").partition_by("series")
    )
    total = countries.group_by("month").agg(pl.col("value").sum(), series=pl.lit("EU27"))
    return with_growth(pl.concat([countries.select(total.columns), total]))


def with_growth(levels):
    def change(months):
        mean = pl.col("value").rolling_mean(months)
        return (100 * (mean / mean.shift(months) - 1)).over("series")

    return levels.sort("month").select("series", "month", on_month=change(1), on_three_months=change(3))


def agreement(views, target, peer):
    ours, tests = (
        views[name].filter(target=target, nowcast_month=VINTAGE) for name in ("adjusted", "seasonality")
    )
    both = with_growth(ours).join(peer, on=["series", "month"]).filter(pl.col("month") >= AGREE_FROM)
    ours, theirs = pl.col("on_month"), pl.col("on_month_right")
    scores = both.group_by("series").agg(r=pl.corr(ours, theirs), rough=ours.std() / theirs.std())
    countries, total = scores.filter(pl.col("series") != "EU27"), scores.filter(series="EU27")
    return {
        "target": target,
        "median correlation": f"{countries['r'].median():.3f}",
        "lowest": f"{countries['r'].min():.3f}",
        "EU27 correlation": f"{total['r'].item():.3f}",
        "EU27 roughness / peer": f"{total['rough'].item():.3f}",
        "seasonal before": (tests["qs_p_before"] < 0.01).sum(),
        "seasonal after": tests["residual_seasonality"].sum(),
    }


def beside_first_release(rows, keys, value):
    """Each month's own nowcast, with the figure of the first run that saw the month published."""
    published = rows.filter(~pl.col("is_nowcast")).sort("nowcast_month").unique(keys, keep="first")
    nowcasts = rows.filter(pl.col("month") == pl.col("nowcast_month"))
    return nowcasts.join(published.select(*keys, first=value), on=keys)


def in_interval(rows):
    return f"{100 * rows['first'].is_between(rows['q0.025'], rows['q0.975']).mean():.1f}"


def growth_scores(growth, peer):
    rows = beside_first_release(growth, ["measure", "series", "month"], "growth_pct").join(
        peer, on=["series", "month"]
    )
    for measure in ("month", "three_months"):
        for is_total, name in ((True, "EU27"), (False, "countries")):
            own = rows.filter(measure=measure, is_total=is_total)
            error, no_change = (
                (own[f"on_{measure}"] - point).abs().mean() for point in (own["growth_pct"], 0)
            )
            yield {
                "target": own["target"][0],
                "growth on": measure,
                "of": name,
                "nowcasts": len(own),
                "error": f"{error:.2f}",
                "no change": f"{no_change:.2f}",
                "ratio": f"{error / no_change:.2f}",
                "in 95%": in_interval(own),
            }


def balance_scores(balance):
    rows = beside_first_release(balance, ["item", "series", "month"], "value")
    rows = rows.with_columns(width=pl.col("q0.975") - pl.col("q0.025")).sort("series", "month")
    for is_total, name in ((True, "EU27"), (False, "countries")):
        exports, imports, net = (
            rows.filter(item=i, is_total=is_total) for i in ("exports", "imports", "balance")
        )
        independent = np.hypot(exports["width"], imports["width"])
        yield {
            "of": name,
            "nowcasts": len(net),
            "in 95%": in_interval(net),
            "width / width if independent": f"{(net['width'] / independent).median():.2f}",
        }
