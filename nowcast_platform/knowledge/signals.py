"""Reads stored signals as arrays, each value with the day on which it came out."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from nowcast_platform.core.signals import Signal
from nowcast_platform.features.releases import first_day, is_day, release_days
from nowcast_platform.targets.catalog import signal_settings
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.vintages import Vintage

Signals = Mapping[str, Signal]


def read_signals(vintage: Vintage, target: Target) -> dict[str, Signal]:
    """Returns all that the vintage holds, uncut, but for the signals that the target has turned off."""
    rows, signals = vintage.entry.read("signals").drop_nulls("value"), {}
    fetches = rows["fetched_on"].drop_nulls().unique().sort()
    for name, own in _by_signal(rows).items():
        if (settings := signal_settings(target, name)).enabled:
            signals[name] = _gridded(own.with_columns(released=release_days(own, settings, fetches)))
    return signals


def signal_rows(signals: Signals) -> pl.DataFrame:
    """Returns signal, series, period, value and released, for each value that is known."""
    tables = []
    for name, signal in signals.items():
        row, column = np.nonzero(~np.isnan(signal.values))
        columns = {
            "signal": name,
            "series": pl.Series(signal.series)[row],
            "period": pl.Series(signal.period_names.tolist())[column],
            "value": signal.values[row, column],
            "released": signal.released[row, column],
        }
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables) if tables else pl.DataFrame()


def signals_from(rows: pl.DataFrame) -> dict[str, Signal]:
    """Returns the signals in those rows. It reverses `signal_rows`."""
    return {name: _gridded(own) for name, own in _by_signal(rows).items()}


def _by_signal(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {str(name): own for (name,), own in sorted(rows.partition_by("signal", as_dict=True).items())}


def _gridded(rows: pl.DataFrame) -> Signal:
    is_daily = rows.select(is_day(pl.col("period")).first()).item()
    days = rows.select(first_day(pl.col("period"))).to_series().to_numpy()
    dates = days if is_daily else days.astype("datetime64[M]")
    periods = np.arange(dates.min(), dates.max() + 1)
    cells = rows["series"].rank("dense").to_numpy() - 1, (dates - dates.min()).astype(np.int64)
    series = tuple(rows["series"].unique().sort())
    values = np.full((len(series), len(periods)), np.nan)
    released = np.full(values.shape, np.datetime64("NaT", "D"))
    values[cells], released[cells] = rows["value"].to_numpy(), rows["released"].to_numpy()
    return Signal(
        "daily" if is_daily else "monthly", series, periods.astype("datetime64[D]"), values, released
    )
