"""A first run from an empty home, whichever service fails and whatever the day."""

import socket
from datetime import UTC, date, datetime

import pytest
import time_machine

from nowcast_platform.errors import ServiceError
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.months import month_of
from nowcast_platform.sources.services import http
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import ask, write_target

ONE_TABLE_FROM_EACH = """
series = ["DE", "IE"]
start = "2023-01"
models = ["naive"]

[[indicators.target.sources]]
service = "eurostat"
dataset = "ei_eteu27_2020_m"
key = "M.IMP.MIO-EUR-NSA.EXT_EU27_2020.ET-T."

[[indicators.output.sources]]
service = "oecd"
dataset = "OECD.SDD.STES,DSD_STES@DF_INDSERV"
key = "DEU+IRL.M.PRVM.IX.BTE.N._Z._Z.N"

[[indicators.demand.sources]]
service = "imf"
dataset = "IMF.STA,QNEA"
key = "DEU+IRL.B1GQ.Q.SA.XDC.Q"

[regressors]
y = { indicator = "output", lag = 2 }
y_star = { indicator = "output", form = "foreign" }
gdp = { indicator = "demand" }
"""
TABLES = {"eurostat": "ei_eteu27_2020_m", "oecd": "DF_INDSERV", "comtrade": "comtrade", "imf": "QNEA"}
FAULTS = ["refuses", "hangs", "garbage", "empty"]


@pytest.fixture
def spoil(services, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    monkeypatch.setenv("COMTRADE_API_KEY", services.comtrade_key)
    connect = http.Connection.__init__

    def spoil(service, fault):
        def impatient(connection, asked, *rest):
            """Only with the service that hangs, so that a busy machine fails no other."""
            connect(connection, asked, *rest)
            if asked.name == service:
                connection._read_timeout = 0.05

        if fault == "refuses":
            monkeypatch.setenv(
                CLIENTS[service].service.variable, f"http://127.0.0.1:{unheard.getsockname()[1]}"
            )
        elif fault == "hangs":
            monkeypatch.setattr(http.Connection, "__init__", impatient)
            services.fail("hang", f"/{service}/")
        elif fault == "empty":
            services.empty.add(TABLES[service])
        else:
            services.fail(fault, f"/{service}/")

    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield spoil


def run(path, today):
    drafter = Drafter(Timeline(Home(path), write_target(path, ONE_TABLE_FROM_EACH), today))
    drafter.begin([month_of(today)], "auto")
    return drafter.publish([month_of(today)])[0]


def warnings_in(issue):
    return " ".join(issue.read("notes").filter("warning")["note"])


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("service", "regressor"), [("oecd", "y"), ("comtrade", "y_star"), ("imf", "gdp")])
def test_a_nowcast_is_published_and_names_what_was_missing(
    services, spoil, tmp_path, service, regressor, fault
):
    spoil(service, fault)
    issue = run(tmp_path, services.today)
    assert set(issue.read("nowcasts")["series"]) == {"DE", "IE"}
    assert f"Went without {CLIENTS[service].service.label}" in warnings_in(issue)
    (lost,) = issue.read("source_states").filter(state="missing").iter_rows(named=True)
    assert lost["service"] == service and regressor in lost["cost"]
    assert regressor not in issue.read("regressors")["regressor"]


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_is_published_without_the_targets_own_source(services, spoil, tmp_path, fault):
    spoil("eurostat", fault)
    with pytest.raises(ServiceError, match="Eurostat") as failure:
        run(tmp_path, services.today)
    assert "--mode" not in str(failure.value)
    assert issues(Home(tmp_path), "small") == []


def test_an_outage_is_told_of_the_run_that_met_it_and_not_of_the_next(services, spoil, tmp_path):
    first = run(tmp_path, services.today)
    spoil("oecd", "firewall")
    during = run(tmp_path, services.today)
    services.behave()
    after = run(tmp_path, services.today)
    assert first.record.vintage == during.record.vintage == after.record.vintage
    assert "Used the stored values of OECD DF_INDSERV" in warnings_in(during)
    assert "OECD" not in warnings_in(first) + warnings_in(after)
    states = "SELECT issue, state FROM all_source_states WHERE service = 'oecd' ORDER BY issue"
    assert ask(Home(tmp_path), states) == [(1, "current"), (2, "stored"), (3, "current")]


def test_a_cached_run_still_says_what_its_vintage_lacks(services, spoil, tmp_path):
    spoil("oecd", "firewall")
    target = run(tmp_path, services.today).target
    (issue,) = Drafter(Timeline(Home(tmp_path), target)).publish([month_of(services.today)])
    assert issue.record.mode == "cached" and "Went without OECD" in warnings_in(issue)


@pytest.mark.parametrize(
    "day",
    [date(2026, 1, 1), date(2026, 8, 1), date(2026, 8, 14), date(2026, 8, 31)],
    ids="{:%a %d %b}".format,
)
def test_a_first_run_succeeds_on_any_day(nowcast, services, tmp_path, monkeypatch, day):
    monkeypatch.setenv("COMTRADE_API_KEY", services.comtrade_key)
    services.today = day
    write_target(tmp_path / "home", 'extends = "extra_eu_imports"\nseries = ["DE", "IE"]\nstart = "2022-01"')
    with time_machine.travel(datetime(day.year, day.month, day.day, 6, tzinfo=UTC)):
        outcome = nowcast("run", "--target", "small", "--models", "tramo_mv1")
    assert f"{day:%Y-%m}" in outcome.out and "Skipped" not in outcome.err
    assert ask(Home(tmp_path / "home"), "SELECT DISTINCT state FROM source_states") == [("current",)]
