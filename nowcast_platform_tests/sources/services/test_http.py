import gzip
import threading
import time
from collections import defaultdict
from dataclasses import replace
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import requests

from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.sources.fetch import snapshot_of
from nowcast_platform.sources.plan import feeds_of
from nowcast_platform.sources.services import fetcher as rounds
from nowcast_platform.sources.services import http
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.sources.services.http import BACK_OFF
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.targets.catalog import load_target, target_names
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.sources.services.targets import (
    TODAY,
    fetch,
    same_tables,
    stamps_of,
    totals,
    warnings,
)

DATA = "/2.1/data/"


@pytest.fixture
def waits(monkeypatch):
    """Returns the policy's sleeps, which pass at once on its own clock."""
    slept = []
    clock = SimpleNamespace(
        sleep=slept.append, time=time.time, monotonic=lambda: time.monotonic() + sum(slept)
    )
    monkeypatch.setattr(http, "time", clock)
    return slept


def test_429_then_200_is_one_wait_and_one_reply(services, fetched, waits):
    services.fail("429", DATA, times=1)
    snapshot = fetched(totals())
    assert waits == [1]
    assert [request.status for request in services.data_requests()] == [429, 200]
    assert [body[:8] for url, body in snapshot.replies.items() if DATA in url] == [b"DATAFLOW"]


def test_retry_after_may_be_a_date(services, fetched, waits):
    services.fail(
        Answer(503, "", headers={"Retry-After": formatdate(time.time() + 12, usegmt=True)}), DATA, 1
    )
    fetched(totals())
    assert waits == [pytest.approx(8, abs=4)]


def test_a_long_retry_after_is_reported_and_not_sat_out(services, fetched, waits):
    services.fail(Answer(429, "", headers={"Retry-After": "3600"}))
    with pytest.raises(ServiceError, match="a pause of 3600 seconds"):
        fetched(totals())
    assert (waits, len(services.requests)) == ([], 1)


def test_retries_are_bounded_and_back_off(services, fetched, waits):
    services.fail("down", DATA)
    with pytest.raises(ServiceError, match=r"Eurostat failed.*HTTP 503"):
        fetched(totals())
    assert len(services.data_requests()) == http.ATTEMPTS
    assert waits == [0, 0.002, 0.004]


@pytest.mark.parametrize("how", ["down", "429"])
def test_an_outage_everywhere_is_known_within_a_minute(services, spool, monkeypatch, how):
    """Adds up the waits that the real pace and back-off would cost for each service."""
    _treat_as_remote(monkeypatch)
    monkeypatch.setattr(http, "BACK_OFF", BACK_OFF)
    waited = defaultdict(float)

    def sleep(seconds):
        waited[threading.current_thread().name] += seconds

    monkeypatch.setattr(http, "time", SimpleNamespace(sleep=sleep, time=time.time, monotonic=time.monotonic))
    services.fail(how)
    with Fetcher(TODAY, Spool(spool)) as fetcher:
        assert all(a.error for a in fetcher.collect(feeds_of(map(load_target, target_names()), TODAY)))
    assert 0 < max(waited.values()) < 60


def test_a_refusal_is_not_retried(services, fetched):
    services.fail(Answer(403, "<html><h1>Blocked</h1>\x1b[0m</html>"), DATA)
    with pytest.raises(ServiceError, match=r"Eurostat refused .*HTTP 403 \(Blocked \[0m\)"):
        fetched(totals())
    assert len(services.data_requests()) == 1


def test_a_refused_connection_is_named(spool, waits):
    with pytest.raises(ServiceError, match=r"Eurostat failed at http://127\.0\.0\.1.*no connection"):
        fetch(totals(), TODAY, spool)


def test_a_hang_is_sat_through_twice_at_most(services, spool, monkeypatch):
    monkeypatch.setenv("NOWCAST_READ_TIMEOUT", "0.1")
    services.fail("hang")
    with Fetcher(TODAY, Spool(spool)) as fetcher:
        for target in (totals(), totals("exchange_rate", start="2020-01")):
            with pytest.raises(ServiceError, match=r"no answer in 0.1 s \(NOWCAST_READ_TIMEOUT\)"):
                snapshot_of(target, fetcher)
    assert len(services.requests) == 2


