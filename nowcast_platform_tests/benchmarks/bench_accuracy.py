"""The ensemble beside JDemetra+ in a backtest, and beside the submitted entries on the real vintages."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core.months import parse_month
from nowcast_platform.evaluation import metrics
from nowcast_platform.evaluation.scores import compare
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks import jdemetra
from nowcast_platform_tests.benchmarks.commands import imported, nowcast
from nowcast_platform_tests.benchmarks.tables import show

WINDOW = ["--vintage", "2025-03", "--from", "2022-02", "--to", "2025-01"]
REAL_VINTAGES = ["--from", "2024-10", "--to", "2025-01"]
SUBMITTED = {2: "TRAMO_UV", 1: "TRAMO_MV1", 3: "TRAMO_AVG", 4: "LSTM"}
PEER = "JDemetra+ TR3"


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    for target in real_data.EU_TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            home, out = imported(Path(folder, "home"), target), Path(folder, "errors.csv")
            seconds, errors = backtest(home, out, *WINDOW, "--loss", "msre")
            median = backtest(home, out, *WINDOW, "--models", "ensemble")[1]
            errors = pl.concat(
                [errors, median.with_columns(model=pl.lit("ensemble, median")), by_jdemetra(target, median)]
            )
            show(
                f"{target}, 2022-02 to 2025-01 (the backtest took {seconds:.0f} s from an empty store)",
                scores(errors, PEER),
            )

            ours = backtest(
                home, out, *REAL_VINTAGES, "--models", "tramo_uv,pooled,ensemble", "--loss", "msre"
            )[1]
            errors = pl.concat([as_submitted(target, ours.filter(model="ensemble")), ours])
            show(f"{target}, the 108 real-vintage nowcasts", scores(errors, "submitted TRAMO_UV"))

            seconds, printed = nowcast("select-lags", *home)
            held_out = printed[printed.index("tramo_mv1 on") :]
            print(f"\n### {target}, lag selection ({seconds:.0f} s)\n\n{held_out}")


def backtest(home, out, *options):
    seconds, _ = nowcast("backtest", *home, *options, "--out", out)
    columns = ["month", "series", "model", "value", "actual", "horizon", "q0.025", "q0.25", "q0.75", "q0.975"]
    return seconds, pl.read_csv(out, infer_schema_length=None).select(columns)


def in_place_of(errors, model, values):
    return errors.with_columns(pl.col("^q.*$") * np.nan, model=pl.lit(model), value=values)


def by_jdemetra(target, errors):
    panel, point = real_data.workbook_panel(target, "2025-03"), jdemetra.forecaster("TR3")
    histories = [
        panel.values[panel.names.index(series), : parse_month(month) - panel.start - 1]
        for month, series in errors.select("month", "series").iter_rows()
    ]
    return in_place_of(errors, PEER, np.array([point(jdemetra.java_series(y)) for y in histories]))


def as_submitted(target, errors):
    sent = pl.concat(
        real_data.submitted(target, m).with_columns(month=pl.lit(m)) for m in errors["month"].unique()
    )
    rows = errors.select("month", "series")
    return pl.concat(
        in_place_of(
            errors,
            f"submitted {name}",
            rows.join(sent.filter(entry=entry), on=rows.columns, maintain_order="left")["value"],
        )
        for entry, name in SUBMITTED.items()
    )


def scores(errors, peer):
    columns = {
        model: {c.name: c.to_numpy() for c in rows}
        for (model,), rows in errors.partition_by("model", as_dict=True).items()
    }
    msre, mape = (
        {model: f(c["value"], c["actual"]) for model, c in columns.items()}
        for f in (metrics.msre, metrics.mape)
    )
    p_values = dict(compare(errors, peer).select("model", "dm_p").iter_rows())

    sums = errors.group_by("model", "month").agg(
        off=(pl.col("value").sum() / pl.col("actual").sum() - 1).abs()
    )
    worst = dict(sums.group_by("model").agg(pl.col("off").max()).iter_rows())

    def covered(column, low, high):
        share = metrics.coverage(column[low], column[high], column["actual"])
        return None if np.isnan(share) else f"{share:.1f}"

    return [
        {
            "model": model,
            "MSRE": f"{msre[model]:.5f}",
            "MSRE / peer": f"{msre[model] / msre[peer]:.3f}",
            "MAPE": f"{mape[model]:.2f}",
            "MAPE / peer": f"{mape[model] / mape[peer]:.3f}",
            "sum's worst error, %": f"{100 * worst[model]:.1f}",
            "p": p_values[model] and f"{p_values[model]:.3f}",
            "in 50%": covered(column, "q0.25", "q0.75"),
            "in 95%": covered(column, "q0.025", "q0.975"),
        }
        for model, column in columns.items()
    ]
