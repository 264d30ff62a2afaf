"""What a site shows: each target's issues up to one month, and that month's trade balance."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.publishing.presentation import MOST_SERIES, presentation_of
from nowcast_platform.publishing.product_rows import chapter_drivers
from nowcast_platform.publishing.report.estimates import Row
from nowcast_platform.publishing.report.names import plain_note
from nowcast_platform.publishing.report.news import Correction, corrections_of
from nowcast_platform.publishing.report.numbers import Unit, day_name, joined, month_name
from nowcast_platform.publishing.report.page import warnings_of
from nowcast_platform.publishing.report.record import record_sections
from nowcast_platform.publishing.report.story import Figure, Stories
from nowcast_platform.publishing.rows import headline_figure, history_of, published_rows
from nowcast_platform.targets.bulletin import Bulletin
from nowcast_platform.targets.catalog import is_valid_name
from nowcast_platform.warehouse.balances import Balance, find_balance
from nowcast_platform.warehouse.failures import last_failure
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, issues, withdrawn_issues
from nowcast_platform.warehouse.switched_on import bulletins_on, targets_on

_RERUNS_KEPT = 30


def report_path(issue: Issue) -> str:
    return f"reports/{issue.target_name}/{format_month(issue.month)}-{issue.number}.html"


@dataclass(frozen=True)
class Publication:
    """A Publication is one target on the site."""

    name: str
    stored: list[Issue]
    """In order of month and number."""
    complete: Callable[[Issue], Issue]

    @cached_property
    def archive(self) -> list[Issue]:
        """Returns the issues with a page, newest first: the last of each month, and the most recent ones."""
        last_of_month = {issue.month: issue for issue in self.stored}
        kept = {issue.id: issue for issue in [*last_of_month.values(), *self.stored[-_RERUNS_KEPT:]]}
        return [self.complete(kept[key]) for key in sorted(kept, reverse=True)]

    @property
    def issue(self) -> Issue:
        return self.archive[0]

    @property
    def title(self) -> str:
        return self.issue.target.title or self.name

    @property
    def unit(self) -> Unit:
        return Unit.of(self.issue.target.unit)

    @cached_property
    def stories(self) -> Stories | None:
        """Returns the stories of the series. A target of products has none."""
        return presentation_of(self.issue).stories

    @cached_property
    def headline(self) -> Figure:
        issue = self.issue
        return headline_figure(issue, history_of(issue), published_rows(issue, all_months=True))

    @cached_property
    def corrections(self) -> dict[str, Correction]:
        return corrections_of(self.issue)

    @cached_property
    def record(self) -> dict[str, Any]:
        lead = self.stories.lead if self.stories else self.headline
        return record_sections(self.issue, lead.series, lead.name)

    @cached_property
    def warnings(self) -> list[str]:
        return warnings_of(self.issue)

    def path(self, issue: Issue | None = None) -> str:
        """Returns the path of an issue's report, by default the newest one's."""
        return report_path(issue or self.issue)

    def path_to(self, series: str) -> str:
        """Returns the path of the series' place in the newest report."""
        shown = list(self.stories.by_series)[:MOST_SERIES] if self.stories else []
        return self.path() + (f"#series-{shown.index(series) + 1}" if series in shown and shown[1:] else "")


