"""What `run` prints for a person, and for a pipe."""

import sys

import pytest

from nowcast_platform.cli import terminal
from nowcast_platform.publishing.report.numbers import Unit, percent
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.publishing.hostile import HOSTILE_NAMES, hostile_issue
from nowcast_platform_tests.small_home import small_home

pytestmark = pytest.mark.slow

RUN = ["run", "--target", "small", "--month", "2025-03", "--mode", "cached"]


@pytest.fixture
def home(tmp_path):
    return small_home(tmp_path / "home", "2025-03")[0]


def test_a_person_gets_the_headline_first_and_a_pipe_every_model(nowcast, home, monkeypatch):
    piped = nowcast(*RUN)
    assert piped.out.splitlines()[1].split() == [
        "series",
        "naive",
        "seasonal_naive",
        "ensemble",
        "low_95",
        "high_95",
    ]
    assert "entry_4" not in piped.err
    assert "entry_4" in nowcast("export", "--target", "small", "--format", "json").err

    monkeypatch.setenv("TERM", "dumb")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    *lines, report = nowcast(*RUN).out.strip().splitlines()
    issue, short = issues(home, "small")[-1], Unit.of("million euro").short
    total = issue.read("nowcasts", "ensemble").filter("is_total", month="2025-03").row(0, named=True)
    growth = issue.read("growth").filter("is_total", month="2025-03", measure="month")["growth_pct"].item()
    figures = f"{short(total['value'])}, {percent(growth, signed=True)} on the month"
    assert lines[0] == f"Simulated imports, March 2025: {figures}"
    assert lines[1].startswith(
        f"95% interval: {short(total['q0.025'])} to {short(total['q0.975'])}, and for growth"
    )
    assert {"Feb", "Mar", "Germany", "Malta"} <= {line.split()[0] for line in lines if line}
    assert max(map(len, lines)) <= 80
    assert report == f"Report: {home.path / 'published/small/2025-03/report.html'}"


def test_series_with_no_total_show_each_month_under_their_own_names(tmp_path, capsys):
    terminal.show(*terminal.issue_in_full(hostile_issue(tmp_path)[1]))
    shown = capsys.readouterr().out
    assert f"{HOSTILE_NAMES[0]}, Feb 2025" in shown
    assert f"{HOSTILE_NAMES[0]}, Mar 2025" in shown
    assert max(map(len, shown.splitlines())) <= 80
