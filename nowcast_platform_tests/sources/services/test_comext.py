from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import parse_month
from nowcast_platform.reference.countries import EXTRA_EU, INTRA_EU
from nowcast_platform.sources.doctor import diagnose
from nowcast_platform.sources.services import comext_feed, fetcher
from nowcast_platform.sources.services.comext import Comext
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.stamps import update_stamps
from nowcast_platform.targets.catalog import load_target
from nowcast_platform_tests.sources.services.targets import noted, same_tables, totals, warned, warnings


def europe(**key):
    source = {"service": "comext", "key": {"reporter": "DE", "flow": "Export"} | key}
    return totals(source=source, kind="products", series=(), start="2024-01")


def starts(services):
    return {r.query["startPeriod"] for r in services.data_requests() if ".TOTAL." not in r.path}


def without(condition):
    return {"comext": lambda rows: rows.filter(~condition)}


def test_chapters_and_secret_trade_add_up_to_the_countrys_own_figure(fetched, services):
    rows = fetched(europe(reporter="GR")).tables["products"]
    by_month = rows.filter(partner=EXTRA_EU).group_by("month").agg(pl.sum("value")).sort("month")
    own = world.trade(0, "extra_eu_exports", parse_month("2024-01"), parse_month("2026-02"))
    np.testing.assert_allclose(by_month["value"] / 1e6, own[world.CODES.index("EL")], atol=0.06)
    assert set(rows["reporter"]) == {"EL"}
    assert {"00", "01", "99"} <= set(rows["product"]) and "TOTAL" not in rows["product"]
    assert [request.status for request in services.requests] == [200] * 6


def test_trade_inside_the_eu_is_unknown_until_its_total_is_out(fetched):
    snapshot = fetched(europe(reporter="DE+FI", product="84+87"))
    unknown = snapshot.tables["products"].filter(pl.col("value").is_null()).drop("flow", "value")
    assert unknown.rows() == [("DE", INTRA_EU, product, "2026-02") for product in ("84", "87")]
    assert noted(snapshot, "not yet published 2026-02", "for DE:")


def test_a_month_without_trade_is_zero_and_a_total_without_details_is_not(fetched, services):
    services.edits = without((pl.col("partner") == "NA") & (pl.col("TIME_PERIOD") == "2026-02"))
    rows = fetched(europe(partner="NA", product="84")).tables["products"]
    assert rows.row(-1) == ("DE", "NA", "Export", "84", "2026-02", 0)
    services.edits = without((pl.col("product") != "TOTAL") & (pl.col("TIME_PERIOD") == "2026-02"))
    rows = fetched(europe(partner=EXTRA_EU)).tables["products"]
    assert set(rows.filter(month="2026-02")["value"]) == {None}


def test_headings_come_from_the_code_list_and_add_up_to_their_chapter(fetched):
    snapshot = fetched(europe(partner="GB", product="87", level="HS4"))
    chapter = fetched(europe(partner="GB", product="87")).tables["products"]
    rows = snapshot.tables["products"]
    assert set(rows["product"]) == {"8703", "8708", "87XX"}
    assert rows["value"].sum() == chapter["value"].sum()
    assert noted(snapshot, "refuses the product 8799")
    assert snapshot.tables["labels"].rows() == [
        ("partner", "UK", "United Kingdom"),
        ("product", "8703", "Simulated cars"),
        ("product", "8708", "Simulated car parts"),
    ]


def test_history_is_fetched_once_and_again_only_from_a_revised_month(fetched, afresh, services):
    target = europe(product="84+87")
    fetched(target)
    services.requests.clear()
    fetched(target)
    assert len(services.requests) == 1
    services.today = date(2026, 5, 20)
    later = fetched(target)
    assert starts(services) == {"2025-10"}
    assert same_tables(later, afresh(target))

    doubled = pl.col("OBS_VALUE") * (1 + (pl.col("TIME_PERIOD") == "2024-06").cast(pl.Int64))
    services.edits = {"comext": lambda rows: rows.with_columns(doubled)}
    services.revise("comext")
    services.requests.clear()
    revised = fetched(target)
    assert starts(services) == {"2024-06"}
    assert same_tables(revised, afresh(target))


def test_an_interrupted_fetch_resumes(fetched, afresh, services):
    target = europe(reporter="DE+FR", partner=EXTRA_EU)
    services.fail(where="M.FR.EXT_EU27_2020.51+")
    with pytest.raises(ServiceError, match="1 of 2 reporters are kept"):
        fetched(target)
    services.behave()
    services.requests.clear()
    resumed = fetched(target)
    assert [request.path.split(".")[4][:2] for request in services.data_requests()] == ["51", "76"]
    assert len(resumed.replies) == 10
    assert same_tables(resumed, afresh(target))


