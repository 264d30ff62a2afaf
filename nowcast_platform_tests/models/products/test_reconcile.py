from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import PRODUCT, REPORTER
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Request
from nowcast_platform.models.products.coherence import change_variance, coherent
from nowcast_platform.models.products.hierarchy import LEVELS, hierarchy_of
from nowcast_platform.models.products.reconcile import reconciled
from nowcast_platform_tests.models.products.panels import (
    AWKWARD,
    NAN,
    as_products,
    plain_panel,
    product_panel,
    sums_of_rows,
)


def test_the_hierarchy_has_every_level_within_each_reporter():
    panel = product_panel(headings=8, reporters=("JPN", "USA"))
    hierarchy = hierarchy_of(panel)
    assert dict(zip(LEVELS, np.bincount(hierarchy.levels), strict=True)) == {
        "total": 2, "partner": 4, "chapter": 4, "partner_chapter": 8, "heading": 16,
        "partner_heading": 0, "code": 0, "series": 32,
    }  # fmt: skip
    assert {"USA|TOTAL|Export|TOTAL", "JPN|DEU|Export|11", "USA|TOTAL|Export|1001"} < set(
        hierarchy.upper.names
    )
    np.testing.assert_array_equal(hierarchy.upper.values, sums_of_rows(panel, hierarchy.upper, panel.values))


def test_totals_end_with_their_own_reporter():
    panel = product_panel(reporters=("JPN", "USA"))
    panel.values[(panel.keys[REPORTER] == "JPN").to_numpy(), -2:] = NAN
    totals = reconciled("naive", panel, Request(1)).totals
    assert set(zip(totals.keys[REPORTER], totals.last - panel.start, strict=True)) == {
        ("JPN", 37),
        ("USA", 39),
    }


def test_a_series_that_ends_early_is_left_out_of_the_totals_with_a_note():
    forecast = reconciled("naive", as_products([[1, 2, 3], [50, 60, NAN]]), Request(1))
    assert (forecast.totals.forecast.point == 3).all()
    assert any("leave out 1 series" in note.text for note in forecast.notes)


@pytest.mark.parametrize("code", ["TOTAL", "01"])
def test_a_sum_among_the_series_is_refused(code):
    panel = as_products([[1, 2], [1, 2]])
    with pytest.raises(NowcastError, match=f"CHN.Export.{code} .* counted twice"):
        hierarchy_of(replace(panel, keys=panel.keys.with_columns(pl.Series(PRODUCT, ["0101", code]))))


@given(st.integers(0, 1000))
def test_the_solution_is_that_of_dense_non_negative_least_squares(seed):
    rng = np.random.default_rng(seed)
    panel = product_panel(headings=6)
    panel = replace(panel, values=rng.lognormal(rng.normal(0, 2, (12, 1)), 1, panel.values.shape))
    hierarchy = hierarchy_of(panel)
    base = hierarchy.stacked().values[:, -1:] * rng.normal(1, 1.5, (len(hierarchy.levels), 1))
    spread = np.sqrt(hierarchy.with_sums(change_variance(panel.values)[:, None]))
    expected = nnls(hierarchy.with_sums(np.eye(12)) / spread, (base / spread)[:, 0])[0]
    np.testing.assert_allclose(
        coherent(hierarchy, base, np.zeros(12, bool))[:12, 0], expected, rtol=1e-6, atol=1e-7
    )


def test_forecasts_that_add_up_already_do_not_move():
    panel = product_panel()
    np.testing.assert_allclose(reconciled("naive", panel, Request(1)).point, panel.values[:, -1:])


def test_any_model_is_made_to_add_up():
    panel = product_panel()
    rng = np.random.default_rng(0)
    panel = replace(panel, regressors={"own": rng.random(panel.values.shape), "shared": rng.random((1, 40))})
    forecast = reconciled("sable", panel, Request(3))
    assert forecast.point.min() >= 0
    assert not np.allclose(forecast.point, registry.run("sable", panel, Request(3)).point)
    np.testing.assert_allclose(
        forecast.totals.forecast.point, sums_of_rows(panel, forecast.totals, forecast.point)
    )


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_panels_are_reconciled(case):
    forecast = reconciled("seasonal_naive", as_products(AWKWARD[case]), Request(2))
    assert forecast.point.min() >= 0 or case == "negative"
    assert np.isfinite(forecast.totals.forecast.point).all()


def test_a_panel_without_products_has_nothing_to_reconcile():
    with pytest.raises(NowcastError, match="no hierarchy"):
        reconciled("naive", plain_panel([[1, 2]]), Request(1))
