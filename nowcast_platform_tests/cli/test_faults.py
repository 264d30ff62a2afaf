"""Faults, with real processes. Each time the home holds the old state or the new."""

import io
import os
import resource
import signal
import subprocess
import sys

import duckdb
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.warehouse.issues import issues
from nowcast_platform.warehouse.store import all_entries, damage_in
from nowcast_platform.warehouse.vintages import vintages
from nowcast_platform_tests.small_home import COUNTRIES, ask, contents, small_home

pytestmark = [pytest.mark.views, pytest.mark.slow]

RUN = ["run", "--target", "small", "--month", "2025-03", "--models", "naive,seasonal_naive"]
COMMAND = "from nowcast_platform.cli.main import main; main()"
# Dies without warning just before the nth time that it writes or renames a file whose path holds `word`.
KILLER = """
import os, signal, sys
left = [{nth}]
def hook(event, arguments):
    if event == "os.rename" or (event == "open" and "w" in str(arguments[1])):
        if {word!r} in str(arguments[:2]):
            left[0] -= 1
            if left[0] == 0:
                os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
"""


def start(*arguments, prelude="", **options):
    if prelude:  # so that the process that it watches does all the work
        options["env"] = os.environ | {"NOWCAST_WORKERS": "1"}
    command = [sys.executable, "-c", prelude + COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, status=0):
    _, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    return err


def assert_whole(home):
    assert damage_in(all_entries(home)) == []
    for issue in issues(home, "small"):
        assert len(issue.read("nowcasts")) == 2 * 2 * len(COUNTRIES)
        assert len(issue.read("regressors")) > 0


def delivery(folder, target, *months):
    for month in months:
        rows = simulate(target, parse_month(month)).tables["observations"].filter(variable="target")
        (folder / month).mkdir(parents=True)
        rows.select("series", "month", "value").write_csv(folder / month / "data.csv")
    return folder


@pytest.fixture
def home(tmp_path, nowcast):
    return small_home(tmp_path / "home", "2025-03")[0]


def test_a_run_killed_at_any_point_leaves_whole_issues_and_needs_no_clean_up(home, nowcast):
    points = [
        ("home/dagster", 1, 0),
        ("cache/forecasts", 2, 0),
        ("ensemble.list", 1, 0),
        (".staging/issues", 2, 0),
        ("store/_tables/nowcasts", 2, 0),
        ("small/issues", 1, 0),
        ("issue.list", 1, 1),
        ("published", 2, 2),
    ]
    for word, nth, published in points:
        finish(start(*RUN, prelude=KILLER.format(word=word, nth=nth)), -signal.SIGKILL)
        assert len(issues(home, "small")) == published, word
        assert_whole(home)
        assert len(ask(home, "FROM all_nowcasts")) == 16 * published
    nowcast(*RUN)
    assert ask(home, "SELECT DISTINCT issue FROM nowcasts") == [(3,)]
    assert [issue.number for issue in issues(home, "small")] == [1, 2, 3]
    assert len({issue.read("nowcasts")["value"].sum() for issue in issues(home, "small")}) == 1


def test_an_interrupt_ends_a_run_quietly(home):
    interrupter = KILLER.format(word="cache/forecasts", nth=1).replace("SIGKILL", "SIGINT")
    heeded = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    assert finish(start(*RUN, prelude=heeded + interrupter), status=130).strip() == ""
    assert issues(home, "small") == []


def test_an_import_killed_at_any_point_stores_all_its_months_or_none(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home")
    arguments = ["import", delivery(tmp_path / "delivery", target, "2025-01", "2025-02"), "--target", "small"]
    for word, nth in [
        ("home.json", 2),
        ("_empty", 3),
        ("nowcast.duckdb", 1),
        ("0001_", 1),
        ("small/vintages", 1),
    ]:
        finish(start(*arguments, prelude=KILLER.format(word=word, nth=nth)), -signal.SIGKILL)
        assert vintages(home, "small") == [], word
    nowcast(*arguments)
    assert len(vintages(home, "small")) == 2
    assert_whole(home)


def test_two_backfills_and_an_import_at_once(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home", "2025-03")
    backfill = ["backfill", "--from", "2025-01", "--to", "2025-03", *RUN[1:3], *RUN[-2:]]
    later = delivery(tmp_path / "delivery", target, "2025-04", "2025-05")
    for process in [start(*backfill), start(*backfill), start("import", later, "--target", "small")]:
        finish(process)
    names = sorted(str(issue.id) for issue in issues(home, "small"))
    assert names == [f"2025-0{month}.{number}" for month in (1, 2, 3) for number in (1, 2)]
    assert len(vintages(home, "small")) == 3
    assert_whole(home)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_keeps_the_database_open_and_sees_the_new_month(home, read_only):
    with duckdb.connect(home.path / "nowcast.duckdb", read_only=read_only) as analyst:
        assert analyst.sql("SELECT count(*) FROM nowcasts").fetchall() == [(0,)]
        finish(start(*RUN))
        assert analyst.sql("SELECT count(*) FROM nowcasts").fetchall() == [(16,)]


def with_files_limited_to(size):
    """A write past the limit fails, as it does on a full disk."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_a_full_disk_is_reported_and_harms_nothing(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home", "2025-03")
    nowcast(*RUN)
    before, exported = contents(home.store), tmp_path / "nowcasts.csv"
    exported.write_text("the last export")
    importing = ["import", delivery(tmp_path / "delivery", target, "2025-04"), "--target", "small"]
    for arguments in (RUN, importing, ["export", "--target", "small", "--out", exported]):
        message = finish(start(*arguments, preexec_fn=with_files_limited_to(500)), status=2)
        assert "Could not" in message and "Traceback" not in message
    assert contents(home.store) == before
    assert exported.read_text() == "the last export"
    nowcast(*RUN)
    assert pl.read_csv(io.StringIO(nowcast("export", "--target", "small").out))["issue"][0] == 2
