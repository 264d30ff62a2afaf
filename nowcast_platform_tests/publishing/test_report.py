"""The report, in a real browser."""

import re
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from nowcast_platform.publishing.report.inputs import partners_of
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.publishing.report.story import stories_of
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.issues import Supplemented
from nowcast_platform_tests.issuing.test_signals import TWO_SIGNALS, all_signals
from nowcast_platform_tests.publishing.browsing import watched_tab
from nowcast_platform_tests.publishing.test_exports import simulated_issue
from nowcast_platform_tests.small_home import SMALL, publish, small_home, store_signals, write_target

pytestmark = pytest.mark.slow

WITH_TRAMO = SMALL.replace('models = ["naive",', 'models = ["naive", "tramo_mv1",')


@pytest.fixture
def opened(browser, tmp_path):
    """Opens an issue's report on a phone."""
    with watched_tab(browser) as open_file:

        def open_report(issue):
            (tmp_path / "report.html").write_text(report_html(issue), encoding="utf-8")
            return open_file(tmp_path / "report.html")

        yield open_report


@pytest.fixture(scope="module")
def issue(tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    return simulated_issue(path, write_target(path, WITH_TRAMO))[1]


def with_tables(issue, **tables):
    others = {name: lambda rows=rows: rows for name, rows in tables.items()}
    return replace(issue, tables=Supplemented(issue.tables, others))


def test_the_report_needs_no_manual(opened, issue):
    page, total = opened(issue), {"series": "EU27", "month": "2025-03"}
    value = issue.read("nowcasts", "ensemble").filter(**total)["value"].item()
    growth = issue.read("growth").filter(**total, measure="month")["growth_pct"].item()
    header = page.inner_text("header")
    assert f"in March 2025 is €{value / 1000:.0f}bn" in header
    assert f"{abs(growth):.1f}%" in page.locator(".card", has_text="On the month").inner_text()
    assert all(text in header for text in ("current prices", "95% interval", "31 March 2025", "20 May 2025"))
    assert "Simulated data" in page.inner_text(".banner")
    assert issue.record.vintage.digest not in page.inner_text("body")
    assert all(text in page.inner_text("#make-up") for text in ("Underlying level", "Season", "Calendar"))
    assert "Re-estimation" in page.inner_text("#moved")
    assert "Inside the 95% interval" in page.inner_text("#record")
    assert re.search(r"Germany\s+€\S+\s+€\S+ to €", page.inner_text("#countries"))

    names = page.locator("#countries tbody th")
    assert names.all_inner_texts() == ["Germany", "France", "Austria", "Malta"]
    page.get_by_role("button", name="Name").click()
    assert names.all_inner_texts() == ["Austria", "France", "Germany", "Malta"]
    page.get_by_role("button", name="Nowcast").dblclick()
    assert names.all_inner_texts() == ["Malta", "Austria", "France", "Germany"]

    page.get_by_role("link", name="France").click()
    france = page.locator(".series[open]")
    assert "Trade weights" in france.inner_text() and "Coefficient" not in france.inner_text()
    france.get_by_text("What each model says").click()
    assert all(text in france.inner_text() for text in ("Coefficient", "Partners' exchange rates", "Weight"))


def test_a_chart_reads_out_its_values_by_pointer_and_by_keyboard(opened, issue):
    page = opened(issue)
    plot = page.locator("#months .plot").last
    reading = plot.get_by_role("status")
    assert {"2022", "2023", "2024", "2025"} <= set(plot.locator("text").all_text_contents())
    plot.hover(position={"x": 1, "y": 50})
    assert reading.inner_text().startswith("December 2021")
    plot.focus()
    page.keyboard.press("End")
    assert re.fullmatch(r"March 2025, nowcast\n€\S+ \(€\S+ to €\S+\)", reading.inner_text())
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("ArrowLeft")
    january = issue.read("history").filter(month="2025-01")["value"].sum()
    assert reading.inner_text() == f"January 2025\n€{january / 1000:.1f}bn"


def test_weights_that_make_a_small_country_a_large_partner_are_doubted(issue):
    def doubts(issue):
        return partners_of(issue, stories_of(issue))["DE"].doubts

    mixed_up = issue.read("trade_weights").with_columns(pl.col("partner").replace({"MT": "FR", "FR": "MT"}))
    assert doubts(issue) == []
    assert re.match(
        r"The weights make Malta Germany's \w+ partner", *doubts(with_tables(issue, trade_weights=mixed_up))
    )


def test_a_failed_source_and_a_doubt_stand_beside_their_inputs(opened, issue):
    state = {
        "input": "prices",
        "source": "OECD",
        "state": "missing",
        "cost": "Skipped a model.",
        "cause": "Down.",
    }
    notes = pl.DataFrame({"note": ["er_star is stale for FR (2024-11)"], "warning": True})
    page = opened(with_tables(issue, source_states=pl.DataFrame([state]), notes=notes))
    assert re.search(r"Consumer prices\s+OECD\s+Missing\s+Skipped a model", page.inner_text("#notes"))
    doubted = page.locator("#inputs tr", has_text="is stale")
    assert doubted.inner_text().startswith("Partners' exchange rates")
    assert page.locator(".series > summary", has_text="has a warning").inner_text().startswith("France")


def test_signals_show_beside_the_uncorrected_nowcast_and_as_news(opened, tmp_path):
    home, target = small_home(tmp_path / "home", "2025-03", text=TWO_SIGNALS)
    store_signals(home, target, all_signals(target))
    made = [publish(home, target, "2025-03", "ensemble", day=date(2025, 3, day)) for day in (25, 31)]
    before, uncorrected, now = (
        f"€{issue.read('nowcasts', model).filter('is_total', month='2025-03')['value'].item() / 1000:.2f}bn"
        for issue, model in [(made[0], "ensemble"), (made[1], "ensemble_uncorrected"), (made[1], "ensemble")]
    )
    page = opened(made[1])
    assert re.search(
        rf"uncorrected\s+{uncorrected}.*Order books.*corrected\s+{now}", page.inner_text("#make-up"), re.S
    )
    assert re.search(
        rf"Issue 1 put March.*Earlier estimate\s+{before}.*Order books.*Expected",
        page.inner_text("#moved"),
        re.S,
    )
    page.locator("#moved .plot").focus()
    assert page.locator("#moved .reading").inner_text().startswith("Issue 2, 31 March 2025\nNowcast: €")


def test_a_product_report_has_totals_movers_and_chapters(opened, tmp_path):
    page = opened(simulated_issue(tmp_path, load_target("us_china_products"))[1])
    assert "of eight products from three partners are estimated" in page.locator(".lede").inner_text()
    assert "Road vehicles" in page.locator("#chapters").text_content()
    assert page.locator("#totals tbody tr").count() == page.locator("#chapters details").count() == 4
    assert page.locator("#movers tbody tr").count() == 40
