"""Time and memory of reading simulated files, at the usual size and ten times it, beside plain polars."""

import importlib
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests.benchmarks.processes import alone, peak_mb
from nowcast_platform_tests.benchmarks.tables import show

MONTHS = 60
USUAL_SERIES = {"frame": 100_000, "parquet": 20_000, "csv": 5_000, "European csv": 2_000, "wide xlsx": 100}
PLAIN_READERS = {
    "parquet": pl.read_parquet,
    "csv": pl.read_csv,
    "European csv": lambda path: pl.read_csv(path, separator=";", decimal_comma=True),
    "wide xlsx": pl.read_excel,
}


def simulated(series):
    """A product panel under SABLE's names."""
    number = pl.int_range(series * MONTHS, dtype=pl.Int32) // MONTHS
    month = pl.int_range(series * MONTHS, dtype=pl.Int32) % MONTHS
    codes = pl.Series([f"{code:04}" for code in range(1000, 2000)])
    return pl.select(
        country_id=pl.lit("P" + codes).gather(number // 1000),
        trade_flow_name=pl.lit("Export"),
        product_id_hs4=pl.lit(codes).gather(number % 1000),
        month_id=202001 + 100 * (month // 12) + month % 12,
        trade_value=np.random.default_rng(0).integers(1, 10**8, series * MONTHS) / 100,
    )


def write(kind, series, path):
    frame = simulated(series)
    if kind == "parquet":
        frame.write_parquet(path, compression="lz4")
    elif kind == "wide xlsx":
        values = frame["trade_value"].to_numpy().reshape(series, MONTHS).T
        pl.DataFrame(values).insert_column(0, frame["month_id"][:MONTHS]).write_excel(path)
    else:
        frame.write_csv(path, separator="," if kind == "csv" else ";", decimal_comma=kind != "csv")


def measure(kind, series, path):
    source = simulated(series) if kind == "frame" else path
    for library in ("fastexcel", "pyarrow.parquet"):  # so that neither side pays for imports
        importlib.import_module(library)
    before, began = peak_mb(), time.process_time()
    panel, _ = read_panel(source)
    seconds, memory = time.process_time() - began, peak_mb()
    assert panel.values.shape == (series, MONTHS)
    began = time.process_time()
    if kind == "frame":
        source.select("country_id", "trade_flow_name", "product_id_hs4").unique()
    else:
        PLAIN_READERS[kind](path)
    plain = time.process_time() - began
    return {
        "input": kind,
        "values": f"{series * MONTHS:,}",
        "CPU s": seconds,
        "polars CPU s": plain,
        "ratio": seconds / plain,
        "peak MB": round(memory),
        "of it before reading": round(before),
    }


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, usual in USUAL_SERIES.items():
            for series in (usual, 10 * usual):
                path = Path(folder) / f"simulated.{kind.split()[-1]}"
                if kind != "frame":
                    alone(write, kind, series, path)
                rows.append(alone(measure, kind, series, path))
    show("A checked panel, beside polars' plain read (for a frame, its distinct keys)", rows)
