"""Prices and volumes, on simulated data."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models import registry
from nowcast_platform.models.adjustment.volumes import chain_linked, ratio_quantiles
from nowcast_platform.models.contract import Request
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.publishing.report.volumes import Volume
from nowcast_platform.studies.backtest import backtest
from nowcast_platform_tests.small_home import publish, scaled, small_home, store

MONTH, IS_PRICE = "2024-05", pl.col("variable") == "price"


def issue_with(path, edit=None, vintage=MONTH):
    home, target = small_home(path)
    store(home, target, vintage, edit)
    return publish(home, target, MONTH, "ensemble")


def repriced(factor, chosen):
    return lambda rows: rows.with_columns(
        pl.col("value") * pl.when(IS_PRICE & chosen).then(factor).otherwise(1)
    )


def figures(issue, table="volumes"):
    return issue.read(table).drop("vintage", strict=False)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return issue_with(tmp_path_factory.mktemp("usual"))


def test_the_model_follows_a_regressor_that_is_out_sooner():
    random = np.random.default_rng(0)
    oil = np.exp(random.normal(0, 0.08, (1, 122)).cumsum(axis=1))
    oil[0, -2:] = oil[0, -3] * np.array([1.1, 1.2])
    price = oil**0.3 * np.exp(random.normal(0, 0.002, (1, 122)).cumsum(axis=1))
    panel = Panel(pl.DataFrame({"series": ["A"]}), parse_month("2010-01"), price[:, :-2], {"oil": oil})
    forecast = registry.run("price_regression", panel, Request(2))
    np.testing.assert_allclose(forecast.point, price[:, -2:], rtol=0.01)
    assert np.abs(np.log(forecast.quantiles[0, 1] / forecast.point[0, 1])).max() < 0.03


def test_errors_that_move_together_narrow_a_volumes_interval():
    value, price = np.exp([[-0.04, 0, 0.04]]), np.exp([[-0.03, 0, 0.03]])
    for correlation, width in ((0, 0.05), (1, 0.01), (-1, 0.07)):
        found = ratio_quantiles(value, price, np.array([correlation]))
        np.testing.assert_allclose(np.log(found), [[-width, 0, width]], atol=1e-12)


def test_a_total_weighs_growth_at_last_years_prices_and_does_not_jump_in_january():
    prices = np.array([[1.0] * 36, [1.0] * 12 + [3.0] * 24])
    volumes = np.array([[10.0] * 36, [10.0] * 30 + [20.0] * 6])
    index = chain_linked(volumes, prices, range(36))
    assert np.isnan(index[:11]).all()
    np.testing.assert_allclose(index[11:], [1] * 19 + [(10 + 60) / (10 + 30)] * 6)


def test_a_volume_is_value_over_price_and_growth_splits_into_the_two(usual):
    rows = usual.read("volumes").filter(series="DE")
    both = rows.join(usual.read("adjusted"), on=["series", "month"], suffix="_of_value")
    both = both.join(usual.read("prices").select("series", "month", index="value"), on=["series", "month"])
    base = both["unadjusted"] * both["index"] / both["unadjusted_of_value"]
    np.testing.assert_allclose(base, base[0])
    now, growth = (
        rows.filter(month=MONTH),
        usual.read("growth").filter(series="DE", month=MONTH, measure="month"),
    )
    compounded = (100 + now["growth_pct"].item()) * (100 + now["price_growth_pct"].item()) / 100 - 100
    assert compounded == pytest.approx(growth["growth_pct"].item())
    for row in usual.read("volumes").filter(month=MONTH).iter_rows(named=True):
        assert row["q0.025"] < row["value"] < row["q0.975"]
        assert row["growth_q0.025"] < row["growth_pct"] < row["growth_q0.975"]


def test_the_quarter_is_given_in_both_measures(usual):
    rows = usual.read("quarter").filter("is_total", quarter="2024-Q2")
    assert sorted(rows["measure"]) == ["value", "volume"]
    assert rows["probability_of_fall"].null_count() == 0
    assert usual.read("prices")["month"].max() == "2024-06"


def test_a_new_base_year_changes_no_volume(usual, tmp_path):
    rebased = issue_with(tmp_path, scaled(0.8, variable="price", series="DE"))
    assert_frame_equal(figures(rebased), figures(usual), rel_tol=1e-4, abs_tol=1e-3, check_row_order=False)


def test_a_new_base_within_the_series_is_linked_and_said(tmp_path):
    issue = issue_with(tmp_path, repriced(0.7, pl.col("month") >= "2023-01"))
    assert issue.read("volumes").filter(month="2023-01")["price_growth_pct"].abs().max() < 3
    assert issue.read("notes")["note"].str.contains("new base").any()


def test_a_price_that_jumps_alone_is_named(tmp_path):
    issue = issue_with(tmp_path, repriced(0.75, (pl.col("series") == "DE") & (pl.col("month") >= "2023-12")))
    assert issue.read("notes").filter("warning")["note"].str.contains("jumps alone.*DE 2023-12").any()


def test_a_series_without_prices_has_no_volume_and_late_prices_are_nowcast(tmp_path):
    gone = (pl.col("series") == "MT") | ((pl.col("series") == "AT") & (pl.col("month") > "2023-12"))
    issue = issue_with(tmp_path, lambda rows: rows.filter(~(IS_PRICE & gone)))
    volumes = issue.read("volumes")
    assert set(volumes["series"]) == {"AT", "DE", "FR", issue.target.total}
    assert volumes.filter("is_nowcast", series="AT")["month"].min() == "2024-01"
    assert issue.read("price_coverage").filter(series="MT")["note"].item() == "it has no price index"
    assert "It covers Austria, France and Germany." in report_html(issue)


def test_values_do_not_need_prices(usual, tmp_path):
    issue = issue_with(tmp_path, lambda rows: rows.filter(~IS_PRICE))
    assert issue.read("volumes").is_empty()
    assert_frame_equal(figures(issue, "nowcasts"), figures(usual, "nowcasts"))
    assert "There are no volumes" in report_html(issue)


def test_later_prices_change_nothing(tmp_path):
    clean = issue_with(tmp_path / "clean", vintage="2024-11")
    last = clean.read("price_coverage")["last_published"].max()
    later = issue_with(tmp_path / "later", repriced(1.04, pl.col("month") > last), "2024-11")
    known = issue_with(tmp_path / "known", repriced(1.04, pl.col("month") >= last), "2024-11")
    assert last < MONTH
    assert_frame_equal(figures(later), figures(clean), check_exact=True)
    assert not figures(known).equals(figures(clean))


def test_a_backtest_scores_prices_on_the_base_that_was_known(tmp_path):
    home, target = small_home(tmp_path, MONTH)
    store(home, target, "2024-11", scaled(0.5, variable="price"))
    value, price, volume = (
        backtest(
            Timeline(home, target), [parse_month(MONTH)], ["ensemble"], "latest", None, measure=measure
        ).filter(model="ensemble")
        for measure in ("value", "price", "volume")
    )
    assert (price["value"] / price["actual"]).log().abs().max() < 0.15
    for column in ("value", "actual"):
        np.testing.assert_allclose(volume[column], value[column] / price[column])
    assert volume.columns == value.columns
    assert (volume["q0.025"] < volume["value"]).all()


def test_a_backtest_without_prices_says_so(tmp_path):
    home, target = small_home(tmp_path)
    store(home, target, "2024-11", lambda rows: rows.filter(~IS_PRICE))
    with pytest.raises(NoDataError, match="the indicator price"):
        backtest(Timeline(home, target), [parse_month(MONTH)], ["naive"], "latest", None, measure="volume")


def test_the_terms_of_trade_rise_with_export_prices():
    assert Volume({"p": 10.0}).terms_of_trade(Volume({"p": -12.0}), "p") == pytest.approx(25)
