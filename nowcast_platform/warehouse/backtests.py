"""Stored backtests."""

import polars as pl

from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import files_of
from nowcast_platform.warehouse.records import BacktestRecord
from nowcast_platform.warehouse.views import writing


def add_backtest(
    home: Home, target: str, errors: pl.DataFrame, against: str, loss: str | None, day: int | None = None
) -> None:
    """The same backtest twice adds nothing."""
    asked = pl.DataFrame([{"against": against, "loss": loss, "simulated": home.simulated, "day": day}])
    name = store.content_hash({"backtests": asked, "backtest_errors": errors})[:12]
    with writing(home) as staging:
        if all(entry.name != name for entry in store.entries(home, target, "backtests")):
            record = BacktestRecord(
                target=target, backtest=name, stored_at=store.utc_now(), **asked.row(0, named=True)
            )
            files = list(files_of({"backtest_errors": errors}))
            store.append(home, staging, target, "backtests", [store.NewEntry(name, record, files)])
