"""The report, in a real browser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.publishing.report.charts import round_ticks
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.targets.catalog import load_target
from nowcast_platform_tests.publishing.hostile import HOSTILE_NAMES, HOSTILE_TITLE, hostile_issue
from nowcast_platform_tests.publishing.test_exports import simulated_issue
from nowcast_platform_tests.small_home import SMALL, write_target

PHONE = {"width": 360, "height": 740}
WITH_TRAMO = SMALL.replace('models = ["naive",', 'models = ["naive", "tramo_mv1",')


@pytest.fixture
def opened(browser, tmp_path):
    """Opens an issue's report on a phone. Any console message, error, dialog or request fails the test."""
    page, file, events = browser.new_page(viewport=PHONE), tmp_path / "report.html", []
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda happening: events.append(getattr(happening, "url", None) or str(happening)))

    def open_report(published):
        file.write_text(report_html(published[1]), encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield open_report
    page.evaluate("document.querySelectorAll('details').forEach(section => section.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert not {"nan", "None", "inf"} & set(page.inner_text("body").split())
    assert events == [file.as_uri()]


def test_the_report_answers_the_three_questions(opened, tmp_path):
    page = opened(simulated_issue(tmp_path, write_target(tmp_path, WITH_TRAMO)))
    header = page.inner_text("header")
    assert all(
        text in header
        for text in ("March 2025", "EU27", "95% interval", "On the year", "(cached)", "simulated")
    )
    assert page.locator("header dl").bounding_box()["y"] < PHONE["height"] / 2
    assert "Re-estimation" in page.inner_text("#moved")
    assert "Inside the 95% interval" in page.inner_text("#record")

    names = page.locator("#countries tbody th")
    assert names.all_inner_texts() == ["Germany", "France", "Austria", "Malta"]
    page.get_by_role("button", name="Name").click()
    assert names.all_inner_texts() == ["Austria", "France", "Germany", "Malta"]
    page.get_by_role("button", name="Nowcast").dblclick()
    assert names.all_inner_texts() == ["Malta", "Austria", "France", "Germany"]

    page.get_by_role("link", name="France").click()
    france = page.locator("details[open]")
    assert all(text in france.inner_text() for text in ("ARIMA", "er_star", "Weight", "Trade weights"))
    assert france.locator("svg").count() == 2


def test_a_product_report_has_totals_movers_and_chapters(opened, tmp_path):
    page = opened(simulated_issue(tmp_path, load_target("us_china_products")))
    assert page.locator("#totals h3").count() == page.locator("#chapters details").count() == 4
    assert page.locator("#movers tbody tr").count() == 40


def test_text_from_a_users_file_shows_as_text(opened, tmp_path):
    page = opened(hostile_issue(tmp_path))
    assert sorted(page.locator("#countries tbody th").all_inner_texts()) == sorted(HOSTILE_NAMES)
    assert page.inner_text("h1").startswith(HOSTILE_TITLE)
    assert page.locator("script").count() == 1
    assert page.locator("img, b, i").count() == 0


@given(st.lists(st.floats(-1e15, 1e15).map(lambda value: round(value, 6)), min_size=1, max_size=5))
def test_an_axis_encloses_its_values_with_a_few_ticks(values):
    ticks, slack = round_ticks(np.array(values)), 1e-9 * max(map(abs, values))
    assert 2 <= len(ticks) <= 8
    assert ticks[0] - slack <= min(values) and max(values) <= ticks[-1] + slack
