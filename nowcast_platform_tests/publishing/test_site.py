"""The site: its pages in a real browser, its figures, and the folder that it is written to."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import openpyxl
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.orchestration.ending import publish_site
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.publishing.site import output
from nowcast_platform.publishing.site.accuracy import scorecards, scored_nowcasts
from nowcast_platform.publishing.site.edition import editions_of
from nowcast_platform.publishing.site.output import MANIFEST, File, write_folder
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform_tests.eu_flows import FLOWS, update_balance
from nowcast_platform_tests.publishing.browsing import watched_tab
from nowcast_platform_tests.publishing.hostile import HOSTILE_NAMES, HOSTILE_TITLE, hostile_issue
from nowcast_platform_tests.small_home import (
    SMALL,
    ask,
    contents,
    publish_on_time,
    store,
    write_target,
)

MARCH = parse_month("2025-03")
FORMAT_1 = Path(__file__).parents[1] / "warehouse/homes/simulated-format-1"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The four flows in March. Extra-EU imports also have an issue in January, whose outcome is known."""
    home = Home(tmp_path_factory.mktemp("flows"), simulated=True)
    for name in FLOWS:
        settings = SMALL.replace("extra_eu_imports", name).replace('title = "Simulated imports"', "")
        settings = settings.replace('start = "2019-01"', 'start = "2021-01"')
        target = write_target(home.path, settings, name)
        for month in ["2025-01"] * (name == "extra_eu_imports") + ["2025-03"]:
            store(home, target, month)
            publish_on_time(home, target, month)
    return home


def site_of(home, folder, month=None):
    return publish_site(home, month and parse_month(month), folder)[1]


@pytest.fixture(scope="module")
def site(home, tmp_path_factory):
    return site_of(home, tmp_path_factory.mktemp("site"))


def crawl(open_file, front_page):
    """Opens every page that links lead to, and checks each link. Gives the files that were reached."""
    waiting, anchors, links = [front_page], {}, set()
    while waiting:
        path = waiting.pop()
        if path not in anchors:
            assert path.is_file() and path.is_relative_to(front_page.parent)
            anchors[path] = set()
            if path.suffix == ".html":
                page = open_file(path)
                anchors[path] = set(page.evaluate("[...document.querySelectorAll('[id]')].map(e => e.id)"))
                for url, anchor in map(urldefrag, page.evaluate("[...document.links].map(a => a.href)")):
                    assert urlparse(url).scheme == "file"
                    waiting.append(Path(url2pathname(urlparse(url).path)))
                    links.add((waiting[-1], anchor))
    assert [(path, anchor) for path, anchor in links if anchor and anchor not in anchors[path]] == []
    return set(anchors)


@pytest.mark.slow
def test_every_file_is_reached_with_no_error_request_or_dead_link(browser, site):
    with watched_tab(browser) as open_file:
        reached = crawl(open_file, site)
    assert reached == {site.parent / name for name in contents(site.parent)} - {site.with_name(MANIFEST)}
    assert all("Simulated data" in path.read_text("utf-8") for path in reached if path.suffix == ".html")


def billions_in(text):
    return [float(number) for number in re.findall(r"€([\d.]+)bn", text)]


@pytest.mark.slow
def test_the_front_page_and_a_countrys_page_quote_the_stored_balance(browser, home, site):
    def stored(scope, series):
        rows = update_balance(home, MARCH).read("balance").filter(scope=scope, series=series, month="2025-03")
        return dict(rows.select("item", pl.col("value") / 1000).iter_rows())

    with watched_tab(browser) as open_file:
        page, eu = open_file(site), stored("extra_eu", "EU27")
        side = "surplus" if eu["balance"] > 0 else "deficit"
        assert f"trade {side} estimated at" in page.inner_text("h1")
        quoted = [eu["exports"], eu["imports"], abs(eu["balance"])]
        assert billions_in(page.inner_text(".lede"))[:3] == pytest.approx(quoted, abs=eu["exports"] / 200)
        assert all(day in page.inner_text(".facts") for day in ("31 March 2025", "20 April 2025"))
        assert all(part in page.inner_text("#moved") for part in ("Season", "Calendar", "Germany"))

        page, france = open_file(site.parent / "countries/FR.html"), stored("world", "FR")
        assert billions_in(page.inner_text(".lede"))[0] == pytest.approx(france["exports"], rel=0.005)
        assert page.locator("#flows tbody tr").count() == 9


@pytest.mark.slow
def test_with_one_flow_it_says_what_is_missing_and_shows_nothing_later(home, tmp_path):
    text = site_of(home, tmp_path, "2025-01").read_text("utf-8")
    assert "Extra-EU imports estimated at" in text and "Missing for this month: Extra-EU exports" in text
    assert [path.name for path in tmp_path.glob("reports/*/*")] == ["2025-01-1.html"]


@pytest.mark.slow
def test_the_track_record_by_model_agrees_with_the_view(home):
    (imports,) = [each for each in editions_of(home, None, completed)[0].publications if len(each.stored) > 1]
    card = scorecards(scored_nowcasts(home, imports), imports)["published"][0]
    query = "SELECT series, model, abs(error_pct) FROM track_record WHERE horizon = 2 AND actual IS NOT NULL"
    errors = {(series, model): error for series, model, error in ask(home, query)}
    assert (card["horizon"], card["first"]) == (2, "2025-01")
    assert card["errors"] == pytest.approx({key: errors[key] for key in errors if key[0] != "EU27"})
    totals = {row["model"]: row["total"] for row in card["models"]}
    assert totals["ensemble"] == pytest.approx(errors["EU27", "ensemble"])


