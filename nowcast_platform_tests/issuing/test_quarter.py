"""The quarter's arithmetic, on simulated levels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.months import parse_month
from nowcast_platform.issuing.stages.grid import Grid
from nowcast_platform.issuing.stages.quarter import quarter_months, quarter_rows, quarter_tables
from nowcast_platform.models.adjustment.figures import Figure, Flows
from nowcast_platform.models.adjustment.joint_errors import LEVELS
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform_tests.small_home import publish, small_home

GRID = Grid(["A"], quarter_months(parse_month("2024-07")))
NORMAL = np.array([-1.96, -0.674, 0.674, 1.96])
LEVEL = np.repeat([[100.0, 110.0, 99.0]], 3, axis=1)


def unpublished(months):
    is_nowcast = (np.arange(9) >= 9 - months)[None]
    return is_nowcast, is_nowcast[..., None] * NORMAL


def quarters(months):
    is_nowcast, offsets = unpublished(months)
    return quarter_tables("value", GRID, LEVEL, offsets, is_nowcast, np.eye(months)[None])["quarter"]


def test_the_quarter_before_is_given_until_it_is_official():
    rows = quarters(4)
    assert rows.select("quarter", "official_months").rows() == [("2024-Q2", 2), ("2024-Q3", 0)]
    assert rows["growth_pct"].to_list() == pytest.approx([10, -10])
    assert rows["probability_of_fall"][0] < 0.01 and rows["probability_of_fall"][1] > 0.99
    assert quarters(3)["quarter"].to_list() == ["2024-Q3"]


def test_independent_errors_of_both_quarters_add_up_as_variances():
    row = quarters(4).row(1, named=True)
    assert row["change_q0.975"] - row["change"] == pytest.approx(1.96 * 4**0.5, rel=1e-5)


def test_a_balance_has_a_change_and_no_rate():
    is_nowcast, offsets = unpublished(2)
    flows = Flows.of([2 * LEVEL, LEVEL + 33], [offsets, offsets], np.eye(4)[None])
    row = quarter_rows(GRID, flows, np.array([1, -1]), is_nowcast).row(0, named=True)
    assert row["change"] == pytest.approx(-33) and np.isnan(row["growth_pct"])
    assert row["probability_of_fall"] > 0.99


@given(st.floats(0.01, 100), st.integers(0, 3))
def test_the_probability_of_a_fall_agrees_with_the_quantiles(scale, at):
    value = np.array([-scale * NORMAL[at]])
    found = Figure(value, value[:, None] + scale * NORMAL).probability_below_zero()
    assert found == pytest.approx([LEVELS[at]])


def test_without_an_interval_there_is_no_probability():
    assert np.isnan(Figure(np.ones(1), np.full((1, 4), np.nan)).probability_below_zero()).all()


def test_early_in_a_quarter_its_other_months_are_forecast(tmp_path):
    issue = publish(*small_home(tmp_path, "2025-01"), "2025-01")
    months = issue.read("quarter_months").filter("is_total", measure="value")
    known = issue.read("adjusted").filter("is_total")
    assert (known["month"].max(), months["month"].max()) == ("2025-01", "2025-03")
    assert months["value"][:7].to_list() == pytest.approx(known["value"][-7:].to_list())
    before, now = issue.read("quarter").filter("is_total", measure="value").to_dicts()
    growth = issue.read("growth").filter("is_total", month="2024-12", measure="quarter")
    assert before["growth_pct"] == pytest.approx(growth["growth_pct"].item())
    assert now["growth_pct"] == pytest.approx(100 * (months["value"][6:].sum() / before["adjusted"] - 1))
    assert now["q0.975"] - now["q0.025"] > before["q0.975"] - before["q0.025"] > 0
    assert "First quarter of 2025" in report_html(issue)
