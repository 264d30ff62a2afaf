from dataclasses import replace

import polars as pl
import pytest

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.services import eurostat
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.sources.services.targets import (
    TRADE,
    TRADE_KEY,
    noted,
    same_tables,
    series_of,
    totals,
    warned,
)

TABLE = TRADE["dataset"]


def _with(**codes):
    return TRADE | {"key": TRADE_KEY | codes}


@pytest.mark.parametrize(
    "oddities", [{"queued": True}, {"gzipped": True}, {"max_cells": 400}, {"queued": True, "gzipped": True}]
)
def test_queued_gzipped_and_oversized_replies_give_the_same_data(services, afresh, oddities):
    plain = afresh(totals())
    vars(services).update(oddities)
    odd = afresh(totals())
    assert same_tables(odd, plain)
    assert all(body.startswith(b"DATAFLOW") for url, body in odd.replies.items() if "/data/" in url)


def test_one_series_that_is_too_big_is_split_by_time(services, afresh):
    target = totals(source=_with(geo="DE"), series=["DE"])
    plain = afresh(target)
    services.max_cells = 20
    assert same_tables(afresh(target), plain)
    services.max_cells = 0
    with pytest.raises(ServiceError, match="too big"):
        afresh(target)


def test_an_expired_job_is_submitted_again(services, fetched):
    services.queued = True
    services.fail(Answer(200, "<ns1:status>EXPIRED</ns1:status>"), "/async/status/", times=1)
    assert series_of(fetched(totals()), "target", "DE")
    assert len(services.jobs) == 2


def test_an_endless_queue_is_given_up(services, fetched, monkeypatch):
    monkeypatch.setattr(eurostat, "QUEUE_SECONDS", 0.1)
    services.queued = True
    services.fail(Answer(200, "<status>PROCESSING</status>"), "/async/status/")
    with pytest.raises(ServiceError, match="queued"):
        fetched(totals())


def test_an_empty_reply_is_a_warning_and_is_asked_for_again(services, fetched):
    services.empty.add("prc_hicp_minr")
    assert warned(fetched(totals("prices", form="relative")), "prc_hicp_minr sent no data")
    services.behave()
    assert series_of(fetched(totals("prices")), "prices", "DE")


def test_a_period_that_the_table_lacks_is_an_empty_table_and_not_a_withdrawn_one(services, fetched):
    services.frozen["ert_bil_eur_d"] = "2024-12"
    snapshot = fetched(totals("exchange_rate"))
    assert services.data_requests("ert_bil_eur_d")[0].status == 400
    assert warned(snapshot, "ert_bil_eur_d sent no data")
    assert not noted(snapshot, "withdrawn")
    assert max(series_of(snapshot, "exchange_rate", "PL")) == "2026-03"


def test_the_last_structure_stands_in_for_one_that_fails(services, fetched):
    services.edits[TABLE] = lambda table: table.select("geo", pl.exclude("geo"))
    fetched(totals())
    services.revise()
    services.fail("down", "/datastructure/")
    assert not noted(fetched(totals()), "no structure")
    assert [request.status for request in services.data_requests()] == [200, 200]


def test_the_order_of_dimensions_comes_from_the_service(services, afresh):
    plain = afresh(totals())
    services.edits[TABLE] = lambda table: table.select("geo", "indic", pl.exclude("geo", "indic"))
    assert same_tables(afresh(totals()), plain)
    assert services.data_requests()[-1].path.endswith("/.ET-T.M.IMP.MIO-EUR-NSA.EXT_EU27_2020")


@pytest.mark.parametrize("how", ["missing", "down", lambda answer: replace(answer, body=answer.body[:-60])])
def test_without_structures_the_settings_order_serves(services, afresh, how, capsys):
    plain = afresh(totals())
    services.fail(how, "/ESTAT/")
    bare = afresh(totals())
    assert same_tables(bare, plain)
    assert noted(bare, "no structure", TABLE)
    assert capsys.readouterr().out == ""


def test_a_dropped_code_is_left_out_before_it_fails_the_request(services, fetched):
    source = {"service": "eurostat", "dataset": "ert_bil_eur_m", "key": "M.AVG.NAC.USD+BGN+GBP"}
    snapshot = fetched(totals(source=source, series=()))
    assert set(snapshot.tables["observations"]["series"]) == {"USD", "GBP"}
    assert noted(snapshot, "no currency BGN")
    assert {request.status for request in services.requests} == {200}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (_with(indic="ET-X"), "has no indic ET-X.*choose from: ET-T"),
        (_with(colour="RED"), "has the dimensions freq.stk_flow.unit.partner.indic.geo"),
        (TRADE | {"key": "M.IMP"}, "has the dimensions"),
        (TRADE | {"dataset": "withdrawn"}, "does not have withdrawn.*ERR_NOT_FOUND_2"),
        (_with(stk_flow=""), r"EXP\.AT.*pin every dimension"),
    ],
)
def test_a_wrong_source_says_what_to_correct(fetched, source, message):
    with pytest.raises(ServiceError, match=message):
        fetched(totals(source=source))


def test_flags_are_kept_and_a_blank_is_missing(services, fetched):
    rows = "M,DE,2025-01,5,bu,\r\nM,DE,2025-02,,,C\r\nM,DE,2025-03,0,,\r\nM,DE,2025-03,0,,\r\n"
    services.fail(Answer(200, f"freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS\r\n{rows}"), "/data/")
    table = fetched(totals(series=["DE"])).tables["observations"]
    assert table.select("value", "flag").rows() == [(5, "bu"), (None, "C"), (0, None)]


def test_series_are_named_by_what_tells_them_apart(fetched):
    def names(**codes):
        return set(fetched(totals(source=_with(**codes), series=())).tables["observations"]["series"])

    assert names(geo="DE") == {"DE"}
    assert names(geo="DE", stk_flow="IMP+EXP") == {"IMP", "EXP"}
    assert names(geo="DE+EL", stk_flow="") == {"IMP.DE", "IMP.EL", "EXP.DE", "EXP.EL"}


def test_series_keep_the_targets_spelling(fetched):
    assert set(fetched(totals(series=["GR", "DEU"])).tables["observations"]["series"]) == {"GR", "DEU"}


def test_comext_tables_are_asked_for_under_their_own_base(services, fetched):
    asked, answer = [], services.answer
    services.answer = lambda url, headers: asked.append(url) or answer(url, headers)
    with pytest.raises(ServiceError):
        fetched(totals(source=TRADE | {"dataset": "DS-045409"}))
    assert asked
    assert all(url.startswith("/eurostat/api/comext/dissemination/sdmx/2.1/") for url in asked)
