"""Every page and file of the site."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.report.estimates import Estimate, tracks_of
from nowcast_platform.publishing.report.page import report_html, stamp_of
from nowcast_platform.publishing.report.templating import rendered
from nowcast_platform.publishing.site.accuracy import scorecards, scored_nowcasts
from nowcast_platform.publishing.site.downloads import downloads_of
from nowcast_platform.publishing.site.edition import Edition, report_path
from nowcast_platform.publishing.site.output import File, write_folder
from nowcast_platform.publishing.site.release import heading, opening
from nowcast_platform.publishing.site.trade import WHOLE, trade_by_place
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue

FRONT_PAGE = "index.html"
_PLACE_FOR_A_MENU = b"<!-- menu -->"


def write_site(edition: Edition, folder: Path | None = None) -> Path:
    """Writes the site, by default into the home's `published/site`, and returns the front page's path."""
    folder = folder or edition.home.path / "published" / "site"
    write_folder(folder, dict(_files(edition)))
    return folder / FRONT_PAGE


def _files(edition: Edition) -> Iterator[tuple[str, File]]:
    """Yields each page after those that it leads to, so that a site being served has no dead link."""
    scored = {each.name: scored_nowcasts(edition.home, each) for each in edition.publications}
    downloads, trade = downloads_of(edition, scored), trade_by_place(edition)
    whole = trade.pop(WHOLE, None)
    countries = sorted(trade.values(), key=lambda country: country.name)

    def page(template: str, root: str = "", **content: Any) -> File:
        common = {
            "edition": edition,
            "simulated": edition.home.simulated,
            "heading": heading,
            "opening": opening,
        }
        content |= {"root": root, "here": "countries" if root else template, **common}
        return File(lambda: rendered(f"site/{template}.html", **content).encode())

    for *_, files in downloads:
        yield from ((file.path, File(file.content)) for file in files)
    for issue in [*(issue for each in edition.publications for issue in each.archive), *edition.withdrawn]:
        yield report_path(issue), File(partial(_report, edition.home, issue), stamp_of(issue))
    for country in countries:
        yield f"countries/{country.place}.html", page("country", "../", trade=country)
    yield "countries.html", page("countries", countries=countries)
    yield "issues.html", page("issues", total_of=_total_of, report_path=report_path)
    cards = {each.name: scorecards(scored[each.name], each) for each in edition.publications}
    yield "record.html", page("record", scorecards=cards)
    yield "data.html", page("data", downloads=downloads)
    yield FRONT_PAGE, page("index" if edition.publications else "empty", trade=whole, countries=countries)


def _report(home: Home, issue: Issue) -> bytes:
    """Returns the issue's own report, with the site's menu. The run has usually drawn it already."""
    drawn = folder_of(home, issue) / "report.html"
    report = drawn.read_bytes() if drawn.is_file() else b""
    if stamp_of(issue).encode() not in report:
        report = report_html(issue).encode()
    return report.replace(_PLACE_FOR_A_MENU, rendered("shared/menu.html", root="../../", here=None).encode())


def _total_of(issue: Issue) -> Estimate | None:
    """Returns the issue's nowcast of the total, if any: the headline model's own, or else the sum."""
    rows = issue.read("nowcasts", issue.headline_model).filter(month=format_month(issue.month))
    if not presentation_of(issue).total:
        return None
    own = tracks_of(rows.filter("is_total").with_columns(is_nowcast=pl.lit(True)), [])[()]
    return own.get(issue.month) or Estimate(float(rows["value"].sum()))
