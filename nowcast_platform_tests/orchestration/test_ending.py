"""Every run ends with the balance and the site, and an unattended one publishes only what is new."""

import re
from datetime import date
from pathlib import Path

import dagster as dg
import pytest

import nowcast_platform
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import contents, scaled, small_home, store, write_target

pytestmark = pytest.mark.slow


def run(home, targets, *assets, **settings):
    job = definitions_of(home, targets, fetching=False).resolve_job_def("nowcast_all")
    chosen = [dg.AssetKey(["small", name]) for name in assets] or None
    config = run_config("cached", **settings)
    return job.execute_in_process(config, None, "2025-03", raise_on_error=False, asset_selection=chosen)


def front_page(home):
    return (home.path / "published/site/index.html").read_text(encoding="utf-8")


def test_a_target_that_fails_keeps_its_last_issue_on_the_site_and_stops_nothing_else(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home", "2025-03")
    store(home, twin := write_target(home.path, name="twin"), "2025-03")
    nowcast("run", "--target", "twin", "--month", "2025-03")
    assert "reports/twin/2025-03-1.html" in front_page(home) and "older issue" not in front_page(home)

    store(home, twin, "2025-03", lambda rows: rows.remove(variable="target", series="DE"))
    for _ in range(2):
        assert not run(home, [twin, target], unattended=True).success
    assert [len(issues(home, name)) for name in ("small", "twin")] == [1, 1]
    assert "reports/small/2025-03-1.html" in front_page(home)
    assert re.search(r'twin/2025-03-1.html">[^<]*</a> <span class="badge">older issue', front_page(home))

    store(home, twin, "2025-03")
    assert run(home, [twin], unattended=True).success
    assert "older issue" not in front_page(home)


def test_new_data_or_a_typed_run_add_an_issue(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    run(home, [target])
    run(home, [target], "nowcasts")
    store(home, target, "2025-03", scaled(1.01, variable="target", series="DE", month="2024-12"))
    run(home, [target], "vintage", "nowcasts", unattended=True)
    assert len(issues(home, "small")) == 3


def test_a_check_that_is_executed_alone_publishes_nothing(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    run(home, [target], "nowcasts")
    job = definitions_of(home, [target]).resolve_job_def("nowcast_small")
    check = dg.AssetCheckKey(dg.AssetKey(["small", "nowcasts"]), "up_to_date")
    result = job.get_subset(asset_selection=set(), asset_check_selection={check}).execute_in_process(
        partition_key="2025-03"
    )
    assert [each.passed for each in result.get_asset_check_evaluations()] == [True]
    assert len(issues(home, "small")) == 1


@pytest.mark.parametrize("typed", [True, False])
def test_a_trial_leaves_the_home_as_it_was(tmp_path, nowcast, typed):
    home, target = small_home(tmp_path / "home", "2025-03")
    run(home, [target], "vintage", "nowcasts")

    def held():
        return {path: content for path, content in contents(home.path).items() if path.parts[0] != "cache"}

    before = held()
    if typed:
        assert "DE" in nowcast("run", "--target", "small", "--as-of", "2025-03-02", "--trial").out
    else:
        result = run(home, [target], trial=True, day=date(2025, 3, 2))
        shown = [e.event_specific_data for e in result.all_events if e.is_expectation_result]
        assert shown[-1].expectation_result.metadata["nowcast"].value > 0
        assert result.success and not result.get_asset_materialization_events()
    assert held() == before
    run(home, [target], "nowcasts")
    assert [issue.day for issue in issues(home, "small")] == [date(2025, 3, 31)] * 2


def test_a_failed_step_names_settings_and_a_command_names_flags(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home")
    (failure,) = run(home, [target]).get_step_failure_events()
    assert "`mode: auto`" in failure.step_failure_data.user_failure_data.description
    assert "--mode auto" in nowcast("run", "--target", "small", "--mode", "cached", status=2).err


def test_no_file_imports_what_is_private_to_dagster():
    files = [
        f for top in Path(nowcast_platform.__file__).parents[1].glob("nowcast_*/") for f in top.rglob("*.py")
    ]
    private = re.compile(r"^\s*(from|import) dagster\w*\._", re.MULTILINE)
    assert files and not [file for file in files if private.search(file.read_text(encoding="utf-8"))]
