import pytest

from nowcast_platform.sources.doctor import diagnose
from nowcast_platform.targets.catalog import load_target
from nowcast_platform_tests.sources.services.targets import TODAY, TRADE, TRADE_KEY, products, totals

TARGETS = [load_target(name) for name in ("extra_eu_imports", "intra_eu_exports", "us_china_products")]


def _problems(targets=TARGETS):
    return [finding for finding in diagnose(targets, TODAY) if finding.state not in ("ok", "skipped")]


def test_healthy_services_are_ok_after_small_requests(services):
    findings = diagnose(TARGETS, TODAY)
    assert {f.service for f in findings if f.state == "ok"} == {
        "Eurostat",
        "OECD",
        "UN Comtrade",
        "IMF",
        "Destatis",
    }
    others = {finding.service: finding for finding in findings if finding.state != "ok"}
    assert set(others) == {"Comext", "PortWatch", "World Bank", "us_china_products"}
    assert {finding.state for finding in others.values()} == {"skipped"}
    assert "COMTRADE_API_KEY" in others["us_china_products"].text
    assert len(services.data_requests("/comtrade/")) == 3
    assert min(request.query.get("startPeriod", "9") for request in services.data_requests()) >= "2024"


def test_stale_changed_and_failed_are_told_apart(services):
    services.frozen["prc_hicp_minr"] = "2025-12"
    services.versions["DF_INDSERV"] = "4.4"
    services.fail("down", "/imf/")
    stale, changed, failed = _problems()
    assert (stale.state, changed.state, failed.state) == ("stale", "changed", "failed")
    assert "prc_hicp_minr runs to 2025-12, though 2026-03 is due" in stale.text
    assert "4.3 to 4.4" in changed.text
    assert failed.service == "IMF" and failed.text.endswith("It affects IMF QNEA, IMF PCPS.")


@pytest.mark.parametrize(
    ("last", "states"),
    [("2026-01", ["stale"]), ("2025-12", ["stale", "failed"]), ("2020-01", ["stale", "failed"])],
)
def test_a_frozen_target_fails_once_it_would_stop_a_run(services, last, states):
    services.frozen[TRADE["dataset"]] = last
    assert [finding.state for finding in _problems([totals()])] == states


def test_a_withdrawn_table_and_a_dropped_code_are_changes_and_only_the_first_stops_a_run(services):
    sources = {
        "gone": TRADE | {"dataset": "withdrawn"},
        "less": TRADE | {"key": TRADE_KEY | {"geo": "DE+XX"}},
    }
    targets = [totals(source=source, series=["DE"], name=name) for name, source in sources.items()]
    found = [finding[:2] for finding in _problems(targets)]
    assert found == [("Eurostat", "changed"), ("Eurostat", "changed"), ("gone", "failed")]


def test_each_service_that_is_down_fails_once(services):
    services.fail("down")
    assert [(f.service, f.state) for f in _problems()] == [
        (service, "failed") for service in ("Eurostat", "OECD", "UN Comtrade", "IMF", "Destatis")
    ] + [(target.name, "failed") for target in TARGETS[:2]]


def test_a_bad_key_is_found_and_unused_services_are_left_alone(services, monkeypatch):
    monkeypatch.setenv("COMTRADE_API_KEY", "a-wrong-secret")
    problem, _ = _problems([products()])
    assert "rejected the key" in problem.text
    assert {request.service for request in services.requests} == {"comtrade"}


@pytest.mark.slow
def test_the_doctor_sends_every_kind_of_request_that_a_run_does(services, fetched):
    def paths():
        return {request.path for request in services.requests}

    fetched(TARGETS[0].model_copy(update={"start": "2024-01"}))
    of_a_run = paths()
    services.requests.clear()
    diagnose(TARGETS[:1], TODAY)
    assert paths() == of_a_run


def test_tables_that_answer_but_cannot_make_the_target_are_not_ok(services):
    services.edits[TRADE["dataset"]] = lambda table: table.filter(table["geo"] != "MT")
    (problem,) = _problems([totals()])
    assert (problem.service, problem.text) == (
        "small",
        "A live run would fail. Its sources have no recent data for MT.",
    )


def test_a_stamp_that_fails_is_reported_though_the_data_come(services):
    services.fail("down", "/dataflow/")
    (problem,) = _problems([totals()])
    assert "every run fetches them anew" in problem.text
