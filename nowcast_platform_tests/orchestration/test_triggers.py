"""The schedule and the sensors, tick by tick."""

from datetime import UTC, datetime

import dagster as dg
import pytest

from nowcast_platform.core.months import current_month, format_month, parse_month
from nowcast_platform.intake import inbox
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import vintages
from nowcast_platform_tests.small_home import small_home, write_target

NOW = format_month(current_month())


def asked(requests):
    assert all(dg.AssetKey("balance") in request.asset_selection for request in requests)
    return [
        (r.partition_key, sorted({k.path[0] for k in r.asset_selection if k.path[-1] == "vintage"}))
        for r in requests
    ]


class Sensor:
    def __init__(self, name, home, targets):
        self.repository = definitions_of(home, targets).get_repository_def()
        self.definition, self.cursor = self.repository.get_sensor_def(name), None
        self.instance = dg.DagsterInstance.ephemeral()

    def tick(self):
        context = dg.build_sensor_context(self.instance, self.cursor, repository_def=self.repository)
        self.result = result = self.definition.evaluate_tick(context)
        self.cursor, self.requests = result.cursor, result.run_requests
        return asked(self.requests)

    def its_run(self, status):
        tags = {"dagster/run_key": self.requests[0].run_key}
        self.instance.add_run(dg.DagsterRun("nowcast_all", status=dg.DagsterRunStatus[status], tags=tags))


def test_the_schedule_runs_late_in_the_month_and_skips_what_needs_a_key(tmp_path):
    repository = definitions_of(Home(tmp_path)).get_repository_def()
    schedule = repository.get_schedule_def("monthly_nowcast")
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(2025, 3, 25, 6, tzinfo=UTC), repository_def=repository
    )
    assert schedule.cron_schedule == "0 6 25 * *"
    assert asked(schedule.evaluate_tick(context).run_requests) == [
        (
            "2025-03",
            ["eu_products", "extra_eu_exports", "extra_eu_imports", "intra_eu_exports", "intra_eu_imports"],
        )
    ]


def test_a_broken_target_file_leaves_the_others_defined(tmp_path, caplog):
    write_target(tmp_path)
    (tmp_path / "targets/broken.toml").write_text("title =")
    assert definitions_of(Home(tmp_path)).resolve_job_def("nowcast_small")
    assert "Left out the target broken" in caplog.text


@pytest.fixture
def updates(tmp_path, services):
    sensor = Sensor(
        "service_updates", Home(tmp_path), [load_target("extra_eu_imports"), write_target(tmp_path)]
    )
    assert sensor.tick() == []
    services.revise()
    assert sensor.tick() == [(NOW, ["extra_eu_imports", "small"])]
    return sensor


def test_a_shared_change_starts_one_run_once(updates, services):
    updates.its_run("SUCCESS")
    assert updates.tick() == updates.tick() == []
    services.revise("prc_hicp_minr")
    assert len(updates.tick()) == 1


def test_a_change_during_a_run_waits_for_it(updates, services):
    updates.its_run("STARTED")
    services.revise()
    assert updates.tick() == []
    updates.instance.report_run_failed(updates.instance.get_runs()[0])
    assert len(updates.tick()) == 1


def test_a_failed_run_is_tried_again_but_not_for_ever(updates, services):
    retries = 0
    while updates.requests:
        updates.its_run("FAILURE")
        retries += len(updates.tick())
    assert retries == 4
    services.revise()
    assert len(updates.tick()) == 1


def test_a_target_that_is_published_is_neither_retried_nor_held_up_by_the_rest_of_its_run(updates, services):
    @dg.job
    def only_small():
        dg.op(name="small__report")(lambda: None)()

    run = only_small.execute_in_process(
        instance=updates.instance, tags={"dagster/run_key": updates.requests[0].run_key}
    )
    still_going = dg.DagsterEvent("PIPELINE_START", "only_small")
    updates.instance.report_dagster_event(still_going, run.run_id)
    assert updates.tick() == [] and "extra_eu_imports is still going" in updates.result.skip_message
    services.revise()
    assert updates.tick() == [(NOW, ["small"])]


def test_what_was_pending_in_an_earlier_releases_cursor_is_still_run(updates):
    updates.cursor = '{"stamps": {}, "owed": ["small"], "running": [], "run_key": null, "mended": {}}'
    assert updates.tick() == [(NOW, ["small"])]


def drop(path, target, month):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = simulate(target, parse_month(month)).tables["observations"].filter(variable="target")
    rows.select("series", "month", "value").write_csv(path)


@pytest.fixture
def dropping(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "SECONDS_TO_SETTLE", -1)
    home, target = small_home(tmp_path, "2025-01")
    return Sensor("inbox", home, [target, write_target(tmp_path, name="twin")]), home, target


def test_a_dropped_file_is_imported_and_starts_one_run(dropping, monkeypatch):
    sensor, home, target = dropping
    drop(home.inbox / "small/march.csv", target, "2025-03")
    with monkeypatch.context() as still_copying:
        still_copying.setattr(inbox, "SECONDS_TO_SETTLE", 600)
        assert sensor.tick() == []
    assert sensor.tick() == [("2025-03", ["small"])]
    assert sensor.tick() == []
    assert len(vintages(home, "small")) == 2


def test_a_bad_a_misdated_or_an_unclear_file_stops_no_other(dropping):
    sensor, home, target = dropping
    drop(home.inbox / "small/far ahead.csv", target, format_month(current_month() + 9))
    drop(home.inbox / "whose.csv", target, "2025-02")
    drop(home.inbox / "twin april.csv", target, "2025-04")
    (home.inbox / "small/bad.csv").write_text("series,month,value\nAT,2025-01,1\nAT,2025-02,twelve\n")
    assert sensor.tick() == [("2025-04", ["twin"])]
    assert "twelve" in (home.inbox / "small/bad.csv.rejected.txt").read_text()
    assert "put it in inbox/<target>/" in (home.inbox / "whose.csv.rejected.txt").read_text()
    assert "not yet begun" in (home.inbox / "small/far ahead.csv.rejected.txt").read_text()
    assert sensor.tick() == []
    assert all(words in sensor.result.skip_message for words in ("Refused small/bad.csv", "twelve"))
    assert "--" not in sensor.result.skip_message


def test_a_tick_that_dies_after_importing_loses_no_run_and_published_data_start_none(dropping):
    sensor, home, target = dropping
    drop(home.inbox / "small/march.csv", target, "2025-03")
    assert sensor.tick() == [("2025-03", ["small"])]
    sensor.cursor = None
    assert sensor.tick() == [("2025-03", ["small"])]
    Drafter(Timeline(home, target), ["naive"]).publish([parse_month("2025-03")])
    sensor.cursor = None
    assert sensor.tick() == []