@dataclass(frozen=True)
class Edition:
    """An edition is one bulletin's part of the site, as of one month."""

    home: Home
    bulletin: Bulletin
    month: Month
    publications: list[Publication]
    """The bulletin's flows come first."""
    is_newest: bool = True
    withdrawn: Sequence[Issue] = ()
    """These issues were published and taken back. Their pages stay, marked with the reason."""

    @property
    def current(self) -> list[Publication]:
        """Returns the publications with an issue for the month itself."""
        return [each for each in self.publications if each.issue.month == self.month]

    @property
    def is_of_one_series(self) -> bool:
        """Tells whether all its targets hold the same single series, such as one country, and no total."""
        stories = [each.stories for each in self.publications]
        if not all(each and not each.total for each in stories):
            return False
        return len({series for each in stories if each for series in each.by_series}) == 1

    @cached_property
    def older(self) -> dict[str, str]:
        """Returns a sentence for each target whose newest issue is older than it should be."""
        found = {}
        for each in self.publications:
            issue, failure = each.issue, last_failure(self.home, each.name)
            shown = f"This is an older issue, made on {day_name(issue.record.stored_at.date())}"
            if failure and issue.month <= failure.month and (self.is_newest or failure.month <= self.month):
                cause = f"The update of {day_name(failure.day)} could not be made."
                found[each.name] = f"{shown} for {month_name(issue.month)}. {cause}"
            elif issue.month != self.month:
                found[each.name] = f"{shown} for {month_name(issue.month)}."
        return found

    @property
    def warnings(self) -> list[str]:
        """Returns each warning once, with the targets that it concerns, unless that is all of them."""
        concerned = defaultdict[str, list[str]](list)
        for each in self.current:
            for text in each.warnings:
                concerned[plain_note(text)].append(each.title)
        return [
            text if len(titles) == len(self.current) else f"{joined(titles)}: {text}"
            for text, titles in concerned.items()
        ]

    @cached_property
    def drivers(self) -> dict[tuple[str, str], list[Row]]:
        """Returns the chapters behind each nowcast, by target and series, the weightiest first."""
        shown = {each.name: each.issue.number for each in self.current}
        found = dict[tuple[str, str], list[Row]]()
        for each in self.current:
            if len(each.issue.read("country_nowcasts")):
                own = defaultdict[tuple[str, str], list[Row]](list)
                for row in chapter_drivers(each.issue).drop_nulls("points").iter_rows(named=True):
                    is_current = shown.get(row["from_target"]) == row["from_issue"]
                    own[row["from_target"], row["series"]].append(row | {"is_current": is_current})
                found = own | found
        return dict(found)

    def with_titles(self, text: str) -> str:
        """Returns the text with the bulletin's flows called as readers know them."""
        for name, flow in self.bulletin.flows.items():
            if flow and "_" in name:
                text = re.sub(rf"\b{name}\b", self.bulletin.scopes[flow.scope].named(flow.item), text)
        return text

    @cached_property
    def balance(self) -> Balance | None:
        """Returns the balance, or None unless it was made from the issues that the site shows."""
        stored = find_balance(self.home, self.bulletin.name, self.month)
        flows = {f"{each.name}/{each.issue.id}" for each in self.current if each.name in self.bulletin.flows}
        return stored if stored and set(stored.record.made_from) == flows else None


def editions_of(home: Home, month: Month | None, complete: Callable[[Home, Issue], Issue]) -> list[Edition]:
    """Returns each bulletin that has issues up to the month. `complete` adds what an old issue did not store.

    Targets that belong to no bulletin are shown with the first.
    """
    names, bulletins = list(filter(is_valid_name, targets_on(home))), bulletins_on(home)
    stored = {name: sorted(issues(home, name), key=lambda issue: issue.id) for name in names}
    withdrawn = {name: withdrawn_issues(home, name) for name in names}
    months = {issue.month for of_target in stored.values() for issue in of_target}
    if not months and not any(withdrawn.values()):
        raise NoDataError(f"{home.path} has no nowcast to show. Make one: nowcast run")
    if month is not None and month not in months:
        raise NoDataError(
            f"No target has a nowcast for {format_month(month)} in {home.path}. "
            f"There are some for: {', '.join(map(format_month, sorted(months)))}."
        )
    shown = {name: [i for i in own if month is None or i.month <= month] for name, own in stored.items()}
    with_pages = {name for name in names if shown[name] or withdrawn[name]}
    loose = [name for name in names if all(name not in bulletin.targets for bulletin in bulletins)]

    def edition(bulletin: Bulletin, own: Sequence[str]) -> Edition:
        publications = [
            Publication(name, shown[name], partial(complete, home)) for name in own if shown[name]
        ]
        taken_back = [complete(home, issue) for name in own for issue in withdrawn[name]]
        last = max(issue.month for issue in [each.stored[-1] for each in publications] or taken_back)
        return Edition(
            home, bulletin, last, publications, month in (None, max(months, default=None)), taken_back
        )

    first, *others = [each for each in bulletins if with_pages.intersection(each.targets)] or [Bulletin()]
    return [edition(first, [*first.targets, *loose]), *(edition(each, each.targets) for each in others)]
