from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import REPORTER
from nowcast_platform.features.weights import weights_from_trade
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.intake.supply import import_path
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.drafts.findings import refusal
from nowcast_platform.issuing.stages import checks
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import Forecast
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.simulated.snapshots import bilateral_trade, simulate
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.real_data import EU_TARGETS, EU_TRADE, VINTAGES, needs_real_data
from nowcast_platform_tests.small_home import SMALL, scaled, small_home, store

APRIL = parse_month("2026-04")
EVERY_CHECK = checks.VINTAGE_CHECKS + checks.WEIGHT_CHECKS


def problems(timeline, month=APRIL):
    return {
        check.__name__: found
        for check in EVERY_CHECK
        if (found := list(check(timeline.known(month), timeline)))
    }


def after(path, edit):
    home, target = small_home(path, "2026-03")
    store(home, target, "2026-04", edit)
    return Timeline(home, target)


def test_sound_data_raise_nothing(tmp_path):
    assert problems(after(tmp_path, None)) == {}


def test_a_frozen_target_blocks_and_is_named(tmp_path):
    timeline = after(tmp_path, lambda rows: rows.remove(pl.col("month") > "2025-12", variable="target"))
    (problem,) = problems(timeline)["fresh"]
    assert "target is stale: 2026-02 is due" in problem.text and "DE (2025-12)" in problem.text
    with pytest.raises(NowcastError, match=r"2026-04 was not published\. target is stale"):
        Drafter(timeline).publish([APRIL - 1, APRIL])
    assert issues(timeline.home, "small") == []


def test_a_frozen_regressor_skips_the_models_that_need_it(tmp_path):
    timeline = after(tmp_path, lambda rows: rows.remove(pl.col("month") > "2025-12", variable="prices"))
    (issue,) = Drafter(timeline, ["naive", "tramo_mv1"]).publish([APRIL])
    warnings = " ".join(issue.read("notes").filter("warning")["note"])
    assert "prices is stale: 2026-03 is due" in warnings and "do without rel_dp, rel_dp2" in warnings
    assert "Skipped tramo_mv1" in warnings and issue.record.models == ("naive",)
    assert {"y", "er_star"} <= set(issue.read("regressors")["regressor"])
    assert "rel_dp" not in issue.read("regressors")["regressor"]


@pytest.mark.parametrize(("stopped", "other"), [("CHN", "USA"), ("USA", "CHN")])
def test_a_reporter_that_stopped_is_left_out_however_many_series_it_has(tmp_path, stopped, other):
    home, target = Home(tmp_path), load_target("us_china_products")
    snapshot = simulate(target, APRIL)
    rows = snapshot.tables["products"].remove(pl.col("month") > "2024-12", reporter=stopped)
    rows = rows.remove(reporter=other, flow="Import")
    add_vintages(home, target.name, [replace(snapshot, tables={**snapshot.tables, "products": rows})])
    timeline = Timeline(home, target)
    known = timeline.known(APRIL)
    assert (set(known.series.keys[REPORTER]), known.horizon) == ({other}, 2)
    assert known.warnings[0].startswith(f"Left out {stopped} (ends at 2024-12):")
    assert "fresh" not in problems(timeline)


def test_one_late_country_only_warns(tmp_path):
    timeline = after(tmp_path, lambda rows: rows.remove(pl.col("month") > "2025-12", series="MT"))
    assert all(
        "MT (2025-12)" in problem.text and not problem.blocks for problem in problems(timeline)["fresh"]
    )
    (issue,) = Drafter(timeline).publish([APRIL])
    horizons = issue.read("nowcasts").filter(model="naive", month="2026-04")["horizon"]
    assert horizons.to_list() == [2, 2, 2, 4]


@pytest.mark.parametrize(("day", "is_late"), [(5, False), (28, True)])
def test_freshness_knows_the_day(tmp_path, day, is_late):
    home, target = small_home(tmp_path)
    snapshot = simulate(target, APRIL)
    early = snapshot.tables["observations"].remove(variable="target", month="2026-02")
    early = replace(snapshot, tables={**snapshot.tables, "observations": early})
    add_vintages(home, "small", [early], fetched_on=date(2026, 4, day))
    assert ("fresh" in problems(Timeline(home, target))) == is_late


def test_an_absent_country_blocks(tmp_path):
    timeline = after(tmp_path, lambda rows: rows.remove(variable="target", series="FR"))
    assert problems(timeline)["complete"] == [checks.Problem("The target has no data for FR", blocks=True)]


@pytest.mark.parametrize(
    ("check", "edit"),
    [
        ("no_large_revisions", scaled(1000, variable="target", series="AT")),
        ("no_large_revisions", scaled(3, variable="target", series="AT", month="2024-02")),
        ("no_jumps", scaled(5, variable="target", series="AT", month="2026-02")),
    ],
)
def test_jumps_and_changes_of_unit_only_warn(tmp_path, check, edit):
    found = problems(after(tmp_path, edit))
    assert list(found) == [check]
    assert "AT" in found[check][0].text and not found[check][0].blocks


def test_weights_must_sum_to_one_and_an_empty_reporter_is_named(tmp_path):
    timeline = after(tmp_path, None)
    weights = weights_from_trade(bilateral_trade(range(2022, 2024)).remove(reporter="US"), "all")
    weights.shares[0, 0] *= 100
    known = replace(timeline.known(APRIL), weights={"all": weights})
    assert list(checks.sum_to_one(known, timeline)) == [
        checks.Problem("The all weights do not sum to one for AT 2022", True)
    ]
    assert "empty for US" in next(checks.every_reporter(known, timeline)).text


