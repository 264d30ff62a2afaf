"""`nowcast ui` as a real process: its daemon, and its pages in a real browser."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

import dagster as dg
import pytest

from nowcast_platform.core.months import current_month, format_month
from nowcast_platform.orchestration.launch import instance_folder
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.orchestration.test_triggers import drop
from nowcast_platform_tests.small_home import small_home, write_target

BUILT_IN = ("extra_eu_imports", "extra_eu_exports", "intra_eu_exports", "intra_eu_imports")
NEVER_FETCHED = "[indicators.target]\npublication_lag = 2"


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.5)
    return outcome


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@pytest.fixture
def ui(tmp_path, services):
    home, target = small_home(tmp_path / "données à jour", "2025-03")
    for name in BUILT_IN:  # so that only the small target follows the services
        write_target(home.path, NEVER_FETCHED, name)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-c", "from nowcast_platform.cli.main import main; main()", "ui"]
    command += ["--home", str(home.path), "--port", str(port)]
    with dg.DagsterInstance.from_config(str(instance_folder(home))) as instance:
        process = subprocess.Popen(command, cwd=tmp_path, env={**os.environ, "NOWCAST_SENSOR_SECONDS": "5"})
        try:
            until(lambda: answers(port))
            yield home, target, instance, f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
            process.wait(60)


def finished_runs(instance):
    runs = instance.get_runs()
    return sorted(
        (r.tags.get("dagster/sensor_name", "by hand"), r.status.name) for r in runs if r.is_finished
    )


def finished_ticks(instance, name):
    states = [state for state in instance.all_instigator_state() if state.instigator_name == name]
    ticks = [tick for s in states for tick in instance.get_ticks(s.instigator_origin_id, s.selector_id)]
    return sum(tick.status.name in ("SKIPPED", "SUCCESS") for tick in ticks)


def test_a_changed_stamp_and_a_dropped_file_each_start_exactly_one_run(ui, services):
    home, target, instance, _ = ui
    until(lambda: finished_ticks(instance, "service_updates"))
    services.revise()
    drop(home.inbox / "small/april.csv", target, "2025-04")
    until(lambda: len(finished_runs(instance)) >= 2)
    ticks = {name: finished_ticks(instance, name) for name in ("service_updates", "inbox")}
    until(lambda: all(finished_ticks(instance, name) >= count + 2 for name, count in ticks.items()))

    assert instance.get_runs_count() == 2
    assert finished_runs(instance) == [("inbox", "SUCCESS"), ("service_updates", "SUCCESS")]
    published = sorted((format_month(issue.month), issue.record.mode) for issue in issues(home, "small"))
    assert published == [("2025-04", "cached"), (format_month(current_month()), "live")]


def test_a_month_materialises_from_the_browser(ui, browser):
    home, _, instance, url = ui
    page = browser.new_page(viewport={"width": 1500, "height": 950})
    page.set_default_timeout(120_000)
    page.goto(f"{url}/locations/nowcast_platform.definitions/jobs/nowcast_small")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_placeholder("ex: 2015-01").fill("2025-03")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Launch 1 run").click()

    assert until(lambda: finished_runs(instance)) == [("by hand", "SUCCESS")]
    assert [str(issue.id) for issue in issues(home, "small")] == ["2025-03.1"]
    page.goto(f"{url}/assets/small/nowcasts")
    page.get_by_text("95% interval, low").first.wait_for()
