"""Every page and file of the site."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
_MASTHEAD = re.compile(rb"<!-- masthead -->.*?<!-- /masthead -->", re.DOTALL)


class Masthead(NamedTuple):
    title: str
    others: dict[str, str]
    """These are the other bulletins' front pages, by title, from this one's folder."""
    has_countries: bool = True
    """A single country has no pages of its own, since the front page is its page."""


def write_site(editions: Sequence[Edition], folder: Path | None = None) -> Path:
    """Writes the site, by default into the home's `published/site`, and returns the front page's path.

    The first bulletin's pages lie at the top, and each other's in a folder of its name.
    """
    folder = folder or editions[0].home.path / "published" / "site"
    prefixes = ["", *(f"{each.bulletin.name}/" for each in editions[1:])]
    files: dict[str, File] = {}
    for edition, prefix in reversed(list(zip(editions, prefixes, strict=True))):
        others = {
            other.bulletin.title: f"{'../' * bool(prefix)}{its}{FRONT_PAGE}"
            for other, its in zip(editions, prefixes, strict=True)
            if other is not edition
        }
        files |= {
            prefix + path: file for path, file in _files(edition, Masthead(edition.bulletin.title, others))
        }
    write_folder(folder, files)
    return folder / FRONT_PAGE


def _files(edition: Edition, masthead: Masthead) -> Iterator[tuple[str, File]]:
    """Yields the files, a page after those that it leads to, so that a served site has no dead link."""
    scored = {each.name: scored_nowcasts(edition.home, each) for each in edition.publications}
    downloads, trade = downloads_of(edition, scored), trade_by_place(edition)
    whole = trade.pop(WHOLE, None)
    countries = sorted(trade.values(), key=lambda country: country.name)
    if edition.is_of_one_series:
        countries, masthead = [], masthead._replace(has_countries=False)

    def page(template: str, root: str = "", **content: Any) -> File:
        common = {
            "edition": edition,
            "masthead": masthead,
            "simulated": edition.home.simulated,
            "heading": heading,
            "opening": opening,
        }
        content |= {"root": root, "here": "countries" if root else template, **common}
        return File(lambda: rendered(f"site/{template}.html", **content).encode())

    for *_, files in downloads:
        yield from ((file.path, File(file.content)) for file in files)
    for issue in [*(issue for each in edition.publications for issue in each.archive), *edition.withdrawn]:
        yield (
            report_path(issue),
            File(partial(_report, edition.home, issue, masthead), f"{stamp_of(issue)} {masthead}"),
        )
    for country in countries:
        yield f"countries/{country.place}.html", page("country", "../", trade=country)
    if masthead.has_countries:
        yield "countries.html", page("countries", countries=countries)
    yield "issues.html", page("issues", total_of=_total_of, report_path=report_path)
    cards = {each.name: scorecards(scored[each.name], each) for each in edition.publications}
    yield "record.html", page("record", scorecards=cards)
    yield "data.html", page("data", downloads=downloads)
    yield FRONT_PAGE, page("index" if edition.publications else "empty", trade=whole, countries=countries)


def _report(home: Home, issue: Issue, masthead: Masthead) -> bytes:
    """Returns the issue's own report, with the site's menu. The run has usually drawn it already."""
    drawn = folder_of(home, issue) / "report.html"
    report = drawn.read_bytes() if drawn.is_file() else b""
    if stamp_of(issue).encode() not in report:
        report = report_html(issue).encode()
    menu = rendered("shared/menu.html", root="../../", here=None, masthead=masthead).encode()
    return _MASTHEAD.sub(lambda _: menu, report, count=1)


def _total_of(issue: Issue) -> Estimate | None:
    """Returns the issue's nowcast of the total, if any: the headline model's own, or else the sum."""
    rows = issue.read("nowcasts", issue.headline_model).filter(month=format_month(issue.month))
    if not presentation_of(issue).total:
        return None
    own = tracks_of(rows.filter("is_total").with_columns(is_nowcast=pl.lit(True)), [])[()]
    return own.get(issue.month) or Estimate(float(rows["value"].sum()))
