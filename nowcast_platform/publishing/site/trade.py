"""Gathers the trade of one country, or of a bulletin's total, from every target and from the balance."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import flows_chart
from nowcast_platform.publishing.report.estimates import tracks_of
from nowcast_platform.publishing.report.names import series_name
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.quarters import quarters_by
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.publishing.site.edition import Edition, Publication
from nowcast_platform.reference.countries import country_code

WHOLE = "total"
"""In place of a country's code, for the sum of the flows' countries."""
ITEMS = ("exports", "imports", "balance")
_MOST_CARDS = 3


class Item(NamedTuple):
    label: str
    story: Story
    publication: Publication | None = None
    """None for a sum or a balance of several targets."""

    @property
    def path(self) -> str | None:
        return self.publication.path_to(self.story.series) if self.publication else None


@dataclass(frozen=True)
class Trade:
    edition: Edition
    place: str
    items: dict[tuple[str, str], Item]
    """By scope and item. A target that is not one of the bulletin's flows is under its name."""

    @property
    def name(self) -> str:
        return series_name(self.place)

    @cached_property
    def scope(self) -> str | None:
        """Returns the first scope that has a balance. For the total, only the leading one counts."""
        bulletin = self.edition.bulletin
        scopes = [bulletin.lead] if self.place == WHOLE else list(bulletin.scopes)
        return next((scope for scope in scopes if all((scope, item) in self.items for item in ITEMS)), None)

    @property
    def leading_keys(self) -> list[tuple[str, str]]:
        """Returns the keys of exports, imports and balance, or else of the first few flows or targets."""
        if self.scope:
            return [(self.scope, item) for item in ITEMS]
        own = [key for key, item in self.items.items() if item.publication]
        return list([key for key in own if key in self.edition.bulletin.signs] or own)[:_MOST_CARDS]

    @property
    def leading(self) -> list[Item]:
        return [self.items[key] for key in self.leading_keys]

    @property
    def size(self) -> float:
        return max(item.story.now.value for item in self.leading)

    @property
    def breadth(self) -> int:
        return len(self.items)

    @property
    def flows(self) -> list[Item]:
        return [
            item
            for key, item in self.items.items()
            if item.publication and key in self.edition.bulletin.signs
        ]

    @property
    def notes(self) -> list[str]:
        """Returns what the bulletin says under a table of these flows."""
        bulletin = self.edition.bulletin
        shown = [scope for name, scope in bulletin.scopes.items() if (name, "balance") in self.items]
        notes = [bulletin.note, *(scope.note for scope in shown if self.place == WHOLE)]
        return [note for note in notes if note and self.flows]

    @property
    def missing(self) -> list[str]:
        return (
            [self.edition.with_titles(name) for name in self.edition.balance.record.missing]
            if self.edition.balance
            else []
        )

    @property
    def balance_notes(self) -> list[str]:
        return (
            [self.edition.with_titles(note) for note in self.edition.balance.record.notes]
            if self.edition.balance
            else []
        )

    @property
    def lacks_its_balance(self) -> bool:
        bulletin = self.edition.bulletin
        is_due = bulletin.has_balance and (self.place != WHOLE or bulletin.total_balance)
        return bool(is_due and self.flows and not self.scope)

    @cached_property
    def zones(self) -> dict[str, dict[int, tuple[Story, int]]]:
        """Returns each zone's sum and its number of members, by the position of its flow in `leading`."""
        found = defaultdict[str, dict[int, tuple[Story, int]]](dict)
        for at, item in enumerate(self.leading):
            rows = item.publication.issue.read("zone_sums") if item.publication else pl.DataFrame()
            for name, story in (
                _stories_in(rows, ["series"], self.edition.month, item.story.unit) if len(rows) else ()
            ):
                found[name[0]][at] = story, len(rows.filter(series=name[0])["members"][0].split(","))
        return dict(sorted(found.items(), key=lambda zone: -next(iter(zone[1].values()))[0].now.value))

    @property
    def nowcasts(self) -> list[Item]:
        """Returns the items that a target has nowcast itself."""
        return [item for item in self.items.values() if item.publication]

    @property
    def chart(self) -> tuple[Chart, bool]:
        """Returns a chart of exports and imports, and whether it shows them adjusted."""
        stories = {item.label: item.story for item in self.leading[:2]}
        is_adjusted = all(story.adjusted for story in stories.values())
        tracks = {label: story.adjusted if is_adjusted else story.values for label, story in stories.items()}
        return flows_chart("Exports and imports", self.leading[0].story.unit, tracks), is_adjusted


