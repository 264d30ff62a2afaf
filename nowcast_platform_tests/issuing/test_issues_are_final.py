"""What was published stays as it was, and publishing again costs little."""

from datetime import date

import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.supply import import_path
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import ask, contents, publish, scaled, small_home, store

pytestmark = pytest.mark.slow

RUN = ["run", "--target", "small", "--month", "2025-03"]


def test_a_report_is_the_same_whatever_is_run_or_imported_later(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home", "2024-12", "2025-03")
    publish(home, target, "2024-12")
    publish(home, target, "2025-03")
    report = ["report", "--target", "small", "--month", "2025-03", "--issue", "1"]
    before = nowcast(*report).out

    store(home, target, "2024-12", scaled(1.3, variable="target"))
    store(home, target, "2025-03", scaled(0.8, variable="target"))
    store(home, target, "2025-04")
    for month in ("2024-11", "2024-12", "2025-03"):
        publish(home, target, month, "naive")
    assert nowcast(*report).out == before
    assert nowcast(*report[:-2]).out != before


def test_a_trial_prints_its_nowcasts_and_publishes_nothing(tmp_path, nowcast):
    home, _ = small_home(tmp_path / "home", "2025-03")
    nowcast(*RUN, "--models", "ensemble")
    before = contents(home.store), contents(home.path / "published")
    printed = nowcast(*RUN, "--models", "seasonal_naive", "--trial").out
    assert "seasonal_naive" in printed and "trial" in printed.lower()
    assert (contents(home.store), contents(home.path / "published")) == before
    assert ask(home, "SELECT DISTINCT model, issue FROM nowcasts") == [("ensemble", 1)]


def test_an_issue_that_lacks_the_headline_model_of_the_one_before_says_so(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    issued = [publish(home, target, "2025-03", model) for model in ("naive", "ensemble", "naive", "naive")]
    warned = [
        issue.read("notes").filter("warning", pl.col("note").str.contains("trial: true"))["note"].to_list()
        for issue in issued
    ]
    assert [len(each) for each in warned] == [0, 1, 1, 0]
    assert "lacks ensemble, which led issue 2 of 2025-03" in warned[2][0]


def test_one_changed_exchange_rate_stores_little_and_refits_only_what_reads_it(tmp_path, fits):
    models = ["tramo_uv", "tramo_mv1"]
    home, target = small_home(
        tmp_path,
        "2025-03",
    )
    publish(home, target, "2025-03", *models)
    before = contents(home.store)
    fits.clear()

    store(home, target, "2025-03", scaled(1.001, variable="exchange_rate", series="US", month="2025-02"))
    publish(home, target, "2025-03", *models)
    assert {model for model, _ in fits} == {"tramo_mv1"}
    first, second = (issue.read("nowcasts") for issue in issues(home, "small"))
    assert not first["value"].equals(second["value"])
    added = sum(len(content) for path, content in contents(home.store).items() if path not in before)
    assert added < 100_000


def test_an_unchanged_folder_of_signals_undoes_no_later_revision(tmp_path):
    home, target = small_home(tmp_path / "home", "2025-03")

    def written(folder, signal, value):
        path = tmp_path / folder / "signals" / f"{signal}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"month,value\n2024-11,1\n2024-12,2\n2025-01,{value}\n", encoding="utf-8")
        return path

    def january_after(path):
        import_path(home, target, path)
        signals = Timeline(home, target).known(parse_month("2025-03")).signals
        return [signals[name].values[0, -1] for name in ("cranes", "ships")]

    cranes, _ = written("first", "cranes", 10), written("first", "ships", 20)
    assert january_after(cranes.parent) == [10, 20]
    assert january_after(written("revised", "cranes", 11)) == [11, 20]
    stored = contents(home.store)
    assert january_after(cranes.parent) == [11, 20]
    assert contents(home.store) == stored
    assert january_after(written("first", "ships", 21).parent) == [11, 21]
    assert january_after(written("first", "ships", 20).parent) == [11, 20]
    assert january_after(cranes) == [10, 20]


def test_a_replay_that_displaces_an_issue_of_a_later_day_says_so(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    made = [publish(home, target, "2025-03", "naive", day=date(2025, 3, day)) for day in (10, 25, 21)]
    warned = [any("trial: true" in note for note in issue.read("notes")["note"]) for issue in made]
    assert warned == [False, False, True]
