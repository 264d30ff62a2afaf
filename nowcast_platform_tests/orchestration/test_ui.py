"""`nowcast ui` as a real process: its daemon, what it says of each asset, and its pages in a browser."""

import dagster as dg
import pytest

from nowcast_platform.core.months import current_month, format_month
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.orchestration.verdicts import SOURCE_CHECK
from nowcast_platform.sources.services import http
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.orchestration.served import LOCATION, served, until
from nowcast_platform_tests.orchestration.test_triggers import NOW, drop
from nowcast_platform_tests.small_home import small_home

pytestmark = pytest.mark.slow
TYPE_OVER = "({CodeMirror: box}, text) => {box.execCommand('selectAll'); box.replaceSelection(text)}"


def finished_ticks(instance, name):
    states = [state for state in instance.all_instigator_state() if state.instigator_name == name]
    ticks = [tick for s in states for tick in instance.get_ticks(s.instigator_origin_id, s.selector_id)]
    return sum(tick.status.name in ("SKIPPED", "SUCCESS") for tick in ticks)


def test_a_changed_stamp_and_a_dropped_file_each_start_exactly_one_run(tmp_path, services):
    home, target = small_home(tmp_path / "données à jour", "2025-03")
    (home.path / "settings.toml").write_text('review = "never"')  # the file and the stand-in disagree
    with served(home) as ui:
        until(lambda: finished_ticks(ui.instance, "service_updates"))
        services.revise()
        drop(home.inbox / "small/april.csv", target, "2025-04")
        until(lambda: len(ui.finished_runs()) >= 2)
        ticks = {name: finished_ticks(ui.instance, name) for name in ("service_updates", "inbox")}
        until(lambda: all(finished_ticks(ui.instance, name) >= count + 2 for name, count in ticks.items()))

        assert ui.instance.get_runs_count() == 2
        assert ui.finished_runs() == [("inbox", "SUCCESS"), ("service_updates", "SUCCESS")]
    published = sorted((format_month(issue.month), issue.record.mode) for issue in issues(home, "small"))
    assert published == [("2025-04", "cached"), (format_month(current_month()), "live")]
    assert (home.path / "published/site/index.html").exists()


def test_months_launch_from_the_browser_with_their_settings(tmp_path, browser):
    home, _ = small_home(tmp_path / "home", "2025-03")
    with served(home) as ui:
        page = browser.new_page(viewport={"width": 1500, "height": 950})
        page.set_default_timeout(45_000)
        page.goto(f"{ui.url}/locations/{LOCATION}/jobs/nowcast_small")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_placeholder("ex: 2015-01").fill("2025-03")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Launch 1 run").click()
        assert until(ui.finished_runs) == [("by hand", "SUCCESS")]
        page.goto(f"{ui.url}/assets/small/nowcasts")
        page.get_by_text("95% interval, low").first.wait_for()
        page.get_by_text("million euro").first.wait_for()

        # In the launchpad, choosing the month keeps the settings that were typed.
        typed = "resources: {settings: {config: {trial: true}}}"
        page.goto(f"{ui.url}/locations/{LOCATION}/jobs/nowcast_small")
        page.get_by_role("button", name="Materialize all").click(modifiers=["Shift"])
        page.locator(".CodeMirror", has_text="resources:").evaluate(TYPE_OVER, typed)
        page.wait_for_timeout(1500)  # the editor reports a change after a pause
        page.get_by_placeholder("Partition", exact=True).press_sequentially("2025-03")
        page.get_by_role("menuitem", name="2025-03").or_(page.get_by_role("option", name="2025-03")).click()
        page.wait_for_timeout(3000)  # for the settings to be replaced, if they are going to be
        page.get_by_role("button", name="Materialize").last.click()
        until(lambda: len(ui.finished_runs()) == 2)
        assert ui.instance.get_runs()[0].tags["trial"] == "succeeded"
        assert [str(issue.id) for issue in issues(home, "small")] == ["2025-03.1"]

        backfill = {
            "assetSelection": [{"path": ["small", name]} for name in ("vintage", "nowcasts")],
            "partitionNames": ["2025-01", "2025-02"],
            "runConfigData": run_config("cached", ["naive"]),
        }
        launch = "launchPartitionBackfill(backfillParams: $given) {__typename ... on PythonError {message}}"
        launched = ui.ask(f"mutation($given: LaunchBackfillParams!) {{{launch}}}", given=backfill)
        assert launched == {"__typename": "LaunchBackfillSuccess"}
        until(lambda: len(issues(home, "small")) == 3)
        assert [issue.models for issue in issues(home, "small")[1:]] == [("naive",)] * 2