@pytest.mark.slow
def test_the_track_record_outlasts_an_issue_that_was_moved_out_of_the_home(home):
    whole = editions_of(home, None, completed)[0].publications
    imports = next(each for each in whole if each.name == "extra_eu_imports")
    scored, left = (
        scored_nowcasts(home, each).filter(kind="published", model="ensemble").sort("month", "series")
        for each in (imports, replace(imports, stored=imports.stored[1:]))
    )
    assert len(left) and left.equals(scored)


@pytest.mark.slow
def test_a_report_on_the_site_is_the_issues_own_with_a_menu(home, site):
    own = report_html(find_issue(home, "extra_eu_imports", parse_month("2025-01")))
    shown = (site.parent / "reports/extra_eu_imports/2025-01-1.html").read_text("utf-8")
    masthead = re.compile(r'<div class="masthead">.*?</div></div>', re.DOTALL)
    assert masthead.sub("", shown) == masthead.sub("", own) and "<nav" in shown and "<nav" not in own


@pytest.mark.slow
def test_the_data_open_as_csv_and_excel(home, site):
    stored = update_balance(home, MARCH).read("balance")
    assert pl.read_csv(site.parent / "data/balance.csv")["value"].to_list() == pytest.approx(
        list(stored["value"])
    )
    sheet = openpyxl.load_workbook(site.parent / "data/balance.xlsx")["balance"]
    assert sheet.max_row == 1 + len(stored.filter(month="2025-03"))


@pytest.mark.slow
def test_text_from_a_users_file_shows_as_text(browser, tmp_path):
    front_page = site_of(hostile_issue(tmp_path)[0], tmp_path / "site")
    with watched_tab(browser) as open_file:
        for path in sorted(front_page.parent.rglob("*.html")):
            page = open_file(path)
            page.locator(".plot").evaluate_all("plots => plots.forEach(plot => plot.focus())")
            assert page.locator("script").count() == 1 and page.locator("img, b, i").count() == 0
            assert HOSTILE_TITLE in page.inner_text("main") or path.name == "countries.html"
        assert sorted(page.locator("#countries tbody th").all_inner_texts()) == sorted(HOSTILE_NAMES)


@pytest.mark.slow
def test_a_home_of_format_1_gets_a_site(browser, nowcast, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "home")
    front_page = Path(nowcast("site", "--out", tmp_path / "site").out.strip())
    with watched_tab(browser) as open_file:
        reached = crawl(open_file, front_page)
    assert {path.parent.name for path in reached if path.name == "2025-03-1.html"} == {"goods", "small"}
    assert "There are some for: 2025-03" in nowcast("site", "--month", "2024-01", status=2).err


@pytest.mark.slow
def test_a_run_of_every_target_ends_with_the_site(nowcast, tmp_path):
    home = Home(tmp_path / "home")
    for name in ("one", "other"):
        store(home, write_target(home.path, SMALL, name), "2025-03")
    nowcast("run", "--target", "all", "--month", "2025-03", "--mode", "cached", "--models", "naive")
    front_page = (home.path / "published/site/index.html").read_text("utf-8")
    assert all(f"reports/{name}/2025-03-1.html" in front_page for name in ("one", "other"))


def files(**texts):
    return {name: File(text.encode) for name, text in texts.items()}


def test_only_the_sites_own_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "mine").write_text("mine")
    write_folder(tmp_path, files(index="1", old="1", edited="1"))
    (tmp_path / "edited").write_text("mine")
    write_folder(tmp_path, files(index="2"))
    after = contents(tmp_path)
    assert {str(name): text for name, text in after.items() if name.name != MANIFEST} == {
        "index": b"2",
        "mine": b"mine",
        "edited": b"mine",
    }
    for taken in ("mine", "edited", "mine/page"):
        with pytest.raises(NowcastError, match=f"holds {taken}, which the site did not write"):
            write_folder(tmp_path, files(index="3", **{taken: "3"}))
    assert contents(tmp_path) == after


def test_a_list_of_files_cannot_lead_out_of_the_folder(tmp_path):
    write_folder(tmp_path / "site", files(index="1"))
    (tmp_path / "index").write_text("1")
    manifest = tmp_path / "site" / MANIFEST
    manifest.write_text(json.dumps({"../index": json.loads(manifest.read_text())["index"]}))
    write_folder(tmp_path / "site", {})
    assert (tmp_path / "index").exists()


def test_an_interrupted_build_is_finished_by_the_next(tmp_path, monkeypatch):
    def until_the_disk_is_full(path, content, write=output.replace_file):
        if path.name == "second":
            raise NowcastError("full")
        write(path, content)

    write_folder(tmp_path, files(first="1", second="1"))
    with monkeypatch.context() as patch, pytest.raises(NowcastError, match="full"):
        patch.setattr(output, "replace_file", until_the_disk_is_full)
        write_folder(tmp_path, files(first="2", second="2"))
    write_folder(tmp_path, files(first="3", second="3"))
    assert (tmp_path / "first").read_text() == (tmp_path / "second").read_text() == "3"


def test_a_report_that_is_there_is_not_drawn_again(tmp_path):
    for text, issue, expected in [(b"1", "a", b"1"), (b"2", "a", b"1"), (b"3", "b", b"3")]:
        write_folder(tmp_path, {"report": File(lambda text=text: text, made_from=issue)})
        assert (tmp_path / "report").read_bytes() == expected
