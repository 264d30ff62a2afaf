import gzip
import json
import logging
import traceback
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import parse_month
from nowcast_platform.sources import fetch
from nowcast_platform.sources.services import comtrade
from nowcast_platform.sources.services.comtrade import parse_releases
from nowcast_platform.sources.services.protocol import TransientError
from nowcast_platform.sources.simulated import snapshots as simulated
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.sources.services.targets import noted, products, same_tables, warned, weighted

BILATERAL = simulated.bilateral_trade(range(2022, 2025))


def _periods(services):
    return {request.query["period"] for request in services.data_requests("/comtrade/")}


def test_the_preview_gives_every_country_under_comtrades_own_codes(services, fetched):
    assert_frame_equal(fetched(weighted()).tables["bilateral_trade"], BILATERAL)
    requests = services.data_requests("/comtrade/")
    sent = {int(code) for request in requests for code in request.query["reporterCode"].split(",")}
    assert sent >= {842, 251, 757, 579, 380}
    assert sent.isdisjoint({840, 250, 756, 578, 381})
    assert [request.path for request in requests] == ["public/v1/preview/C/A/HS"] * 5 * 4


def test_a_key_needs_one_request_a_year(services, key, fetched):
    assert_frame_equal(fetched(weighted()).tables["bilateral_trade"], BILATERAL)
    assert len(services.data_requests("/comtrade/")) == 4


def test_breakdowns_are_not_counted_and_a_full_reply_is_split(services, fetched):
    services.breakdowns = True
    snapshot = fetched(weighted())
    assert_frame_equal(snapshot.tables["bilateral_trade"], BILATERAL)
    assert 500 in {json.loads(body)["count"] for url, body in snapshot.replies.items() if "preview" in url}


def test_a_reply_that_holds_less_than_it_counts_is_split(services, key, fetched):
    def shortened(answer):
        message = json.loads(answer.body)
        return replace(answer, body=json.dumps(message | {"data": message["data"][:1500]}))

    services.fail(shortened, "/v1/get/")
    assert_frame_equal(fetched(weighted()).tables["bilateral_trade"], BILATERAL)


def test_unreported_years_and_countries_are_noted(services, key, fetched):
    services.unreported = {("FR", "2024"), ("MT", "")}
    snapshot = fetched(weighted())
    assert snapshot.tables["bilateral_trade"].filter(reporter="FR")["year"].max() == 2023
    assert noted(snapshot, "no 2024 from FR:")
    assert noted(snapshot, "no 2025 from any country")
    assert noted(snapshot, "no annual trade from MT")


@pytest.mark.parametrize("has_releases", [True, False])
def test_settled_years_are_not_fetched_again(services, key, fetched, has_releases):
    if not has_releases:
        services.fail("missing", "/getDa/")
    first = fetched(weighted())
    services.requests.clear()
    services.today += timedelta(days=40)
    second = fetched(weighted())
    assert _periods(services) == (set() if has_releases else {"2024", "2025"})
    assert_frame_equal(second.tables["bilateral_trade"], BILATERAL)
    assert {url for url in first.replies if "comtrade" in url} <= set(second.replies)


def test_a_settled_year_is_fetched_when_it_is_released_anew(services, key, fetched):
    services.unreported = {("FR", "2022")}
    fetched(weighted())
    services.behave()
    assert_frame_equal(fetched(weighted()).tables["bilateral_trade"], BILATERAL)


def test_empty_replies_are_a_warning_and_do_not_settle(services, key, fetched):
    services.empty.add("comtrade")
    assert warned(fetched(weighted()), "no annual trade", "do without the regressor star")
    services.behave()
    assert_frame_equal(fetched(weighted()).tables["bilateral_trade"], BILATERAL)


def test_products_end_where_each_reporter_does(services, key, fetched):
    services.stopped = {}
    snapshot = fetched(products())
    world = simulated.products(parse_month("2025-07"), parse_month("2026-02"))
    published = world.filter((pl.col("reporter") == "USA") | (pl.col("month") < "2026-02"))
    assert_frame_equal(snapshot.tables["products"], published)
    assert snapshot.notes == ("UN Comtrade has nothing from CHN for 2026-02: unknown, not zero.",)