@pytest.mark.parametrize(("factor", "blocks"), [(1, None), (1000, True), (-1, True), (np.nan, True)])
def test_an_implausible_headline_blocks(tmp_path, factor, blocks):
    known = after(tmp_path, None).known(APRIL)
    forecast = Forecast(factor * known.panel.values[:, -3:])
    found = next(checks.plausible(known, nowcast_rows(known, "ensemble", forecast)), None)
    assert (found and found.blocks) == blocks


@pytest.mark.parametrize("others", [["ensemble"], ["ensemble", "pooled", "tramo_uv"]])
def test_a_model_far_from_the_others_gets_a_warning(tmp_path, others):
    known = after(tmp_path, None).known(APRIL)
    usual = known.panel.values[:, -3:]
    smallest = usual[:, 0] == usual[:, 0].min()

    def warnings(factor):
        points = dict.fromkeys(others, usual) | {"sable": factor * usual}
        rows = pl.concat(nowcast_rows(known, model, Forecast(point)) for model, point in points.items())
        return list(checks.plausible(known, rows))

    assert warnings(1.1) == []
    assert warnings(1.31) == [
        checks.Problem("sable is far from the other models: its sum is 31% above their median", False)
    ]
    (one,) = warnings(np.where(smallest, 0.4, 1)[:, None])
    assert one.text.endswith(f"for {known.panel.names[smallest.argmax()]} (0.4 times)")


@needs_real_data
@pytest.mark.parametrize("name", EU_TARGETS)
def test_every_real_vintage_passes_the_blocking_checks(tmp_path, name):
    import_path(Home(tmp_path), load_target(name), EU_TRADE / name)
    timeline = Timeline(Home(tmp_path), load_target(name))
    for month in map(parse_month, VINTAGES):
        assert not [
            problem for found in problems(timeline, month).values() for problem in found if problem.blocks
        ]


def test_a_change_of_unit_is_still_reported_after_the_next_fetch_of_the_month(tmp_path):
    timeline = after(tmp_path, scaled(1000, variable="target"))
    store(
        timeline.home, timeline.target, "2026-04", lambda rows: scaled(1000, variable="target")(rows).head(-1)
    )
    (problem,) = problems(Timeline(timeline.home, timeline.target))["no_large_revisions"]
    assert problem.text.startswith("Since 2026-03")


def test_a_vanished_indicator_warns(tmp_path):
    found = problems(after(tmp_path, lambda rows: rows.remove(variable="prices")))
    assert found == {"complete": [checks.Problem("These data lack rel_dp, which the month before had")]}


def test_a_series_cannot_also_be_the_total(tmp_path):
    timeline = Timeline(*small_home(tmp_path, "2026-04", text='total = "DE"' + SMALL))
    assert "DE is both a series and the total" in refusal(APRIL, problems(timeline)["complete"])


def test_a_whole_flow_with_no_trade_in_the_last_month_warns(tmp_path):
    home, target = Home(tmp_path), load_target("us_china_products")
    snapshot = simulate(target, APRIL)
    rows = snapshot.tables["products"].remove(reporter="USA", flow="Import", month="2026-02")
    add_vintages(home, target.name, [replace(snapshot, tables={**snapshot.tables, "products": rows})])
    assert "USA|Import 2026-02 is 0 (" in problems(Timeline(home, target))["no_jumps"][0].text
    assert any("Import" in note and "as zero" in note for note in read_panel(rows)[1])


PRICE_CHANGES = {
    "absent": lambda rows: rows.remove(variable="price"),
    "ended early": lambda rows: rows.remove(pl.col("month") > "2025-06", variable="price"),
    "rebased": scaled(0.8, variable="price"),
}


@pytest.mark.parametrize("change", PRICE_CHANGES)
def test_the_price_changes_no_value_and_raises_nothing(tmp_path, change):
    usual, changed = after(tmp_path / "usual", None), after(tmp_path / "changed", PRICE_CHANGES[change])
    assert problems(changed) == {}
    one, other = (Drafter(each, ["pooled"]).publish([APRIL])[0].read("nowcasts") for each in (usual, changed))
    assert one["value"].equals(other["value"])


def test_a_price_that_comes_early_is_kept(tmp_path):
    def early(rows):
        newest = rows.filter(variable="price", month="2026-01")
        return pl.concat([rows, newest.with_columns(month=pl.lit("2026-02"))])

    assert set(after(tmp_path, early).known(APRIL).variables["price"].last) == {APRIL - 2}


@pytest.mark.parametrize("is_used", [False, True])
def test_only_an_indicator_that_is_used_is_checked(tmp_path, is_used):
    text = 'series = ["DE", "FR"]\nstart = "2019-01"\n[indicators.target]\n[indicators.production]\n'
    home, target = small_home(
        tmp_path, "2026-03", text=text + is_used * '[regressors.y]\nindicator = "production"'
    )

    def spoilt(rows):
        rows = scaled(1000, variable="production", month="2025-10")(rows)
        return rows.remove(pl.col("month") > "2025-12", variable="production")

    store(home, target, "2026-04", spoilt)
    assert set(problems(Timeline(home, target))) == (
        {"fresh", "no_jumps", "no_large_revisions"} if is_used else set()
    )
