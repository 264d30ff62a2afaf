import gzip
import time
from dataclasses import replace
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from nowcast_platform.errors import ServiceError
from nowcast_platform.sources.fetch import fetch
from nowcast_platform.sources.services import http
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.stamps import update_stamps
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.sources.services.targets import TODAY, same_tables, totals

DATA = "/2.1/data/"


@pytest.fixture
def waits(monkeypatch):
    """The policy's sleeps, which pass at once on its own clock."""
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
        Answer(503, "", headers={"Retry-After": formatdate(time.time() + 100, usegmt=True)}), DATA, 1
    )
    fetched(totals())
    assert waits == [pytest.approx(85, abs=15)]


def test_a_long_retry_after_is_reported_and_not_sat_out(services, fetched, waits):
    services.fail(Answer(429, "", headers={"Retry-After": "3600"}))
    with pytest.raises(ServiceError, match="try again in 3600 seconds"):
        fetched(totals())
    assert (waits, len(services.requests)) == ([], 1)


def test_retries_are_bounded_and_back_off(services, fetched, waits):
    services.fail("down")
    with pytest.raises(ServiceError, match=r"Eurostat failed.*HTTP 503.*NOWCAST_EUROSTAT_URL"):
        fetched(totals())
    assert len(services.requests) == http.ATTEMPTS
    assert waits == [0.001, 0.002, 0.004]


def test_a_refusal_is_not_retried(services, fetched):
    services.fail(Answer(403, "<html><h1>Blocked</h1>\x1b[0m</html>"), DATA)
    with pytest.raises(ServiceError, match=r"Eurostat refused .*HTTP 403 \(Blocked \[0m\)"):
        fetched(totals())
    assert len(services.data_requests()) == 1


def test_a_refused_connection_is_named(spool, waits):
    with pytest.raises(ServiceError, match=r"Eurostat failed at http://127\.0\.0\.1.*no connection"):
        fetch(totals(), TODAY, spool)


def test_later_targets_do_not_sit_through_a_hang_again(services, fetched, monkeypatch):
    monkeypatch.setattr(http, "PATIENCE_AT_FIRST", 0.9)
    monkeypatch.setattr(http, "PATIENCE_IN_OUTAGE", 0.1)
    timeouts, send = [], http.Connection._send
    monkeypatch.setattr(http.Connection, "_send", lambda *call: timeouts.append(call[2]) or send(*call))
    services.fail("hang")
    for name in "abc":
        with pytest.raises(ServiceError, match="no answer in time"):
            fetched(totals(name=name))
    assert timeouts[0] == pytest.approx(0.3)
    assert timeouts[-2:] == [0.1, 0.1]
    assert sum(timeouts) <= 0.9 + 2 * 0.1

    monkeypatch.setattr(http, "PATIENCE_IN_OUTAGE", 10)
    services.behave()
    assert len(fetched(totals()).tables["observations"])


def test_a_brief_try_does_not_prolong_an_outage(services, fetched, spool):
    services.fail("down")
    marked = []
    for _ in range(2):
        with pytest.raises(ServiceError):
            fetched(totals())
        marked.append(Spool(spool).time_of(f"outage of {services.environ['NOWCAST_EUROSTAT_URL']}"))
    assert marked[0] == marked[1] > 0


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
def test_a_spoilt_reply_is_never_data(services, fetched, how):
    good = fetched(totals())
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


def test_only_a_remote_service_is_paced(services, fetched, waits, monkeypatch):
    fetched(totals())
    assert waits == []
    services.requests.clear()
    _treat_as_remote(monkeypatch)
    fetched(totals())
    assert len(waits) == len(services.requests)
    assert waits[0] == 0
    assert 0 < max(waits) <= 0.5


def test_the_sensor_spares_a_remote_service_but_a_fetch_always_asks(
    services, fetched, spool, waits, monkeypatch
):
    _treat_as_remote(monkeypatch)
    before = update_stamps(totals(), TODAY, spool)
    services.revise()
    assert update_stamps(totals(), TODAY, spool) == before
    assert len(services.requests) == 1
    fetched(totals())
    assert update_stamps(totals(), TODAY, spool) != before


def _treat_as_remote(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(http, "_is_loopback", lambda host: False)