def test_products_are_split_down_to_one_partner_and_flow(key, afresh, monkeypatch):
    target = products(USA="CHN+DEU")
    whole = afresh(target)
    monkeypatch.setattr(comtrade, "KEYED_CAP", 26)
    assert same_tables(afresh(target), whole)
    monkeypatch.setattr(comtrade, "KEYED_CAP", 5)
    with pytest.raises(ServiceError, match="cut off"):
        afresh(target)


def test_a_spent_quota_resumes_on_later_days(services, key, fetched):
    for _ in range(3):
        services.quota = 5
        with pytest.raises(ServiceError, match=r"quota is spent. Run again in 22 minutes"):
            fetched(products())
        services.today += timedelta(days=1)
    services.quota = 5
    resumed = fetched(products())
    answered = [request.url for request in services.data_requests() if request.status == 200]
    assert len(answered) == len(set(answered)) == 2 * 9
    services.behave()
    assert same_tables(resumed, fetched(products()))


def test_other_countries_are_looked_up(services, key, fetched):
    assert noted(fetched(products(USA="DEU+NAM")), "no trade of USA with NAM")
    assert services.data_requests()[0].query["partnerCode"] == "276,516"
    with pytest.raises(ServiceError, match="knows no country XXX"):
        fetched(products(USA="XXX"))


def test_a_large_reply_is_kept_gzipped(key, fetched, monkeypatch):
    plain = fetched(products(USA="DEU")).replies
    monkeypatch.setattr(fetch, "_KEPT_GZIPPED_FROM_BYTES", 1)
    assert {url: gzip.decompress(body) for url, body in fetched(products(USA="DEU")).replies.items()} == plain


def test_the_key_is_stored_and_logged_nowhere(services, key, fetched, spool, caplog):
    caplog.set_level(logging.DEBUG)
    services.fail(Answer(500, f"Error for {key}"), "/v1/get/", times=1)
    services.fail(lambda answer: replace(answer, body=answer.body.replace(b"0.1 secs", key.encode())))
    snapshot = fetched(products(USA="DEU"))
    spooled = [gzip.decompress(path.read_bytes()) for path in spool.glob("*.gz")]
    urls = [request.url for request in services.requests]
    assert "Error for ***" in caplog.text
    assert key not in repr([snapshot, spooled, urls, caplog.text])


@pytest.mark.parametrize(
    ("secret", "status", "message"),
    [
        ("a-wrong-secret", None, "rejected the key"),
        ("line\nbreak-secret", None, "characters"),
        ("a-long-secret", 400, "HTTP 400"),
        ("s3cr3t", 400, "HTTP 400"),
        ("s3cr3t", 503, "HTTP 503"),
    ],
)
def test_the_key_is_in_no_error(services, fetched, monkeypatch, secret, status, message):
    monkeypatch.setenv("COMTRADE_API_KEY", secret)
    if status:
        services.fail(Answer(status, f"Bad request from {secret}"))
    with pytest.raises(ServiceError, match=message) as caught:
        fetched(products())
    assert secret not in "".join(traceback.format_exception(caught.value))


def test_the_key_follows_no_redirect_and_reaches_no_other_service(services, key, fetched):
    elsewhere = services.environ["NOWCAST_IMF_URL"] + "/elsewhere"
    services.fail(Answer(302, "", headers={"Location": elsewhere}), "/comtrade/")
    assert warned(fetched(weighted()), "HTTP 302")
    assert {request.service for request in services.requests if key in request.headers.values()} == {
        "comtrade"
    }


def test_a_garbled_list_of_releases_is_an_error_and_an_absent_one_is_not():
    with pytest.raises(TransientError, match="no list of releases"):
        parse_releases(b"<html>Down for maintenance</html>")
    assert parse_releases(b"") == {}