def trade_by_place(edition: Edition) -> dict[str, Trade]:
    """Returns the trade by country's code, and under `WHOLE` each target's leading figure."""
    items = defaultdict[str, dict[tuple[str, str], Item]](dict)
    for place, key, item in [*_of_the_balance(edition), *_of_the_targets(edition)]:
        items[place][key] = item
    order = {(scope, item): None for scope in edition.bulletin.scopes for item in ITEMS}
    return {
        place: Trade(edition, place, {key: found[key] for key in {**order, **found} if key in found})
        for place, found in items.items()
    }


def _of_the_targets(edition: Edition) -> Iterator[tuple[str, tuple[str, str], Item]]:
    for publication in edition.current:
        if not (stories := publication.stories):
            continue
        key, own = edition.bulletin.flows.get(publication.name), (publication.name, "")
        if stories.total or len(stories.by_series) == 1:
            label, whose = publication.title, edition.bulletin.total
            if key and whose and not edition.bulletin.total_balance:
                label = f"{key.item.capitalize()} of {whose.replace('{count}', str(len(stories.by_series)))}"
            yield WHOLE, key or own, Item(label, stories.lead, publication)
        else:
            yield WHOLE, own, Item(f"{publication.title}: {stories.lead.name}", stories.lead, publication)
        for series, story in stories.by_series.items():
            if code := country_code(series):
                label = edition.bulletin.scopes[key.scope].named(key.item) if key else publication.title
                yield code, key or own, Item(label, story, publication)


def _of_the_balance(edition: Edition) -> Iterator[tuple[str, tuple[str, str], Item]]:
    if not edition.balance:
        return
    rows, unit = edition.balance.read("balance"), Unit.of(edition.balance.record.unit)
    totals, bulletin = set(rows.filter("is_total")["series"].unique()), edition.bulletin
    stories = dict(_stories_in(rows, ["scope", "item", "series"], edition.month, unit))
    quarters = quarters_by(edition.balance.read("balance_quarter"), ["scope", "item", "series"])
    for (scope, item, series), story in stories.items():
        if scope not in bulletin.scopes:  # the bulletin's file has changed since
            continue
        story = replace(story, quarters=quarters[scope, item, series])
        if item == "balance":
            story = replace(
                story, unit=unit.for_differences_from(stories[scope, "exports", series].now.value)
            )
        is_whole = bulletin.total_balance and (series in totals or rows["series"].n_unique() == 1)
        code = None if series in totals else country_code(series)
        for place in filter(None, [WHOLE if is_whole else None, code]):
            yield place, (scope, item), Item(bulletin.scopes[scope].named(item), story)


def _stories_in(
    rows: pl.DataFrame, by: list[str], month: Month, unit: Unit
) -> Iterator[tuple[tuple[str, ...], Story]]:
    """Yields the stories in a table of sums, such as `balance`, whose last key is the series."""
    adjusted = tracks_of(rows, by, "adjusted", "adjusted_")
    growth = {
        "month": tracks_of(rows, by, "growth_pct", "growth_"),
        "year": tracks_of(rows, by, "year_growth_pct", "year_"),
    }
    for key, values in tracks_of(rows, by).items():
        if month in values:
            rates = {measure: tracks[key] for measure, tracks in growth.items() if tracks[key]}
            yield key, Story(key[-1], series_name(key[-1]), month, unit, values, adjusted[key], rates)
