"""Signals from the command line, on simulated data."""

from datetime import date

import polars as pl
import pytest

from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform_tests.small_home import SMALL, ask, small_home

pytestmark = pytest.mark.slow


def test_a_users_own_signal_needs_only_its_file(nowcast, tmp_path):
    home, target = small_home(tmp_path / "home", "2025-03", text=SMALL.replace("2019-01", "2021-01"))
    rows, folder = simulate_signals(target, date(2025, 3, 31)).tables["signals"], tmp_path / "delivery"
    folder.mkdir()
    rows.filter(signal="truck_toll").select(date="period", value="value").write_csv(
        folder / "card_payments.csv"
    )
    oil = rows.filter(signal="oil_price").select("series", "period", "value", indicator=pl.lit("oil_price"))
    oil.write_csv(folder / "energy.csv")
    imported = nowcast("import", folder, "--target", "small")
    assert imported.out.startswith("Stored: signals.")
    assert "card_payments is a new signal" in imported.err
    assert nowcast("import", folder, "--target", "small").out.startswith("Already held: signals.")

    nowcast("run", "--target", "small", "--as-of", "2025-03-20")
    assert "ensemble_uncorrected" in nowcast("export", "--target", "small").out
    assert ask(home, "SELECT nowcast_month, as_of FROM issues") == [("2025-03", date(2025, 3, 20))]
    assert ask(home, "SELECT last_period FROM signal_states WHERE signal = 'card_payments'") == [
        ("2025-03-06",)
    ]
    assert ask(home, "SELECT max(abs(effect)) > 0 FROM signal_effects WHERE signal = 'card_payments'") == [
        (True,)
    ]

    scores = nowcast(
        "backtest", "--target", "small", "--from", "2025-01", "--to", "2025-01", "--day", "10"
    ).out
    assert "on day 10 of each month" in scores
    assert ask(home, "SELECT day FROM backtests") == [(10,)]


def test_a_day_that_is_none_is_refused_before_anything_is_written(nowcast, tmp_path):
    assert "'2025-02-30' is not a day" in nowcast("run", "--as-of", "2025-02-30", status=2).err
    assert "today is" in nowcast("run", "--as-of", "2999-01-01", status=2).err
    assert "--day" in nowcast("backtest", "--from", "2025-01", "--to", "2025-01", "--day", "32", status=2).err
    assert not (tmp_path / "home").exists()
