"""A user with a network connection and no files, against the stand-in services."""

import io

import polars as pl
import pytest

from nowcast_platform.core.months import current_month, format_month
from nowcast_platform.warehouse.vintages import vintages
from nowcast_platform_tests.small_home import contents, small_home, write_target

pytestmark = pytest.mark.slow

EU_TARGETS = ("extra_eu_exports", "extra_eu_imports", "intra_eu_exports", "intra_eu_imports")
FEW_PRODUCTS = """
extends = "eu_products"
indicators.target.sources = [{ service = "comext", key = { reporter = "DE", product = "87" } }]
"""


def export(nowcast, target):
    return pl.read_csv(io.StringIO(nowcast("export", "--target", target).out))


def test_every_target_is_fetched_then_repeated_from_the_store_then_updated_cheaply(
    nowcast, services, tmp_path
):
    for name in EU_TARGETS:
        write_target(
            tmp_path / "home", f'extends = "{name}"\nstart = "{format_month(current_month() - 52)}"', name
        )
    first = nowcast("run", "--target", "all", "--models", "tramo_mv1")
    assert "Skipped eu_products: it declares no regressors" in first.err
    assert "Skipped us_china_products" in first.err and "COMTRADE_API_KEY" in first.err
    live = [export(nowcast, target) for target in EU_TARGETS]

    services.requests.clear()
    nowcast("run", "--target", "all", "--mode", "cached", "--models", "tramo_mv1")
    assert services.requests == []
    for target, before in zip(EU_TARGETS, live, strict=True):
        after = export(nowcast, target)
        assert (len(before), before["mode"][0], after["mode"][0], after["issue"][0]) == (
            27,
            "live",
            "cached",
            2,
        )
        assert after["value"].equals(before["value"])
    assert export(nowcast, "all")["target"].unique().sort().to_list() == list(EU_TARGETS)

    replies = tmp_path / "home/store/_tables/replies"
    held = set(replies.iterdir())
    services.revise("ert_bil_eur_d")
    write_target(tmp_path / "home", FEW_PRODUCTS, "eu_products")
    shown = nowcast("run", "--target", "all", "--models", "naive").out
    assert shown.index("Intra-EU imports") < shown.index("EU trade by product")
    assert len(services.requests) <= 25
    assert (
        len(services.data_requests("/api/dissemination/"))
        == len(services.data_requests("ert_bil_eur_d"))
        == 1
    )
    # The table and its list of valid codes, once for all the targets, and two replies from Comext.
    assert 3 <= len(set(replies.iterdir()) - held) <= 4


def test_a_frozen_target_publishes_nothing_and_leaves_the_last_good_result(nowcast, services, tmp_path):
    write_target(tmp_path / "home")
    nowcast("run", "--target", "small", "--models", "naive")
    good = export(nowcast, "small")
    services.frozen = {"ei_eteu27_2020_m": format_month(current_month() - 5)}
    assert "target is stale" in nowcast("run", "--target", "small", "--models", "naive", status=2).err
    assert export(nowcast, "small").equals(good)


def test_with_every_service_down_a_live_run_says_which_and_what_would_work(nowcast, tmp_path):
    home, _ = small_home(tmp_path / "home", "2025-03")
    before = contents(home.store)
    message = nowcast("run", "--target", "small", "--mode", "live", status=2).err
    assert "Eurostat" in message and "With --mode auto" in message and "Traceback" not in message
    assert contents(home.store) == before
    message = nowcast("run", "--target", "small", "--mode", "auto", "--models", "naive").err
    assert "Warning: target: Eurostat failed" in message and "Used the stored vintage 2025-03" in message


def test_the_key_reaches_no_file_and_no_message(nowcast, services, tmp_path, monkeypatch):
    monkeypatch.setenv("COMTRADE_API_KEY", services.comtrade_key)
    run = nowcast("run", "--target", "us_china_products", "--models", "naive")
    assert len(export(nowcast, "us_china_products")) > 100
    files = contents(tmp_path / "home")
    replies = [pl.read_parquet(content) for name, content in files.items() if name.match("replies/*.parquet")]
    assert len(replies) > 2
    texts = [
        (run.out + run.err).encode(),
        *files.values(),
        *(str(table.rows()).encode() for table in replies),
    ]
    assert not any(services.comtrade_key.encode() in text for text in texts)


def test_the_doctor_reports_on_each_service_and_names_a_damaged_file(nowcast, services, tmp_path):
    home, _ = small_home(tmp_path / "home", "2025-03")
    report = nowcast("doctor").out
    assert all(service in report for service in ("Eurostat", "OECD", "Comtrade", "IMF"))
    file = vintages(home, "small")[0].entry.contents.of("observations")[0].path
    file.write_bytes(file.read_bytes()[:-1] + b"x")
    assert f"{file} is damaged" in nowcast("doctor", status=1).out
    assert f"{file} is damaged" in nowcast("run", "--target", "small", "--month", "2025-03", status=2).err
