"""Speed and memory on simulated product panels of 60 months, frame to frame, each case in a new process."""

import logging
import time

import numpy as np
import polars as pl

import nowcast_platform
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT
from nowcast_platform_tests.benchmarks.processes import alone, peak_mb
from nowcast_platform_tests.benchmarks.tables import show

MONTHS, HORIZON, HEADINGS = 60, 2, 1000
PEER = "statsforecast SeasonalNaive"
CASES = (
    (PEER, 100_000, "long"),
    ("sable", 100_000, "long"),
    ("sable", 1_000_000, "long"),
    ("sable", 100_000, "products"),
    ("sable, reconciled", 100_000, "products"),
)


def main():
    results = [alone(measure, *case) for case in CASES]
    peer, sable = results[0][0], results[1][0]
    rows = [
        {
            "model": model,
            "series": f"{series:,}",
            "frame": layout,
            "seconds": seconds,
            "/ SeasonalNaive": seconds / peer,
            "/ sable on 100,000": seconds / sable,
            "CPU seconds": cpu,
            "peak GB, with the frame": peak,
        }
        for (model, series, layout), (seconds, cpu, peak) in zip(CASES, results, strict=True)
    ]
    show("Scale: simulated series of 60 months", rows)


def measure(model, series, layout):
    """Wall seconds, CPU seconds and peak GB. A small run comes first, so that imports are not timed."""
    logging.disable(logging.WARNING)
    run(model, simulated_frame(100, layout))
    frame = simulated_frame(series, layout)
    wall, cpu = time.perf_counter(), time.process_time()
    forecasts = run(model, frame)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    assert len(forecasts) >= series * HORIZON
    return wall, cpu, peak_mb() / 2**10


def run(model, frame):
    if model == PEER:
        from statsforecast import StatsForecast
        from statsforecast.models import SeasonalNaive

        return StatsForecast([SeasonalNaive(12)], freq="1mo").forecast(df=frame, h=HORIZON)
    name, _, reconcile = model.partition(", ")
    return nowcast_platform.forecast(frame, model=name, horizon=HORIZON, reconcile=bool(reconcile))


def simulated_frame(series, layout):
    """`long` is statsforecast's layout, with its zeros. `products` has a row only where there is trade."""
    rng = np.random.default_rng(0)
    values = rng.lognormal(rng.normal(11, 2, (series, 1)), 0.7, (series, MONTHS)).round()
    values[:, 1:] *= rng.random((series, MONTHS - 1), np.float32) < 1.5 * rng.random((series, 1))
    months = pl.date_range(pl.date(2020, 1, 1), pl.date(2024, 12, 1), "1mo", eager=True).to_frame("ds")
    number = pl.int_range(series)
    heading = number % HEADINGS
    keys = pl.select(
        pl.format("P{}", number // HEADINGS).alias(PARTNER),
        pl.lit("Export").alias(FLOW),
        (101 + heading // 11 * 100 + heading % 11).cast(pl.String).str.zfill(4).alias(PRODUCT),
    )
    if layout == "long":
        keys = keys.select(unique_id=pl.concat_str(PARTNER, PRODUCT, separator="-"))
    frame = keys.join(months, how="cross", maintain_order="left_right").with_columns(y=values.ravel())
    if layout == "long":
        return frame
    month_id = 100 * pl.col("ds").dt.year() + pl.col("ds").dt.month()
    return frame.filter(pl.col("y") > 0).select(*keys.columns, month_id=month_id, trade_value="y")
