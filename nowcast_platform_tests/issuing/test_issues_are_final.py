"""What was published stays as it was, and publishing again costs little."""

import polars as pl

from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import ask, contents, publish, scaled, small_home, store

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
        issue.read("notes").filter("warning", pl.col("note").str.contains("--trial"))["note"].to_list()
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
