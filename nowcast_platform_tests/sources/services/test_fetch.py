import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.core.months import month_of
from nowcast_platform.reference.countries import COUNTRIES, EU27
from nowcast_platform.sources.plan import unavailable
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.catalog import load_target
from nowcast_platform_tests.sources.services.targets import (
    TODAY,
    TRADE,
    noted,
    products,
    same_tables,
    series_of,
    stamps_of,
    totals,
    warned,
    weighted,
)


def _stamps(target, today, spool):
    return stamps_of([target], today, spool).by_target[target.name]


@pytest.mark.slow
def test_the_eu_targets_get_the_simulated_world_and_share_their_requests(services, fetched):
    names = ("extra_eu_imports", "intra_eu_exports", "intra_eu_imports", "extra_eu_exports")
    *_, snapshot = (fetched(load_target(name)) for name in names)

    imf_stamp = "startPeriod=2024&"
    urls = [request.url for request in services.data_requests() if imf_stamp not in request.url]
    assert len(urls) == len(set(urls))
    assert {request.status for request in services.requests} == {200, 304}
    world = simulate(load_target(names[-1]), month_of(TODAY))
    assert_frame_equal(snapshot.tables["bilateral_trade"], world.tables["bilateral_trade"])
    for variable in ("production", "prices", "gdp"):
        assert series_of(snapshot, variable, "DE") == series_of(world, variable, "DE")
    assert series_of(snapshot, "target", "EL") == pytest.approx(series_of(world, "target", "EL"), rel=0.05)
    held = dict(snapshot.tables["observations"].group_by("variable").agg(pl.col("series").unique()).rows())
    assert set(held["target"]) == set(EU27)
    assert set(held["prices"]) == set(held["exchange_rate"]) == set(COUNTRIES)
    assert set(COUNTRIES) - set(held["production"]) == {"CH", "CN"}
    assert noted(snapshot, "production: no source has CH, CN")
    assert (snapshot.month, snapshot.origin) == (month_of(TODAY), "Eurostat, OECD, UN Comtrade, IMF")
    replies = [*snapshot.replies, *snapshot.signals.replies]
    assert all(any(url in kept for kept in replies) for url in urls if "/data/ei_" not in url)


def test_a_table_is_asked_for_again_only_if_no_stamp_vouches_for_it(services, fetched):
    fetched(totals())
    fetched(totals())
    assert len(services.data_requests()) == 1
    services.fail("missing", "/dataflow/")
    fetched(totals())
    fetched(totals())
    assert len(services.data_requests()) == 3


def test_each_key_of_an_imf_flow_has_its_own_stamp_from_one_request(services, fetched):
    fetched(totals("gdp", "investment"))
    is_investment = pl.col("INDICATOR") == "P51G"
    services.edits["QNEA"] = lambda table: table.with_columns(pl.col("OBS_VALUE") + is_investment)
    services.requests.clear()
    fetched(totals("gdp", "investment"))
    keys = [request.path.rpartition("/")[2] for request in services.data_requests()]
    assert keys == [".B1GQ+P51G.Q.NSA+SA.XDC.Q", ".P51G.Q.SA.XDC.Q", ".P51G.Q.NSA.XDC.Q"]


@pytest.mark.parametrize(
    ("indicator", "dataset", "series"),
    [("production", "sts_inpr_m", "DE"), ("production", "DF_INDSERV", "IE"), ("gdp", "QNEA", "DE")],
)
def test_a_changed_stamp_ends_the_sharing(services, fetched, indicator, dataset, series):
    before = series_of(fetched(totals(indicator)), indicator, series)
    services.revise(dataset)
    after = series_of(fetched(totals(indicator, name="other")), indicator, series)
    assert after[max(after)] == pytest.approx(1.01 * before[max(after)])


def test_a_retry_asks_only_for_what_is_missing(services, fetched):
    services.fail("down", "/oecd/")
    assert warned(fetched(totals("production")), "OECD", "HTTP 503")
    services.behave()
    assert series_of(fetched(totals("production")), "production", "IE")
    assert len(services.data_requests("/eurostat/")) == 2


def test_concurrent_fetches_share_one_request(services, fetched):
    with ThreadPoolExecutor(3) as pool:
        snapshots = list(pool.map(fetched, [totals("production", name=name) for name in "abc"]))
    assert len(services.data_requests()) == 3
    assert same_tables(snapshots[0], snapshots[2])


def test_a_damaged_spool_only_costs_requests(fetched, spool):
    before = fetched(totals())
    for path in spool.glob("*.gz"):
        path.write_bytes(path.read_bytes()[:-9])
    assert same_tables(fetched(totals(name="other")), before)