def test_an_empty_reply_does_not_wipe_out_what_was_held(fetched, services):
    fetched(europe(product="84"))
    services.revise("comext")
    services.edits = without(pl.col("product") == "84")
    with pytest.raises(ServiceError, match="nothing for DE in 84"):
        fetched(europe(product="84"))


def first_lines(share):
    def cut(answer):
        header, *lines = answer.body.splitlines(keepends=True)
        return replace(answer, body=b"".join([header, *lines[: int(share * len(lines))]]))

    return cut


@pytest.mark.parametrize("share", [0, 0.75])
def test_a_reply_that_lacks_rows_is_asked_for_again(fetched, afresh, services, share):
    services.fail(first_lines(share), ".76+", times=1)
    mended = fetched(europe())
    assert same_tables(mended, afresh(europe())) and not warnings(mended)


def test_a_hole_that_remains_is_a_warning_until_it_is_filled(fetched, afresh, services):
    services.fail(first_lines(0), ".76+")
    assert warned(fetched(europe()), "products of DE do not add up", "from 2024-01")
    services.behave()
    healed = fetched(europe())
    assert same_tables(healed, afresh(europe())) and not warnings(healed)


@pytest.mark.parametrize("releases", [0, 1])
def test_a_hole_left_by_a_release_without_the_check_heals(fetched, afresh, services, monkeypatch, releases):
    with monkeypatch.context() as older:
        older.setattr(comext_feed, "months_with_holes", lambda *_: [])
        older.setattr(fetcher, "code_digest", lambda *_, **__: "older")
        since = "2025-09" if releases else "9999"
        is_lost = pl.col("product").is_between(pl.lit("76"), pl.lit("99")) & (pl.col("TIME_PERIOD") < since)
        services.edits = without(is_lost)
        holed = fetched(europe())
    services.behave()
    assert not same_tables(holed, afresh(europe()))
    assert same_tables(fetched(europe()), afresh(europe()))


def test_the_sensor_tries_to_fill_a_hole_once_a_day(fetched, services, spool):
    services.fail(first_lines(0), ".76+")
    fetched(europe())
    services.behave()
    for days, is_failing in ((0, True), (1, False)):
        with Fetcher(services.today + timedelta(days), Spool(spool), resting=True) as asking:
            stamps = update_stamps([europe()], asking, doubted={"Comext DS-045409"})
        assert bool(stamps.failing) == is_failing


def test_headings_are_checked_against_their_chapter(fetched, services):
    services.edits = without((pl.col("product") == "8703") & (pl.col("TIME_PERIOD") == "2024-06"))
    assert warned(fetched(europe(product="87", level="HS4")), "do not add up", "in 2024-06")


@pytest.mark.parametrize("trouble", [{"queued": True}, {"max_cells": 60}])
def test_a_queue_or_a_limit_on_size_changes_nothing(afresh, services, trouble):
    plain = afresh(europe(product="84+87"))
    vars(services).update(trouble)
    assert same_tables(afresh(europe(product="84+87")), plain)


def test_the_sensor_never_fetches_the_whole_table(services, spool):
    services.fail("missing", where="dataflow")
    with Fetcher(services.today, Spool(spool)) as asking:
        assert update_stamps([europe(reporter="DE+FR")], asking).by_target["small"]
    assert len(services.data_requests()) == 1


def test_an_unknown_partner_is_named(fetched):
    with pytest.raises(ServiceError, match="Comext has no partner ZZ"):
        fetched(europe(partner="ZZ"))


def test_a_mirror_of_eurostat_serves_comext_too(monkeypatch):
    monkeypatch.delenv("NOWCAST_COMEXT_URL", raising=False)
    monkeypatch.setenv("NOWCAST_EUROSTAT_URL", "http://127.0.0.1:1/api/dissemination")
    assert Comext.service.url == "http://127.0.0.1:1/api/comext/dissemination"


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ({"product": "77"}, "no chapter 77"),
        ({"product": "901"}, "'901'"),
        ({"product": "87+8703"}, "which contains it"),
        ({"product": "8703", "level": "HS2"}, "key.level"),
        ({"partner": "USA"}, "US\\+CN"),
        ({"geo": "DE"}, "reporter, partner"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cause(key, cause):
    with pytest.raises(ValidationError, match=cause):
        europe(**key)


def test_comtrade_labels_its_headings(fetched, key):
    source = {"service": "comtrade", "key": {"USA": "CHN"}}
    snapshot = fetched(totals(source=source, kind="products", series=(), start="2026-01"))
    assert ("product", "8703", "Cars") in snapshot.tables["labels"].rows()


def test_the_doctor_asks_for_little(services):
    findings = diagnose([load_target("eu_products")], services.today)
    assert ("Comext", "ok", "DS-045409 runs to 2026-02.") in findings
    assert len(services.requests) == 3
