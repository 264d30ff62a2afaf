"""Wrong figures, regressors and signals are named, and do not reach the nowcast. The data are simulated."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.surprise import blank_zeros, surprise_of, wrong_values
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.intake import supply
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.drafts.findings import findings, problems_in
from nowcast_platform.issuing.stages import checks
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.correction import model as correction
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform_tests.real_data import SHARED, needs_real_data
from nowcast_platform_tests.small_home import SMALL, publish, scaled, small_home, store, store_signals

MARCH, DAY = parse_month("2025-03"), date(2025, 3, 31)
VALUE, PERIOD = pl.col("value"), pl.col("period")


def edited(rows, signal, value, since=""):
    return rows.with_columns(value=pl.when(since <= PERIOD, signal=signal).then(value).otherwise(VALUE))


def with_signals(path, edit=lambda rows: rows):
    home, target = small_home(path, "2025-03")
    store_signals(home, target, edit(simulate_signals(target, DAY).tables["signals"]))
    return Timeline(home, target)


def problems(timeline):
    known = timeline.known(MARCH)
    return [problem for check in checks.VINTAGE_CHECKS for problem in check(known, timeline)]


def headline(timeline):
    return Forecaster(timeline).as_published("ensemble", timeline.known(MARCH)).point[:, -1].sum()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return with_signals(tmp_path_factory.mktemp("clean"))


def test_sound_signals_raise_nothing(clean):
    assert not any(clean.known(MARCH).signal_warnings.values())


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.01, 5, 100])
@pytest.mark.parametrize("signal", ["gas_price", "oil_price", "truck_toll", "orders"])
def test_a_wrong_newest_value_is_named_and_hardly_moves_the_headline(clean, tmp_path, signal, factor):
    newest = clean.known(MARCH).signals[signal].last_period
    timeline = with_signals(tmp_path, lambda rows: edited(rows, signal, VALUE * factor, newest))
    (tmp_path / "cache").symlink_to(clean.home.cache)
    assert headline(clean) == pytest.approx(headline(timeline), rel=0.02)
    (warning,) = timeline.known(MARCH).signal_warnings[signal]
    assert f"{newest} is " in warning and "expected about" in warning


@pytest.mark.parametrize(
    ("signal", "value", "since", "last_kept"),
    [
        ("oil_price", VALUE * 1000, "2024-11", "2024-10"),
        ("gas_price", VALUE * 3.41, "2025-02", "2025-01"),
        ("orders", VALUE + 100, "2025-02", "2025-01"),
        ("truck_toll", VALUE * 100, "2025-01-10", "2025-01-09"),
        ("oil_price", 0, "2025-01", "2024-12"),
    ],
)
def test_a_new_unit_is_left_out_for_as_long_as_it_lasts(tmp_path, signal, value, since, last_kept):
    known = with_signals(tmp_path, lambda rows: edited(rows, signal, value, since)).known(MARCH)
    assert known.signals[signal].last_period == last_kept


def test_an_older_slip_is_left_out_alone_and_named_in_the_issue(tmp_path):
    timeline = with_signals(tmp_path, scaled(100, signal="oil_price", period="2024-12"))
    assert np.isnan(timeline.known(MARCH).signals["oil_price"].values[0, -4:]).tolist() == [0, 1, 0, 0]
    issue = publish(timeline.home, timeline.target, "2025-03", "naive", "ensemble")
    assert any("oil_price is left out" in note for note in issue.read("notes").filter("warning")["note"])


@pytest.mark.parametrize(("value", "since", "words"), [(0, "", "but zeros"), (80, "2024-08", "is frozen")])
def test_a_signal_of_zeros_and_a_frozen_one_are_named(tmp_path, value, since, words):
    known = with_signals(tmp_path, lambda rows: edited(rows, "oil_price", value, since)).known(MARCH)
    assert words in known.signal_warnings["oil_price"][-1]


@pytest.mark.parametrize(
    ("signal", "value"), [("gas_price", VALUE * 3.41), ("orders", VALUE + 100), ("truck_toll", VALUE / 100)]
)
def test_a_signal_in_a_new_unit_is_converted_where_the_overlap_proves_it(clean, tmp_path, signal, value):
    timeline = with_signals(tmp_path, lambda rows: rows.filter(PERIOD < "2025-02"))
    snapshot = simulate_signals(timeline.target, DAY)
    rows = edited(snapshot.tables["signals"].filter(PERIOD >= "2024-06"), signal, value)
    delivery = [replace(snapshot, tables={"signals": rows})]
    ((vintage, _),) = supply.store_delivery(timeline.home, timeline.target, tmp_path / "new.csv", delivery)
    assert vintage.record.notes[-1].startswith(f"{signal} came in another unit or base")
    found = Timeline(timeline.home, timeline.target).known(MARCH).signals[signal]
    np.testing.assert_allclose(found.values, clean.known(MARCH).signals[signal].values, atol=1e-9)


@pytest.mark.parametrize("is_fetched", [False, True])
def test_a_whole_delivery_in_thousands_is_converted_and_doubtful(clean, tmp_path, monkeypatch, is_fetched):
    home, target = small_home(tmp_path, "2025-02")
    snapshot = simulate(target, MARCH)
    rows = snapshot.tables["observations"].with_columns(VALUE * 1000)
    snapshot = replace(snapshot, tables={**snapshot.tables, "observations": rows})
    if is_fetched:
        monkeypatch.setattr(supply, "snapshot_of", lambda *_: snapshot)
        supply.fetch_vintage(home, target, DAY)
    else:
        supply.store_delivery(home, target, tmp_path / "new.csv", [snapshot])
    timeline = Timeline(home, target)
    np.testing.assert_allclose(
        timeline.known(MARCH).series.values, clean.known(MARCH).series.values, rtol=0.01
    )
    (problem,) = [problem for problem in problems(timeline) if problem.doubtful]
    assert "DE (1000 times)" in problem.text


def after(path, edit):
    home, target = small_home(path, "2025-02", text=SMALL)
    store(home, target, "2025-03", edit)
    return Timeline(home, target)


@pytest.mark.parametrize(("factor", "words"), [(2, "surprising"), (0.6, "surprising"), (0, "unpublished")])
def test_a_wrong_trade_figure_is_named_and_doubtful(tmp_path, factor, words):
    timeline = after(tmp_path, scaled(factor, variable="target", series="DE", month="2025-01"))
    (problem,) = [problem for problem in problems(timeline) if problem.doubtful]
    assert words in problem.text and "DE 2025-01 is" in problem.text
    assert problems_in(findings(problems={"no_jumps": [problem]})) == [problem]
    assert timeline.known(MARCH).series.last[1] == MARCH - (2 if factor else 3)


def test_a_revision_that_mends_a_typo_is_not_doubtful(tmp_path):
    home, target = small_home(tmp_path)
    store(home, target, "2025-03", scaled(2, variable="target", series="DE", month="2025-01"))
    store(home, target, "2025-03")
    (problem,) = problems(Timeline(home, target))
    assert "large revision" in problem.text and not problem.doubtful


def test_a_wrong_regressor_does_not_reach_the_models(clean, tmp_path):
    timeline = after(tmp_path, scaled(100, variable="prices", series="DE", month="2025-02"))
    (problem,) = problems(timeline)
    assert problem.text.startswith("prices is left out") and not problem.doubtful
    found, sound = (each.known(MARCH).panel.regressors["rel_dp"] for each in (timeline, clean))
    np.testing.assert_allclose(found, sound, rtol=0.03)


@pytest.mark.slow
def test_a_correction_that_reaches_its_cap_is_doubtful(tmp_path, monkeypatch):
    monkeypatch.setattr(correction, "_LARGEST_CORRECTION", 1e-6)
    timeline = with_signals(tmp_path)
    forecast = Forecaster(timeline).as_published("ensemble", timeline.known(MARCH))
    (problem,) = checks.capped(timeline.known(MARCH), forecast)
    assert problem.doubtful and "capped" in problem.text
    (issue,) = Drafter(timeline, ["ensemble"]).publish([MARCH])
    assert problem.text in issue.read("notes").filter("warning")["note"]


def test_a_halved_month_is_surprising_even_if_all_series_share_it():
    values = np.exp(np.random.default_rng(0).normal(0, 0.1, (27, 90)))
    assert not surprise_of(values).is_surprising[:, -1].any()
    values[:, -1] /= 2
    assert surprise_of(values).is_surprising[:, -1].mean() > 0.9


def test_zeros_are_believed_in_a_sparse_series_and_when_they_last():
    values = np.ones((3, 30))
    values[0, -1] = values[1, -6:] = values[2, 1::4] = 0
    assert np.argwhere(blank_zeros(values)).tolist() == [[0, 29]]


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("level", [0, 50])
def test_no_value_is_judged_by_a_later_one(daily, level):
    rng = np.random.default_rng(0)
    values = level + rng.normal(size=(8, 500 if daily else 90))
    values[rng.random(values.shape) < 0.01] *= 100
    whole = wrong_values(values, daily=daily)
    assert not np.isnan(whole).all()
    for end in range(5, values.shape[1], 17):
        np.testing.assert_array_equal(wrong_values(values[:, :end], daily=daily), whole[:, :end])
        np.testing.assert_array_equal(surprise_of(values[:, :end]).size, surprise_of(values).size[:, :end])


@needs_real_data
def test_no_real_signal_is_left_out_on_any_day(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    for name in ("signals", "later-signals", "ports.csv"):
        supply.import_path(home, target, SHARED / "data" / name)
    known = Timeline(home, target).known(MARCH)
    # No value is judged by a later one, so the last day's verdicts are those of every day.
    found = replace(known, day=date(2026, 12, 1))
    assert len(found.signals) == 9 and not any(found.signal_warnings.values())
    assert found.signals["oil_price"].last_period > "2026-03"
