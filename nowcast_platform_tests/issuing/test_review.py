"""An issue can be held, approved and withdrawn, and so can a wrong import be taken back."""

import json
from datetime import date

import polars as pl
import pytest
import time_machine

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.review import review_issue, review_vintage
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform.warehouse.issues import every_issue
from nowcast_platform.warehouse.vintages import newest_signals, vintages, withdraw_vintage
from nowcast_platform_tests.small_home import ask, publish, scaled, small_home, store, store_signals

pytestmark = pytest.mark.slow
RUN = ("run", "--target", "small", "--month", "2025-03")
TYPO = scaled(2, variable="target", series="DE", month="2025-01")


@pytest.fixture
def small(tmp_path):
    return small_home(tmp_path / "home", "2025-03")


def unattended(home, target):
    drafter, months = Drafter(Timeline(home, target)), [parse_month("2025-03")]
    drafter.begin(months, "cached")
    return drafter.publish(months, unattended=True)[0]


def page(home, name):
    return (home.path / "published/site" / name).read_text(encoding="utf-8")


def test_a_held_issue_is_nowhere_until_it_is_approved(small, nowcast):
    home, _ = small
    (home.path / "settings.toml").write_text('review = "always"')
    assert "nowcast approve --target small --month 2025-03 --issue 1" in nowcast(*RUN).err
    assert not (home.path / "published").exists()
    assert ask(home, "FROM nowcasts") == ask(home, "FROM track_record") == []
    assert "issue 1 is held" in nowcast("export", "--target", "small", status=2).err
    assert "held for review" in nowcast("report", "--target", "small", "--issue", 1).out

    assert "Issue 1 stands" in nowcast("approve", "--by", "the duty officer").out
    assert ask(home, "SELECT DISTINCT issue FROM nowcasts") == [(1,)]
    assert "held for review" not in page(home, "reports/small/2025-03-1.html")
    assert (home.path / "published/small/2025-03/nowcasts.csv").exists()
    assert "approved by the duty officer" in nowcast("issues").out
    assert "no held issue" in nowcast("approve", "--target", "small", status=2).err


@pytest.mark.parametrize(("review", "state"), [("doubtful", "held"), ("never", "published")])
def test_a_doubtful_issue_is_held_only_if_nobody_is_watching(small, review, state):
    home, target = small
    (home.path / "settings.toml").write_text(f'review = "{review}"')
    assert unattended(home, target).state == "published"
    store(home, target, "2025-03", TYPO)
    assert [unattended(home, target).state for _ in range(2)] == [state] * 2
    assert len(every_issue(home, "small")) == 2
    if state == "held":
        with pytest.raises(NowcastError, match="later issue 2 is held"):
            review_issue(home, "small", "withdrawn", None, None, "Which one?", "a test")
    typed = publish(home, target, "2025-03")
    assert (typed.number, typed.state) == (3, "published")
    store(home, target, "2025-03", scaled(1.3, variable="target"))
    assert any("outside the 95% interval" in text for text in unattended(home, target).read("notes")["note"])


def test_a_withdrawal_lets_the_issue_before_stand_and_keeps_the_page(small, nowcast):
    home, target = small
    nowcast(*RUN)
    right = (home.path / "published/small/2025-03/nowcasts.csv").read_bytes()
    wrong = store(home, target, "2025-03", TYPO)
    nowcast(*RUN)
    assert "needs a reason" in nowcast("withdraw", "--reason", " ", status=2).err
    assert str(wrong.id) in nowcast("withdraw", "--reason", "A <typo>").err
    assert (home.path / "published/small/2025-03/nowcasts.csv").read_bytes() == right
    assert ask(home, "SELECT DISTINCT issue FROM nowcasts UNION SELECT issue FROM track_record") == [(1,)]
    assert "The reason: A &lt;typo&gt;" in page(home, "reports/small/2025-03-2.html")
    assert "1 withdrawn issue" in page(home, "record.html") and "2025-03-2" not in page(home, "index.html")

    config = {"ops": {"withdraw": {"config": {"target": "small", "reason": "That too"}}}}
    definitions_of(home, [target]).resolve_job_def("withdraw_issue").execute_in_process(config)
    assert "No nowcast stands" in page(home, "index.html") and ask(home, "FROM nowcasts") == []
    assert not (home.path / "published/small/2025-03").exists()
    assert nowcast("issues").out.count("withdrawn by") == 2


