"""A first run from an empty home, whichever service fails and whatever the day."""

import socket
from datetime import UTC, date, datetime

import pytest
import time_machine

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import month_of
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.services import http
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import SMALL, ask, small_home, store, write_target

pytestmark = pytest.mark.slow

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
EVERY_SOURCE = """
extends = "extra_eu_imports"
series = ["DE", "IE"]
start = "2022-01"
models = ["tramo_mv1"]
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


def run(path, today, mode="auto", settings=ONE_TABLE_FROM_EACH):
    drafter = Drafter(Timeline(Home(path), write_target(path, settings), today))
    drafter.begin([month_of(today)], mode)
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
    run(tmp_path, services.today)
    issue = run(tmp_path, services.today, "cached")
    assert issue.record.mode == "cached" and "Went without OECD" in warnings_in(issue)


@pytest.mark.parametrize(
    "day", [date(2026, 8, 1), date(2026, 8, 14), date(2026, 8, 31)], ids="{:%a %d}".format
)
def test_a_first_run_succeeds_on_any_day(services, spoil, tmp_path, day):
    services.today = day
    issue = run(tmp_path, day, settings=EVERY_SOURCE)
    assert "tramo_mv1" in issue.record.models
    assert set(issue.read("source_states")["state"]) == {"current"}


def test_a_first_run_succeeds_on_new_years_day(nowcast, services, spoil, tmp_path):
    services.today = date(2026, 1, 1)
    write_target(tmp_path / "home", EVERY_SOURCE)
    with time_machine.travel(datetime(2026, 1, 1, 6, tzinfo=UTC)):
        assert "2026-01" in nowcast("run", "--target", "small").out
    assert ask(Home(tmp_path / "home"), "SELECT DISTINCT state FROM source_states") == [("current",)]


def test_a_target_that_fails_stops_no_other_in_the_same_run(nowcast, tmp_path):
    home, _ = small_home(tmp_path / "home", "2025-03")
    lacking = write_target(home.path, SMALL, "lacking")
    store(home, lacking, "2025-03", lambda rows: rows.remove(variable="target", series="FR"))
    request = ("--month", "2025-03", "--mode", "cached", "--models", "naive")
    outcome = nowcast("run", "--target", "all", *request, status=2)
    assert "lacking: 2025-03 was not published. The target has no data for FR." in outcome.err
    assert (len(issues(home, "small")), len(issues(home, "lacking"))) == (1, 0)
