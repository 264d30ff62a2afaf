"""What real product files do: list the world, use codes of any length, retire headings, hold balances."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import nowcast_platform as nowcast
from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Request
from nowcast_platform.models.products.hierarchy import hierarchy_of
from nowcast_platform.models.products.reconcile import reconciled
from nowcast_platform.models.products.retired import retired_series
from nowcast_platform.models.products.zones import without_overlaps
from nowcast_platform_tests.models.products.panels import NAN, START, as_products
from nowcast_platform_tests.real_data import SHARED


def routes(**values):
    keys = pl.DataFrame({PARTNER: list(values), FLOW: "Export", PRODUCT: "0101"})
    return Panel(keys, START, np.array(list(values.values()), dtype=float), kind=PRODUCTS)


def by_partner(panel):
    return dict(zip(panel.keys[PARTNER], panel.values.tolist(), strict=True))


def case(name, model):
    path = SHARED / "cases" / f"products_{name}.csv"
    if not path.exists():
        pytest.skip("the shared cases (../shared) are not here")
    rows = nowcast.forecast(path, model=model, horizon=2, reconcile=True)
    return {
        (p, code): value for p, code, value in rows.group_by(PARTNER, PRODUCT).agg(pl.mean("value")).rows()
    }


@pytest.mark.parametrize("model", ["tramo_uv", "ensemble"])
def test_the_shared_cases(model):
    assert case("world_partner", model)["TOTAL", "TOTAL"] == pytest.approx(1355, rel=0.02)
    retired = case("retired_heading", model)
    assert (retired["CAN", "8803"], retired["CAN", "8807"]) == (0, pytest.approx(5570, rel=0.03))


def test_the_shared_codes_that_lost_a_zero():
    values = case("hs6_lost_zero", "naive")
    assert [values["TOTAL", chapter] for chapter in ("01", "02", "10")] == [
        values["CAN", code] for code in ("010121", "020130", "100199")
    ]


@pytest.mark.parametrize("world", ["WLD", "World", "W00", "0", "TOTAL"])
def test_the_world_is_the_total_and_what_the_partners_leave_is_the_rest(world):
    panel = routes(CAN=[1, 2], MEX=[3, 4], **{world: [10, 6]})
    assert hierarchy_of(panel).upper.values[0].tolist() == [4, 6]
    panel, notes = without_overlaps(panel)
    assert by_partner(panel) == {"CAN": [1, 2], "MEX": [3, 4], "REST_OF_WORLD": [6, 0]}
    assert hierarchy_of(panel).upper.values[0].tolist() == [10, 6]
    assert world in notes[0]


def test_all_goods_beside_their_codes_are_counted_once():
    keys = {PARTNER: ["CAN", "CAN", "WLD", "WLD"], FLOW: "Export", PRODUCT: ["0101", "TOTAL"] * 2}
    panel = without_overlaps(Panel(pl.DataFrame(keys), START, np.c_[[1.0, 3, 4, 10]], kind=PRODUCTS))[0]
    assert dict(zip(panel.names, panel.values[:, 0], strict=True)) == {
        "CAN|Export|0101": 1, "CAN|Export|00XX": 2,
        "REST_OF_WORLD|Export|0101": 3, "REST_OF_WORLD|Export|00XX": 4,
    }  # fmt: skip


def test_the_world_alone_is_a_partner_like_any_other():
    assert by_partner(without_overlaps(routes(WLD=[1, 2]))[0]) == {"WLD": [1, 2]}


def test_the_eu_and_its_outside_are_not_added_to_their_own_countries():
    panel = routes(DE=[1], US=[2], INT_EU27_2020=[5], EXT_EU27_2020=[7], WORLD=[12])
    assert by_partner(without_overlaps(panel)[0]) == {
        "DE": [1], "US": [2], "REST_OF_INT_EU27_2020": [4], "REST_OF_EXT_EU27_2020": [5],
    }  # fmt: skip


def test_partners_above_the_world_are_kept_with_a_note_and_a_late_world_leaves_the_rest_unknown():
    panel, notes = without_overlaps(routes(CAN=[5, 2, 2], WLD=[4, 3, NAN]))
    np.testing.assert_array_equal(panel.values, [[5, 2, 2], [0, 1, NAN]])
    assert "add up to more than WLD|Export|0101" in notes[0]


@pytest.mark.parametrize(
    ("codes", "sums"),
    [
        (["01", "02"], {"TOTAL|01", "TOTAL|02"}),
        (["01012100", "99"], {"TOTAL|01", "TOTAL|99", "CHN|01", "TOTAL|0101", "CHN|0101", "TOTAL|01012100"}),
    ],
)
def test_codes_of_any_length_have_each_sum_once(codes, sums):
    panel = as_products([[1], [2]])
    upper = hierarchy_of(replace(panel, keys=panel.keys.with_columns(pl.Series(PRODUCT, codes)))).upper
    assert sorted(name.replace("|Export", "") for name in upper.names) == sorted(
        {"TOTAL|TOTAL", "CHN|TOTAL", *sums}
    )


def test_only_a_regular_code_that_stops_is_retired():
    months = np.arange(38)  # From a January, to a February.
    histories = {
        "stops at a new year": months < 36,
        "stopped long ago": months < 20,
        "pauses": months < 35,
        "seasonal": months % 12 >= 2,
        "occasional": months % 10 == 0,
    }
    retired = retired_series(as_products(list(histories.values())))
    assert np.array(list(histories))[retired].tolist() == ["stops at a new year", "stopped long ago"]


def test_a_balance_is_forecast_with_its_sign():
    noise = np.random.default_rng(0).normal(0, 1, (3, 24))
    panel = as_products(np.array([[-50], [30], [-10]]) + noise)
    forecast = reconciled("ensemble", panel, Request(1))
    np.testing.assert_allclose(forecast.point[:, 0], [-50, 30, -10], atol=3)
    assert forecast.totals.forecast.point[0, 0] == pytest.approx(forecast.point.sum())
    assert forecast.quantiles[0].max() < -40
    boosted = registry.run("boosted", panel, Request(1))
    assert (boosted.point[0, 0], boosted.fallback_rows) == (panel.values[0, -1], [0, 2])
