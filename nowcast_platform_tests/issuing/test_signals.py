"""Issues in a simulated home that has signals: the correction, the news, and no look-ahead."""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.releases import release_by_rule
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform.studies.backtest import backtest
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import SMALL, ask, publish, small_home, store_signals

MARCH = parse_month("2025-03")
TWO_SIGNALS = SMALL.replace('start = "2019-01"', 'start = "2021-01"\ncommon_signals = false') + (
    "[signals.orders]\n[signals.truck_toll]\n[signals.exchange_rate]\nenabled = false\n"
)


def all_signals(target):
    return simulate_signals(target, date(2025, 6, 30)).tables["signals"]


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """March on its 10th without signals, then with them on its 10th, its 25th and its last day."""
    home, target = small_home(tmp_path_factory.mktemp("home"), "2025-03", text=TWO_SIGNALS)
    made = [publish(home, target, "2025-03", "ensemble", day=date(2025, 3, 10))]
    store_signals(home, target, all_signals(target))
    made += [publish(home, target, "2025-03", "ensemble", day=date(2025, 3, day)) for day in (10, 25, 31)]
    return home, target, made


def values(issue, model="ensemble"):
    return issue.read("nowcasts", model).sort("series", "month").select("series", "month", "value")


def total_news(issue):
    return issue.read("news").filter(series="EU27", month="2025-03")


@pytest.mark.slow
def test_without_signals_the_ensemble_stands_alone_and_the_missing_ones_are_named(story):
    plain = story[2][0]
    assert plain.models == ("ensemble",)
    assert any("Missing: orders" in note for note in plain.read("notes").filter(warning=False)["note"])


@pytest.mark.slow
def test_the_uncorrected_ensemble_is_the_one_without_signals_and_the_effects_lead_from_it(story):
    plain, corrected = story[2][:2]
    assert values(corrected, "ensemble_uncorrected").equals(values(plain))
    effects = corrected.read("signal_effects").group_by("series", "horizon").agg(pl.col("effect").sum())
    correction = values(corrected)["value"] - values(plain)["value"]
    assert correction.abs().min() > 0
    np.testing.assert_allclose(effects.sort("series", "horizon")["effect"], correction, atol=1e-6)


@pytest.mark.slow
def test_the_news_adds_up_to_the_change_since_the_issue_before(story):
    made = story[2]
    for before, after in pairwise(made):
        news = after.read("news").group_by("series", "month").agg(pl.col("effect").sum())
        both = values(after).join(values(before), on=["series", "month"]).join(news, on=["series", "month"])
        assert len(both) == len(values(after))
        np.testing.assert_allclose(both["effect"], both["value"] - both["value_right"], atol=1e-6)
        assert after.read("movement")["since_issue"].unique().to_list() == [before.number]


@pytest.mark.slow
def test_signals_that_are_first_imported_are_news_and_not_re_estimation(story):
    news = total_news(story[2][1])
    assert set(news.filter(kind="new_signal")["signal"]) == {"orders", "truck_toll", "starting_level"}
    assert news.filter(kind="re_estimation")["effect"].item() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_each_release_has_what_was_expected_and_what_came(story):
    _, target, (_, on_10th, on_25th, on_31st) = story
    trade = total_news(on_25th).filter(signal="target").row(0, named=True)
    assert trade["period"] == "2025-01"
    assert trade["expected"] == pytest.approx(values(on_10th).filter(series="EU27")["value"][0])
    assert trade["actual"] == pytest.approx(on_25th.read("history").filter(month="2025-01")["value"].sum())

    releases = {row["signal"]: row for row in total_news(on_31st).iter_rows(named=True)}
    survey = all_signals(target).filter(signal="orders", series="EU27_2020", period="2025-03")
    assert releases["orders"]["actual"] == pytest.approx(survey["value"].item())
    assert releases["orders"]["released"] == date(2025, 3, 30)
    assert releases["orders"]["effect"] != 0
    assert releases["truck_toll"]["period"] == "2025-03-14/2025-03-19"


@pytest.mark.slow
def test_the_views_follow_the_month_from_issue_to_issue(story):
    home, _, made = story
    path = ask(
        home, "SELECT made_by, day(as_of), value FROM nowcast_path WHERE series = 'EU27' ORDER BY position"
    )
    totals = [values(issue)["value"].filter(values(issue)["series"] == "EU27")[-1] for issue in made]
    assert path == list(zip([1, 2, 3, None], [10, 10, 25, 31], totals, strict=True))
    [(change,)] = ask(home, "SELECT sum(effect) FROM news WHERE series = 'EU27' AND month = '2025-03'")
    assert change == pytest.approx(totals[3] - totals[2])


@pytest.mark.slow
def test_the_backtest_and_the_track_record_hold_the_corrected_nowcast(story):
    home, target, made = story
    errors = backtest(Timeline(home, target), [MARCH - 3], ["ensemble"], "latest", None).filter(series="DE")
    by_model = dict(errors.select("model", "value").iter_rows())
    replayed = made[3].read("past_nowcasts").filter(series="DE", month="2024-12", made_in="2024-12")
    assert replayed["value"].item() == by_model["ensemble"] != by_model["ensemble_uncorrected"]


@pytest.mark.slow
def test_a_backtest_of_the_10th_looks_a_month_further(story):
    errors = backtest(Timeline(*story[:2]), [MARCH - 3], ["ensemble"], "latest", None, day=10)
    assert errors["horizon"].unique().to_list() == [3]


@pytest.mark.slow
def test_changing_signals_that_were_not_yet_out_moves_nothing(story, tmp_path):
    home, target, made = story
    day, rows = date(2025, 3, 10), all_signals(target)
    is_out = pl.any_horizontal(
        (pl.col("signal") == name) & (release_by_rule(pl.col("period"), own) <= day)
        for name, own in target.signals.items()
    )
    other = small_home(tmp_path, "2025-03", text=TWO_SIGNALS)[0]
    (other.path / "cache").symlink_to(home.cache)
    store_signals(other, target, rows.with_columns(pl.col("value") * pl.when(is_out).then(1).otherwise(-3)))
    replay = publish(other, target, "2025-03", "ensemble", day=day)
    for table in ("nowcasts", "signal_effects", "signal_states", "past_nowcasts"):
        assert replay.read(table).drop("issue").equals(made[1].read(table).drop("issue")), table

    timeline = Timeline(Home(tmp_path), target)
    later = Forecaster(timeline).as_published("ensemble", timeline.known(MARCH))
    assert not np.isclose(later.point[:, 1], values(made[3]).filter(month="2025-03")["value"][0]).any()


@pytest.mark.slow
def test_a_late_and_a_missing_signal_are_named(story, tmp_path):
    home, target = small_home(tmp_path, "2025-03", text=TWO_SIGNALS)
    (home.path / "cache").symlink_to(story[0].cache)
    store_signals(home, target, all_signals(target).filter(pl.col("period") < "2025-02", signal="orders"))
    issue = publish(home, target, "2025-03", "ensemble")
    states = issue.read("signal_states").select("signal", "state", "last_period").rows()
    assert states == [("orders", "late", "2025-01"), ("truck_toll", "missing", None)]
    warnings = " ".join(issue.read("notes").filter("warning")["note"])
    assert "orders is late: it runs to 2025-01, though more was due by 2025-02-28" in warnings
    assert "missing on 2025-03-31: truck_toll" in warnings
