import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Calendars
from nowcast_platform.issuing.stages import adjustment
from nowcast_platform_tests.small_home import COUNTRIES, SMALL, ask, publish, scaled, small_home, store

MONTH = "2025-03"


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    """Malta is a month behind the others."""
    home, target = small_home(tmp_path_factory.mktemp("adjusted"))
    store(home, target, MONTH, lambda rows: rows.remove(variable="target", series="MT", month="2025-01"))
    return home, publish(home, target, MONTH)


def column(rows, name, **where):
    return rows.filter(**where).sort("month")[name].to_numpy()


def test_the_view_holds_history_and_nowcasts_and_the_total_is_their_sum(ragged):
    home, issue = ragged
    rows = issue.read("adjusted")
    given = pl.concat(
        t.select("series", "month", "value")
        for t in (issue.read("history"), issue.read("nowcasts", "ensemble"))
    )
    both = given.join(rows, on=["series", "month"])
    assert len(both) == len(given)
    assert both["unadjusted"].to_numpy() == pytest.approx(both["value"].to_numpy())
    assert column(rows, "value", series="EU27") == pytest.approx(
        sum(column(rows, "value", series=c) for c in COUNTRIES)
    )
    assert dict(ask(home, "SELECT series, count(*) FROM adjusted WHERE is_nowcast GROUP BY 1")) == {
        "AT": 2, "DE": 2, "FR": 2, "MT": 3, "EU27": 3
    }  # fmt: skip
    assert issue.read("seasonality").select(
        pl.col("is_adjusted").all(), pl.col("residual_seasonality").any()
    ).row(0) == (True, False)


def test_growth_is_that_of_the_adjusted_series_and_only_nowcasts_have_intervals(ragged):
    rows, growth = (ragged[1].read(table).filter(series="DE") for table in ("adjusted", "growth"))
    level, plain = column(rows, "value", series="DE"), column(rows, "unadjusted", series="DE")
    found = {
        (month, measure): 1 + pct / 100
        for month, measure, pct in growth["month", "measure", "growth_pct"].rows()
    }
    assert found[MONTH, "month"] == pytest.approx(level[-1] / level[-2])
    assert found[MONTH, "quarter"] == pytest.approx(level[-3:].sum() / level[-6:-3].sum())
    assert found["2025-02", "three_months"] == pytest.approx(level[-4:-1].sum() / level[-7:-4].sum())
    assert found["2025-02", "quarter_so_far"] == pytest.approx(level[-3:-1].mean() / level[-6:-3].mean())
    assert found[MONTH, "year"] == pytest.approx(plain[-1] / plain[-13])
    assert growth["q0.025"].is_not_null().equals(growth["is_nowcast"])
    assert growth["growth_pct"].is_between(growth["q0.25"], growth["q0.75"], "none").all()
    first = growth.filter(month="2025-02", measure="month")["q0.975"].item()
    assert 1 + first / 100 == pytest.approx(rows.filter(month="2025-02")["q0.975"].item() / level[-3])


def test_the_parts_add_up_to_the_nowcast_and_to_its_change(ragged):
    parts = ragged[1].read("nowcast_parts")
    assert len(parts) == len(ragged[1].read("nowcasts", "ensemble"))
    for names in (
        ["level", "season", "calendar"],
        ["before", "level_change", "season_change", "calendar_change"],
    ):
        assert parts[names].sum_horizontal().to_numpy() == pytest.approx(parts["value"].to_numpy())


def test_a_rerun_with_the_same_history_fits_nothing_and_shares_its_file(tmp_path, monkeypatch):
    home, target = small_home(tmp_path, MONTH)
    first = publish(home, target, MONTH, "naive")
    store(home, target, MONTH, scaled(1.1, series="US"))
    with monkeypatch.context() as patch:
        patch.delattr(adjustment, "find_pattern")
        second = publish(home, target, MONTH, "seasonal_naive")
    assert second.record.vintage != first.record.vintage
    assert second.read("adjusted")["value"].to_list() != first.read("adjusted")["value"].to_list()
    files = [{part.sha256 for part in issue.tables.contents.of("adjusted")} for issue in (first, second)]
    assert len(files[0] & files[1]) == 1

    store(home, target, MONTH, scaled(1.1, variable="target", series="DE", month="2024-03"))
    revised = publish(home, target, MONTH, "naive")
    seasons = [
        issue.read("adjusted").filter(series="DE", month=MONTH)["season"].item() for issue in (first, revised)
    ]
    assert seasons[1] > seasons[0]


def test_a_short_history_is_left_as_it_is_and_says_so(tmp_path):
    home, target = small_home(tmp_path, MONTH, text=SMALL.replace("2019-01", "2023-06"))
    issue = publish(home, target, MONTH, "naive")
    assert issue.read("adjusted")["value"].equals(issue.read("adjusted")["unadjusted"])
    assert set(issue.read("growth")["measure"]) == {"year"}
    assert issue.read("notes")["note"].str.contains("AT, DE, FR, MT.*under 36 published months").any()


def test_one_month_of_one_series_without_a_total_is_enough():
    history = pl.DataFrame({"series": ["a"], "month": ["2025-02"], "value": [1.0]})
    tests = adjustment.season_tables(history, parse_month(MONTH), None, Calendars())["seasonality"]
    assert tests["series", "is_adjusted", "is_total"].rows() == [("a", False, False)]
