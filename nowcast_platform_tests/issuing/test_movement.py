import shutil

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.issuing.stages.rules import TotalRules
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform_tests.small_home import SMALL, publish, scaled, small_home, store, write_target

MARCH = parse_month("2025-03")
PARTS = ["revisions", "new_observations", "re_estimation"]
REAL_MEMBERS = SMALL.replace('members = ["naive", "seasonal_naive"]', 'members = ["tramo_mv1", "sable"]')


@pytest.fixture(autouse=True)
def _no_replays(monkeypatch):
    """Replaying a year for the track record takes much of an issue's time, and no movement rests on it."""
    monkeypatch.setattr(TotalRules, "replays_past_months", False)


def moved(home, target, model):
    return publish(home, target, "2025-03", model).read("movement").filter(month="2025-03")


def test_for_the_last_value_the_parts_are_known_exactly(tmp_path):
    home, target = small_home(tmp_path, "2025-02", "2025-03")
    old, new = (Timeline(home, target).known(month).panel.values[0] for month in (MARCH - 1, MARCH))
    parts = moved(home, target, "naive").filter(series="AT").select(PARTS).row(0)
    assert parts == pytest.approx((new[-2] - old[-1], new[-1] - new[-2], 0))


def test_for_an_ensemble_of_simple_members_all_three_parts_are_known(tmp_path):
    home, target = small_home(tmp_path, "2025-02", "2025-03")
    february = publish(home, target, "2025-02", "ensemble")
    march = publish(home, target, "2025-03", "ensemble")
    old, new = (Timeline(home, target).known(month).panel.values[0] for month in (MARCH - 1, MARCH))

    def blend(issue, horizon, last_value, a_year_before):
        weights = issue.read("ensemble_weights").filter(series="AT", horizon=horizon).sort("member")
        return weights["weight"].to_numpy() @ [last_value, a_year_before]

    before = blend(february, 2, old[-1], old[-11])
    revised = blend(february, 2, new[-2], new[-12])
    extended = blend(february, 1, new[-1], new[-12])
    now = blend(march, 1, new[-1], new[-12])
    parts = march.read("movement").filter(series="AT", month="2025-02").select(PARTS).row(0)
    assert parts == pytest.approx((revised - before, extended - revised, now - extended))
    assert min(map(abs, parts)) > 1e-3


def test_the_countries_parts_add_up_to_the_totals(tmp_path):
    parts = moved(*small_home(tmp_path, "2025-02", "2025-03", text=REAL_MEMBERS), "ensemble")
    assert (parts.select(PARTS).to_numpy() != 0).all()
    countries, total = (
        parts.filter((pl.col("series") == "EU27") == is_total).select(PARTS) for is_total in (False, True)
    )
    np.testing.assert_allclose(countries.sum(), total)


def test_a_rerun_after_a_pure_revision_has_no_new_observations(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    moved(home, target, "tramo_uv")
    store(home, target, "2025-03", scaled(1.05, variable="target", series="DE", month="2025-01"))
    parts = moved(home, target, "tramo_uv")
    assert parts["new_observations"].abs().max() == 0
    assert parts.filter(pl.col("revisions").abs() > 1e-6)["series"].to_list() == ["DE", "EU27"]


def test_the_move_starts_from_what_was_published_even_after_the_settings_change(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    published = moved(home, target, "ensemble")["now"]
    target = write_target(tmp_path, SMALL.replace('members = ["naive", ', "members = ["))
    store(home, target, "2025-03", scaled(1.01, variable="prices"))
    parts = moved(home, target, "ensemble")
    assert parts["before"].equals(published)
    np.testing.assert_allclose(parts["re_estimation"], parts["change"], atol=1e-6)
    assert parts["change"].abs().min() > 1e-3


def test_an_earlier_issue_whose_vintage_has_left_the_home_is_passed_over(tmp_path):
    home, target = small_home(tmp_path, "2025-02")
    first = store(home, target, "2025-03")
    moved(home, target, "naive")
    shutil.rmtree(first.entry.path)
    store(home, target, "2025-03", scaled(1.01, variable="target"))
    assert moved(home, target, "naive")["new_observations"].abs().min() > 0