def test_a_withdrawn_vintage_is_no_input_and_no_first_release(tmp_path, nowcast):
    home, target = small_home(tmp_path / "home", "2025-02")
    publish(home, target, "2025-02")
    wrong = store(home, target, "2025-03", TYPO)
    store(home, target, "2025-03")
    query = "SELECT DISTINCT actual FROM track_record WHERE series = 'DE' AND month = '2025-01'"
    [(doubled,)] = ask(home, query)
    nowcast("withdraw", "--vintage", wrong.id, "--reason", "A typo")
    assert ask(home, query) == [(doubled / 2,)]
    store(home, target, "2025-03", TYPO)
    issue = publish(home, target, "2025-03")
    assert issue.record.vintage != wrong.id
    assert set(issue.read("past_nowcasts").filter(series="DE", month="2025-01")["actual"]) == {doubled / 2}


def test_later_signals_lose_what_they_inherited_from_a_withdrawn_import(small):
    home, target = small

    def deliver(**values):
        rows = [(name[0], "DE", f"2025-0{name[1]}", value, None) for name, value in values.items()]
        schema = {"signal": str, "series": str, "period": str, "value": float, "released": pl.Date}
        return store_signals(home, target, pl.DataFrame(rows, schema, orient="row"))

    deliver(a1=1.0)
    wrong = deliver(a1=100.0, a2=200.0, b1=5.0)
    deliver(a3=3.0, b1=5.0)
    withdraw_vintage(home, wrong, "Another unit", "a test")
    left = newest_signals(vintages(home, "small")).entry.read("signals")
    assert left.select("signal", "value").rows() == [("a", 1.0), ("a", 3.0), ("b", 5.0)]
    review_vintage(home, "small", "approved", str(wrong.id), "", "a test")
    assert newest_signals(vintages(home, "small")).entry.read("signals")["value"].to_list() == [
        100,
        200,
        3,
        5,
    ]


def test_a_replay_knows_no_later_revision_and_displaces_nothing_in_the_record(tmp_path):
    day = date(2025, 3, 31)
    with time_machine.travel(day):
        home, target = small_home(tmp_path, "2025-02")
        store(home, target, "2025-03")
        rows = simulate_signals(target, day).tables["signals"]
        store_signals(home, target, rows)
        real = publish(home, target, "2025-03", day=day)
    with time_machine.travel(date(2025, 6, 10)):
        revised = rows.filter(signal="orders", period="2025-02").with_columns(pl.col("value") + 3)
        store_signals(home, target, revised)
        replay = publish(home, target, "2025-03", day=day)
        store(home, target, "2025-06")
        scored = publish(home, target, "2025-06").read("past_nowcasts").filter(made_in="2025-03")
    assert replay.read("nowcasts")["value"].equals(real.read("nowcasts")["value"])
    assert (real.is_replay, replay.is_replay) == (False, True)
    assert scored.select("made_by", "published").unique().rows() == [(1, True)]
    flags = "SELECT DISTINCT issue, replay FROM track_record WHERE nowcast_month = '2025-03' ORDER BY 1"
    assert ask(home, flags) == [(1, False), (2, True)]


def test_signals_that_were_all_stored_later_make_a_run_pseudo_real_time(small):
    home, target = small
    rows = simulate_signals(target, date(2025, 3, 22)).tables["signals"]
    store_signals(home, target, rows)
    store_signals(
        home, target, rows.filter(signal="orders", period="2025-02").with_columns(pl.col("value") + 3)
    )
    issue = publish(home, target, "2025-03")
    assert issue.record.mode == "reconstructed"
    assert any(note.startswith("Pseudo-real-time: the signals") for note in issue.read("notes")["note"])


@pytest.mark.parametrize("table", ["issues", "nowcasts"])
def test_a_damaged_old_issue_stops_nothing_new(tmp_path, nowcast, table):
    home, target = small_home(tmp_path / "home", "2024-11", "2025-03")
    path = publish(home, target, "2024-11").tables.contents.of(table)[-1].path
    path.write_bytes(path.read_bytes()[:-9] + b"?" + path.read_bytes()[-8:])
    assert f"small/2024-11.1 is damaged, and was passed over. {path}" in nowcast(*RUN).err
    assert "reports/small/2025-03-1.html" in page(home, "index.html")
    assert json.loads((home.path / "home.json").read_text())["format"] == 3