def test_a_spool_that_cannot_be_written_is_named(fetched, spool):
    spool.write_text("in the way")
    with pytest.raises(NowcastError, match=r"Could not write in .*spool"):
        fetched(totals())


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        (totals(indicators={"target": {}}), "no sources"),
        (products(), "COMTRADE_API_KEY"),
        (load_target("us_china_products"), "COMTRADE_API_KEY"),
        (totals(kind="products"), "only the services comext and comtrade"),
        (totals(source={"service": "comtrade", "key": {"USA": "CAN"}}), 'only kind = "products"'),
    ],
)
def test_a_target_that_cannot_be_fetched_says_why(services, fetched, target, reason):
    assert reason in unavailable(target)
    with pytest.raises(ServiceError, match=reason):
        fetched(target)
    assert not services.requests


def test_a_key_makes_products_available(key):
    assert unavailable(load_target("us_china_products")) is None


def test_a_start_in_the_future_is_refused(fetched):
    with pytest.raises(NowcastError, match="earlier start"):
        fetched(totals(start="2026-04"))


@pytest.mark.parametrize(
    "source",
    [
        TRADE | {"dataset": "../other"},
        TRADE | {"dataset": ""},
        TRADE | {"key": {"geo": "DE?format=JSON"}},
        TRADE | {"key": "M.DE/FR"},
        {"service": "oecd", "dataset": "A,B", "key": {"REF_AREA": "IRL"}},
        {"service": "comtrade", "key": {"US": "CA"}},
        {"service": "comtrade"},
    ],
)
def test_a_source_that_makes_no_request_is_refused(source):
    with pytest.raises(ValueError, match=r"dataset must|key must|key holds"):
        totals(source=source)


def test_stamps_change_with_their_dataset_and_nothing_else(services, spool):
    def stamps():
        return _stamps(load_target("intra_eu_exports"), services.today, spool)

    seen = stamps()
    services.revise("DF_PRICES_ALL")  # the intra-EU weights need none of its countries
    assert stamps() == seen
    for dataset in ("ei_eteu27_2020_m", "ert_bil_eur_d", "DF_INDSERV", "QNEA", "comtrade"):
        services.revise(dataset)
        before, seen = seen, stamps()
        changed = [name for name in seen if seen[name] != before[name]]
        assert changed and all(dataset.lower() in name.lower() for name in changed)
    assert {request.service for request in services.data_requests()} == {"imf"}


def test_stamps_do_not_change_with_the_date_alone(services, key, spool):
    for target in (weighted(), totals("production", "gdp"), products()):
        assert _stamps(target, TODAY, spool) == _stamps(target, date(2026, 5, 1), spool)


def test_a_new_month_of_products_changes_the_stamp(services, key, spool):
    before = _stamps(products(), TODAY, spool)
    services.today = date(2026, 5, 22)
    assert _stamps(products(), services.today, spool) != before


@pytest.mark.parametrize("how", ["down", "html"])
def test_a_failed_stamp_leaves_the_others(services, spool, how):
    target = totals("production", "gdp")
    before = _stamps(target, TODAY, spool)
    services.fail(how, "/oecd/")
    stamps = stamps_of([target], TODAY, spool)
    assert (
        stamps.by_target["small"] == {name: s for name, s in before.items() if "OECD" not in name} != before
    )
    assert not stamps.cut_off
    assert [service for service, troubles in stamps.troubles.items() if troubles] == ["oecd"]
    services.fail(how, "/eurostat/")
    assert stamps_of([target], TODAY, spool).cut_off == {"small"}


@pytest.mark.parametrize("how", ["missing", "down"])
def test_without_a_stamp_the_data_are_watched(services, spool, fetched, how):
    services.fail(how, "/dataflow/")
    fetched(totals(name="other"))
    before = _stamps(totals(), TODAY, spool)
    assert _stamps(totals(), TODAY, spool) == before
    services.revise()
    assert _stamps(totals(), TODAY, spool) != before
    revised = services.table("ei_eteu27_2020_m").filter(geo="DE", **TRADE["key"])
    assert series_of(fetched(totals()), "target", "DE")["2026-02"] == revised["OBS_VALUE"][-1]


def test_importing_is_light():
    code = (
        "import sys, nowcast_platform.sources.fetch; sys.exit(bool({'sdmx', 'requests'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_example_in_the_docs_is_fetched(fetched, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "sources.md").read_text(encoding="utf-8")
    (tmp_path / "targets").mkdir()
    (tmp_path / "targets" / "industry.toml").write_text(page.split("```toml")[1].split("```")[0])
    table = fetched(load_target("industry", tmp_path)).tables["observations"]
    held = set(table.select("variable", "series").rows())
    assert held == {("target", "DE"), ("target", "FR"), ("target", "IT"), ("us_output", "*")}
