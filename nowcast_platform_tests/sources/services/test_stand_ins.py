"""Only a target's own series are required. Whatever stands in for another source is named."""

from datetime import timedelta

import pytest

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.fetch import snapshot_of
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.stand_ins import EarlierVintage
from nowcast_platform_tests.sources.services.targets import (
    same_tables,
    series_of,
    totals,
    warned,
    warnings,
)

TARGET = totals("production", "gdp", form="foreign", start="2024-01", series=["DE", "IE"])
SERVICES = {"/oecd/": "OECD DF_INDSERV", "/comtrade/": "UN Comtrade annual trade", "/imf/": "IMF QNEA"}


def test_the_last_good_tables_stand_in_with_their_age(services, key, fetched):
    good = fetched(TARGET)
    services.today += timedelta(days=3)
    services.fail("firewall", "/oecd/")
    services.fail("down", "/comtrade/")
    services.fail("garbage", "/imf/")
    snapshot = fetched(TARGET)
    assert same_tables(snapshot, good)
    for label in SERVICES.values():
        assert warned(snapshot, f"stored values of {label}, fetched on 2026-04-22 (3 days ago)", "x_")
    assert warned(snapshot, "which end at 2026-02", "firewall")


def test_with_no_table_held_the_last_vintage_stands_in(services, key, afresh, spool):
    good = afresh(TARGET)
    for where in SERVICES:
        services.fail("down", where)
    with Fetcher(services.today, Spool(spool)) as fetcher:
        snapshot = snapshot_of(
            TARGET, fetcher, lambda: EarlierVintage("2026-04.abc", services.today, good.tables)
        )
    assert same_tables(snapshot, good)
    assert warned(snapshot, "Took IE, JP, KR, UK, US from the vintage 2026-04.abc")
    assert len(warnings(snapshot)) == 3


def test_with_nothing_stored_the_cost_is_named(services, fetched):
    for where in SERVICES:
        services.fail("down", where)
    snapshot = fetched(TARGET)
    assert series_of(snapshot, "production", "DE") and "bilateral_trade" not in snapshot.tables
    assert warned(snapshot, "Went without OECD DF_INDSERV", "no values for IE,", "regressor x_production")
    assert warned(snapshot, "Went without UN Comtrade", "do without the regressors x_production, x_gdp")
    assert snapshot.origin == "Eurostat"


def test_one_table_fails_without_the_others_of_its_service(services, fetched):
    services.fail("down", "sts_inpr_m")
    snapshot = fetched(totals("production", "prices"))
    assert series_of(snapshot, "prices", "FR")
    assert len(warnings(snapshot)) == 1


def test_nothing_stands_in_for_the_targets_own_series(services, fetched):
    fetched(totals())
    services.fail("down")
    with pytest.raises(ServiceError, match="Eurostat failed"):
        fetched(totals())


@pytest.mark.parametrize("how", ["down", "garbage", "firewall", "hang"])
def test_failed_stamps_and_structures_cost_no_data(services, key, afresh, monkeypatch, how):
    target = totals("production", form="foreign", start="2024-01")
    if how == "hang":
        monkeypatch.setenv("NOWCAST_READ_TIMEOUT", "1.5")
    for where in ("/ESTAT/", "/contentconstraint/", "/getDa/"):
        services.fail(how, where)
    snapshot = afresh(target)
    assert not warnings(snapshot)
    assert series_of(snapshot, "production", "IE") and len(snapshot.tables["bilateral_trade"])
