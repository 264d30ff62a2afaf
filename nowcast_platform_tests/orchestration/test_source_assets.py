"""The services in the asset graph, and in the sensor's ticks."""

import dagster as dg
import pytest

from nowcast_platform.core.months import current_month, format_month
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.orchestration.source_assets import source_key
from nowcast_platform.sources.services import http
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.cli.test_outages import ONE_TABLE_FROM_EACH
from nowcast_platform_tests.orchestration.test_triggers import NOW, Sensor
from nowcast_platform_tests.small_home import write_target

pytestmark = pytest.mark.slow


@pytest.fixture
def small(tmp_path, services, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    monkeypatch.setenv("COMTRADE_API_KEY", services.comtrade_key)
    return Home(tmp_path), [write_target(tmp_path, ONE_TABLE_FROM_EACH)]


def run(small, mode, *keys):
    job = definitions_of(*small).resolve_job_def("nowcast_small")
    return job.execute_in_process(run_config(mode), partition_key=NOW, asset_selection=list(keys) or None)


def verdicts(evaluations):
    """By service, None or why its check failed."""
    own = [each for each in evaluations if each.asset_key.path[0] == "sources"]
    return {each.asset_key.path[1]: None if each.passed else each.description for each in own}


def test_the_targets_share_an_asset_for_each_service_and_every_trigger_is_described(tmp_path):
    repository = definitions_of(Home(tmp_path)).get_repository_def()

    def upstream(target):
        return {
            key.path[-1] for key in repository.asset_graph.get(dg.AssetKey([target, "vintage"])).parent_keys
        } - {"data_of_month"}

    assert upstream("intra_eu_exports") == upstream("extra_eu_imports")
    assert upstream("extra_eu_imports") == {"eurostat", "oecd", "comtrade", "imf", "destatis"}
    assert upstream("us_china_products") == {"comtrade", "imf"}
    read = repository.asset_graph.get(dg.AssetKey(["eu_products", "country_nowcasts"])).parent_keys
    assert dg.AssetKey(["extra_eu_imports", "nowcasts"]) in read
    assert all(trigger.description for trigger in [*repository.schedule_defs, *repository.sensor_defs])


def test_an_outage_and_a_stale_table_fail_their_checks_and_a_source_that_is_back_starts_a_run(
    small, services
):
    services.fail("firewall", "/oecd/public/rest/data/")
    services.frozen["QNEA"] = format_month(current_month() - 18)
    found = verdicts(run(small, "auto").get_asset_check_evaluations())
    assert (found["eurostat"], found["comtrade"]) == (None, None)
    assert "firewall" in found["oecd"] and "is due" in found["imf"]

    sensor = Sensor("service_updates", *small)
    assert sensor.tick() == []
    assert sensor.result.skip_message.startswith("Trouble at OECD, IMF. The OECD's firewall")
    assert verdicts(sensor.result.asset_events) == {name: found[name] for name in ("oecd", "imf")}
    assert sensor.tick() == [] and not sensor.result.asset_events

    frozen = services.frozen
    services.behave()
    services.frozen = frozen
    assert sensor.tick() == [(NOW, ["small"])]
    assert source_key("oecd") in sensor.requests[0].asset_selection
    assert verdicts(sensor.result.asset_events) == {"oecd": None}
    sensor.its_run("SUCCESS")
    assert sensor.tick() == []


def test_one_service_can_be_asked_alone_and_its_version_follows_its_data(small, services):
    def version(mode="auto"):
        (event,) = run(small, mode, source_key("oecd")).get_asset_materialization_events()
        return event.materialization.tags["dagster/data_version"]

    first = version()
    assert {request.service for request in services.requests} == {"oecd"}
    services.revise("DF_INDSERV")
    services.requests.clear()
    assert version("cached") == first and not services.requests
    assert version() != first