def test_every_request_may_take_two_minutes_and_connecting_a_few_seconds(services, fetched, monkeypatch):
    timeouts, get = set(), requests.Session.get
    monkeypatch.setattr(requests.Session, "get", lambda *a, **k: timeouts.add(k["timeout"]) or get(*a, **k))
    fetched(totals())
    ((connecting, reading),) = timeouts
    assert connecting <= 10 and reading >= 120


@pytest.mark.parametrize("setting", ["soon", "0", "nan"])
def test_a_timeout_that_is_none_is_named(fetched, monkeypatch, setting):
    monkeypatch.setenv("NOWCAST_READ_TIMEOUT", setting)
    with pytest.raises(NowcastError, match="NOWCAST_READ_TIMEOUT is"):
        fetched(totals())


def test_services_are_asked_at_the_same_time(services, fetched):
    """Each service's first answer is held back until all have been asked."""
    all_asked, answer, seen = threading.Barrier(3, timeout=30), services.answer, set()

    def together(url, headers):
        if (service := url.split("/")[1]) not in seen:
            seen.add(service)
            all_asked.wait()
        return answer(url, headers)

    services.answer = together
    assert not warnings(fetched(totals("production", "gdp")))
    assert not all_asked.broken


def test_a_long_wait_is_reported(services, fetched, monkeypatch, caplog):
    monkeypatch.setattr(rounds, "SECONDS_BETWEEN_REPORTS", 0.02)
    caplog.set_level("INFO")
    services.delay = 0.03
    fetched(totals())
    assert "still waiting for Eurostat ei_eteu27_2020_m" in caplog.text


def _cut(answer):
    return replace(answer, body=answer.body[: answer.body.index(b",2023-05,")])


def _cut_gzip(answer):
    return replace(answer, body=gzip.compress(answer.body)[:-20])


def _garbled_number(answer):
    return replace(answer, body=answer.body.replace(b",2023-05,", b",2023-05,x"))


def _two_values(answer):
    line = next(line for line in answer.body.splitlines(keepends=True) if b",2023-05," in line)
    return replace(answer, body=answer.body + line.replace(b",2023-05,", b",2023-05,9"))


@pytest.mark.parametrize("how", ["truncated", "html", _cut, _cut_gzip, _garbled_number, _two_values])
def test_a_spoilt_reply_is_never_data(services, fetched, afresh, how):
    good = afresh(totals())
    services.fail(how, DATA, times=http.ATTEMPTS + 1)
    with pytest.raises(ServiceError, match="Eurostat failed"):
        fetched(totals())
    again = fetched(totals())
    assert same_tables(again, good)
    assert again.replies == good.replies


@pytest.mark.parametrize("packing", [None, {}, {"Content-Encoding": "gzip"}])
def test_a_reply_over_the_cap_is_refused_however_it_is_packed(services, fetched, monkeypatch, packing):
    monkeypatch.setattr(http, "MAX_REPLY_BYTES", 2**20)
    body = bytes(2**21)
    services.fail(Answer(200, body) if packing is None else Answer(200, gzip.compress(body), headers=packing))
    with pytest.raises(ServiceError, match="more than 1 MB"):
        fetched(totals())


@pytest.mark.parametrize("url", ["127.0.0.1:1", "ftp://127.0.0.1", "http://", "http://127.0.0.1:port"])
def test_a_base_url_that_is_none_is_named(fetched, monkeypatch, url):
    monkeypatch.setenv("NOWCAST_EUROSTAT_URL", url)
    with pytest.raises(ServiceError, match="NOWCAST_EUROSTAT_URL is not a URL"):
        fetched(totals())


def test_only_a_remote_service_is_paced(services, afresh, waits, monkeypatch):
    afresh(totals())
    assert waits == []
    services.requests.clear()
    _treat_as_remote(monkeypatch)
    afresh(totals())
    assert len(waits) == len(services.requests)
    assert waits[0] == 0
    assert 0 < max(waits) <= 0.5


def test_the_sensor_spares_a_remote_service_but_a_fetch_always_asks(
    services, fetched, spool, waits, monkeypatch
):
    _treat_as_remote(monkeypatch)
    before = stamps_of([totals()], TODAY, spool)
    services.revise()
    assert stamps_of([totals()], TODAY, spool) == before
    assert len(services.requests) == 1
    fetched(totals())
    assert stamps_of([totals()], TODAY, spool) != before


def _treat_as_remote(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(http, "_is_loopback", lambda host: False)
