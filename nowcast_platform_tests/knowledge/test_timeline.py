"""The table of what is known for month M, row by row."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NoDataError, ServiceError
from nowcast_platform.core.months import current_month, format_month, parse_month
from nowcast_platform.core.panel import last_known
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import UNUSED
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.small_home import scaled, small_home, store

NOW = current_month()


def ends(known):
    """How many months before its own each variable ends."""
    return {
        name: known.month - known.variables[name].last.max() for name in ("target", "prices", "exchange_rate")
    }


def test_a_past_month_uses_its_own_newest_vintage_without_the_network(tmp_path, services):
    home, target = small_home(tmp_path, "2025-01", "2025-03")
    newest = store(home, target, "2025-01", scaled(1.01, series="AT"))
    known = Timeline(home, target).known(parse_month("2025-01"), "auto")
    assert (known.mode, known.vintage.id) == ("cached", newest.id)
    assert services.requests == []


def test_a_past_month_without_one_is_cut_from_the_nearest_later_vintage(tmp_path):
    home, target = small_home(tmp_path, "2024-01", "2024-09", "2025-03")
    known = Timeline(home, target).known(parse_month("2024-05"), "auto")
    assert (known.mode, known.vintage.month) == ("reconstructed", parse_month("2024-09"))
    assert ends(known) == {"target": 2, "prices": 1, "exchange_rate": 0}
    assert known.panel.start + last_known(known.panel.regressors["rel_dp"]).max() == known.month - 1
    assert known.weights["all"].last_year == 2022


def test_a_future_month_uses_the_newest_vintage_at_a_longer_horizon(tmp_path, services):
    home, target = small_home(tmp_path, format_month(NOW - 1))
    known = Timeline(home, target).known(NOW + 2, "auto")
    assert (known.mode, known.horizon, services.requests) == ("cached", 5, [])


def test_the_current_month_is_fetched_once_and_serves_the_months_before(tmp_path, services):
    timeline = Timeline(*small_home(tmp_path))
    assert timeline.known(NOW, "auto").mode == "live"
    asked = len(services.requests)
    assert {timeline.known(month, "auto").mode for month in range(NOW - 36, NOW)} == {"reconstructed"}
    assert len(services.requests) == asked


def test_live_fetches_even_for_a_past_month_with_a_vintage(tmp_path, services):
    known = Timeline(*small_home(tmp_path, "2025-03")).known(parse_month("2025-03"), "live")
    assert (known.mode, known.vintage.month) == ("reconstructed", NOW)


@pytest.mark.parametrize("age", [0, 1])
def test_a_failed_fetch_falls_back_to_the_newest_vintage_and_says_so(tmp_path, services, age):
    services.fail("missing")
    home, target = small_home(tmp_path, format_month(NOW - 2))
    stored, timeline = store(home, target, format_month(NOW - age)), Timeline(home, target)
    known = timeline.known(NOW, "auto")
    assert (known.mode, known.horizon) == ("cached", 2 + age)
    assert f"Used the stored vintage {stored.id}" in known.warnings[0]
    with pytest.raises(ServiceError, match="With `mode: auto`"):
        timeline.known(NOW, "live")


@pytest.mark.parametrize("month", [NOW, parse_month("2025-04"), parse_month("2019-02")])
def test_cached_never_fetches_even_when_it_has_nothing(tmp_path, services, month):
    with pytest.raises(NoDataError, match=f"small has no data for {format_month(month)}"):
        Timeline(*small_home(tmp_path, "2025-03")).known(month, "cached")
    assert services.requests == []


def test_selected_lags_serve_their_month_and_later_ones_only(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    table = pl.DataFrame({"series": "DE", "regressor": ["rel_dp", "er_star"], "lag": [2, None]})  # no y
    add_vintages(home, "small", [Snapshot("selected", parse_month("2025-02"), {"lag_tables": table})])
    january, february = (Timeline(home, target).known(parse_month(m)).lags for m in ("2025-01", "2025-02"))
    assert {name: lags[1] for name, lags in january.items()} == {"rel_dp": 1, "er_star": 2, "y": 2}
    assert {name: lags[1] for name, lags in february.items()} == {"rel_dp": 2, "er_star": UNUSED, "y": 2}
    assert february["er_star"][0] == 0


def test_a_selection_for_an_earlier_month_does_not_displace_a_later_one(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    for month, lag in [("2025-03", 0), ("2023-01", 2)]:
        table = pl.DataFrame({"series": ["AT"], "regressor": "er_star", "lag": lag})
        add_vintages(home, "small", [Snapshot("selected", parse_month(month), {"lag_tables": table})])
    assert [
        Timeline(home, target).known(parse_month(m)).lags["er_star"][0] for m in ("2025-02", "2025-03")
    ] == [2, 0]


def test_a_range_into_the_future_rests_on_the_fresh_fetch(tmp_path, services):
    run = Drafter(Timeline(*small_home(tmp_path, format_month(NOW - 2))))
    run.begin([NOW - 1, NOW, NOW + 1], "auto")
    assert {run.draft(month).known.vintage.month for month in (NOW - 1, NOW, NOW + 1)} == {NOW}


def test_a_month_that_a_reporter_has_not_published_is_not_zero_trade(tmp_path):
    home, target, month = Home(tmp_path), load_target("us_china_products"), parse_month("2025-03")
    snapshot, unpublished = simulate(target, month), ["2024-06", "2025-01"]
    rows = snapshot.tables["products"].remove(pl.col("month").is_in(unpublished), reporter="CHN")
    add_vintages(
        home, target.name, [replace(snapshot, tables={"products": rows})], fetched_on=date(2025, 3, 25)
    )
    panel = Timeline(home, target).known(month).panel
    chinese = (panel.keys["reporter"] == "CHN").to_numpy()
    unknown = np.isin(panel.start + np.arange(panel.values.shape[1]), [*map(parse_month, unpublished)])
    np.testing.assert_array_equal(np.isnan(panel.values), np.outer(chinese, unknown))
    assert (panel.values == 0).any()
