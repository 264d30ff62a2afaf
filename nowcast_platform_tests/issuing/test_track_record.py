import polars as pl
import pytest

from nowcast_platform_tests.small_home import (
    SMALL,
    ask,
    publish_on_time,
    scaled,
    small_home,
    store,
    write_target,
)


def first_release(home, month, known_in):
    query = f"""SELECT sum(value) FROM observations WHERE variable = 'target' AND month = '{month}'
        AND vintage LIKE '{known_in}%' AND series IN ('AT', 'DE', 'FR', 'MT')"""
    return ask(home, query)[0][0]


@pytest.fixture(scope="module")
def three_issues(tmp_path_factory):
    """Issues of January, February and April, and then a vintage in which all history is doubled."""
    (home, target), issued = small_home(tmp_path_factory.mktemp("home")), []
    for month in ("2025-01", "2025-02", "2025-03", "2025-04"):
        store(home, target, month)
        issued += [publish_on_time(home, target, month, "ensemble")] if month != "2025-03" else []
    store(home, target, "2025-05", scaled(2, variable="target"))
    return home, issued


@pytest.mark.slow
def test_what_was_published_is_scored_at_each_horizon_against_the_first_release(three_issues):
    home, (january, february, april) = three_issues
    scored = april.read("past_nowcasts").filter("published", series="EU27", month="2025-01").sort("made_in")
    said = [
        i.read("nowcasts").filter(series="EU27", month="2025-01")["value"][0] for i in (january, february)
    ]
    assert scored.select("made_in", "horizon", "value").rows() == [
        ("2025-01", 2, said[0]),
        ("2025-02", 1, said[1]),
    ]
    assert scored["actual"].to_list() == pytest.approx([first_release(home, "2025-01", "2025-03")] * 2)


@pytest.mark.slow
def test_only_a_month_without_an_issue_is_replayed_and_it_is_marked(three_issues):
    _, (*_, april) = three_issues
    origins = april.read("past_nowcasts").select("made_in", "published").unique().sort("made_in").rows()
    assert origins[-4:] == [("2024-12", False), ("2025-01", True), ("2025-02", True), ("2025-03", False)]


@pytest.mark.slow
def test_the_view_agrees_with_the_record_that_an_issue_stored(three_issues):
    home, (*_, april) = three_issues
    stored = april.read("past_nowcasts").filter("published").sort("made_in", "series", "month")
    seen = ask(
        home,
        """SELECT value, actual, error_pct FROM track_record WHERE nowcast_month < '2025-04'
        ORDER BY nowcast_month, series, month""",
    )
    expected = stored.select("value", "actual", pct=100 * (pl.col("value") / pl.col("actual") - 1)).rows()
    assert len(seen) == 2 * 2 * 5
    assert seen == [pytest.approx(row) for row in expected]


@pytest.mark.slow
def test_a_month_that_is_not_yet_out_has_no_error(three_issues):
    query = "SELECT count(*), count(error) FROM track_record WHERE month = '2025-04'"
    assert ask(three_issues[0], query) == [(5, 0)]


def test_a_total_of_other_countries_is_not_scored_against_todays(tmp_path):
    home, target = small_home(tmp_path, "2025-01")
    publish_on_time(home, write_target(tmp_path, SMALL.replace(', "MT"', "")), "2025-01", "naive")
    store(home, target, "2025-03")
    scored = publish_on_time(home, target, "2025-03", "naive").read("past_nowcasts").filter("published")
    assert sorted(set(scored["series"])) == ["AT", "DE", "FR"]
