"""A statistician's first day, on the real data."""

import io
import json

import polars as pl
import pytest

from nowcast_platform.reference.countries import EU27
from nowcast_platform_tests.real_data import EU_TRADE, US_TRADE, needs_real_data, submitted
from nowcast_platform_tests.small_home import write_target

pytestmark = [needs_real_data, pytest.mark.slow]

ENTRIES = "tramo_uv,tramo_mv1,tramo_mv2,tramo_avg"


@pytest.mark.parametrize(("target", "empty"), [("extra_eu_imports", [4]), ("intra_eu_exports", [4, 5])])
def test_a_run_agrees_with_the_submitted_entries_in_their_shape(nowcast, target, empty):
    nowcast("import", EU_TRADE / target, "--target", target)
    run = nowcast("run", "--month", "2025-03", "--target", target, "--models", ENTRIES)
    assert [line.split()[0] for line in run.out.splitlines()[2:29]] == list(EU27)
    assert ("Skipped tramo_mv2" in run.err) == (5 in empty)

    ours = json.loads(nowcast("export", "--month", "2025-03", "--target", target, "--format", "json").out)
    theirs = json.loads((EU_TRADE / target / "Results/2025-03/point_estimates.json").read_text())
    assert {entry: list(values) for entry, values in ours.items()} == {e: list(v) for e, v in theirs.items()}
    assert [n for n in range(1, 6) if set(ours[f"entry_{n}"].values()) == {None}] == empty
    for entry in (1, 2, 3):
        rows = submitted(target, "2025-03").filter(entry=entry).select("series", "value").rows()
        assert sum(abs(ours[f"entry_{entry}"][series] / value - 1) < 0.01 for series, value in rows) >= 19


def test_one_vintage_backfills_earlier_months(nowcast, tmp_path):
    nowcast("import", EU_TRADE / "extra_eu_imports", "--target", "extra_eu_imports", "--month", "2025-03")
    nowcast("backfill", "--from", "2025-01", "--to", "2025-03", "--mode", "cached", "--models", "naive")
    exported = pl.read_csv(tmp_path / "home/published/extra_eu_imports/*/nowcasts.csv")
    assert exported.unique("month").sort("month")["mode"].to_list() == ["reconstructed"] * 2 + ["cached"]


def test_the_backtest_gives_the_known_error_of_the_last_value(nowcast, tmp_path):
    nowcast("import", EU_TRADE / "extra_eu_imports")
    window = ["--vintage", "2025-03", "--from", "2022-02", "--to", "2025-01"]
    printed = nowcast("backtest", *window, "--models", "naive", "--out", tmp_path / "errors.csv").out
    errors = pl.read_csv(tmp_path / "errors.csv")
    assert errors.columns[:6] == ["target", "month", "series", "model", "value", "actual"]
    assert len(errors) == 972
    assert ((errors["value"] / errors["actual"] - 1) ** 2).mean() == pytest.approx(0.03436, abs=1e-5)
    assert "0.03436" in printed


def test_a_product_file_becomes_the_challenges_csv(nowcast, tmp_path):
    write_target(
        tmp_path / "home",
        'kind = "products"\nreporter = "USA"\nmodels = ["naive"]\n[indicators.target]',
        "us",
    )
    nowcast("import", US_TRADE / "us_exports_hs4.parquet", "--target", "us")
    nowcast("run", "--target", "us", "--month", "2026-03")
    rows = pl.read_csv(
        io.StringIO(nowcast("export", "--target", "us", "--format", "oec").out), infer_schema=False
    )
    assert rows.columns == ["Country1", "Country2", "ProductCode", "TradeFlow", "Value"]
    assert rows.row(0)[:4] == ("USA", "CHE", "0101", "Export")
    january = pl.read_parquet(US_TRADE / "us_exports_hs4.parquet").filter(month_id=202601)
    assert rows["Value"].cast(pl.Float64).sum() == january["trade_value"].sum()