def test_the_marks_and_checks_are_true(tmp_path, services, nowcast, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    home, target = small_home(tmp_path / "home", "2025-02", "2025-03")
    with served(home) as ui:
        definitions = definitions_of(home)
        job = definitions.resolve_job_def("nowcast_small")
        every = {key.to_user_string() for key in job.asset_layer.executable_asset_keys}

        def run(month, *keys, job=job, **settings):
            chosen = [dg.AssetKey(key.split("/")) for key in keys] or None
            job.execute_in_process(run_config(**settings), ui.instance, month, asset_selection=chosen)

        nowcast("backfill", "--target", "small", "--from", "2025-02", "--to", "2025-03")
        run("2025-01", job=definitions.resolve_job_def("backtest_small"))
        run("2025-03", "small/vintage")
        run("2025-02", "small/vintage")
        assert ui.stale(every, "2025-03") == ui.stale(every, "2025-02") == set()
        assert not ui.stale(["small/backtest"], "2025-01")

        state = "partitionStats {numMaterialized numFailed} assetMaterializations(limit: 1) {runId}"
        before = {key: ui.asset(key, state) for key in every}
        run("2025-03", trial=True, models=["naive"])
        run("2025-03", trial=True, models=["niave"])
        assert [run.tags.get("trial") for run in ui.instance.get_runs(limit=2)] == ["failed", "succeeded"]
        assert {key: ui.asset(key, state) for key in every} == before
        assert ui.stale(every, "2025-03") == set()
        assert ui.check("small/nowcasts", "up_to_date") == ("SUCCEEDED", None)

        drop(tmp_path / "revised.csv", target, "2025-03")
        nowcast("import", tmp_path / "revised.csv", "--target", "small")
        assert ui.stale(every, "2025-03") == {"small/vintage", "small/nowcasts"}
        assert ui.stale(every, "2025-02") == set()
        assert ui.stale(["small/backtest"], "2025-01")
        status, words = ui.check("small/nowcasts", "up_to_date")
        assert status == "FAILED" and "The nowcast of 2025-03 is out of date" in words
        run("2025-03")
        assert ui.stale(every, "2025-03") == set()

        until(lambda: finished_ticks(ui.instance, "service_updates"))
        for state in ui.instance.all_instigator_state():  # or it would run the month by itself
            ui.instance.update_instigator_state(state.with_status(type(state.status).STOPPED))
        services.fail("firewall", "/oecd/public/rest/data/")
        run(NOW)
        assert ui.stale(every, NOW) == set()
        run("2025-03")
        status, words = ui.check("sources/oecd", SOURCE_CHECK)
        assert status == "FAILED" and "firewall" in words

        services.revise()
        run(NOW, "sources/eurostat")
        assert ui.stale(every, NOW) == {"small/vintage", "small/nowcasts"}
        assert "The services have new figures" in ui.check("small/nowcasts", "up_to_date")[1]

        services.behave()
        selector = {"repositoryLocationName": LOCATION, "repositoryName": "__repository__"}
        selector |= {"pipelineName": "__ASSET_JOB", "assetSelection": []}
        selector["assetCheckSelection"] = [{"assetKey": {"path": ["sources", "oecd"]}, "name": SOURCE_CHECK}]
        launch = "mutation($given: ExecutionParams!) {launchRun(executionParams: $given) {__typename}}"
        assert ui.ask(launch, given={"selector": selector}) == {"__typename": "LaunchRunSuccess"}
        until(lambda: ui.instance.get_runs(limit=1)[0].is_finished)
        assert ui.check("sources/oecd", SOURCE_CHECK) == ("SUCCEEDED", None)
