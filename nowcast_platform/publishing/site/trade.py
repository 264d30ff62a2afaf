"""Gathers the trade of one country, or of the EU, from every target and from the balance."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import flows_chart
from nowcast_platform.publishing.report.estimates import tracks_of
from nowcast_platform.publishing.report.names import series_name
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.publishing.site.edition import Edition, Publication
from nowcast_platform.reference.countries import country_code
from nowcast_platform.targets.flows import FLOWS

WHOLE = "total"
"""In place of a country's code, for the sum of the flows' countries."""
SCOPES = {"world": "Total", "extra_eu": "Extra-EU", "intra_eu": "Intra-EU"}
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
    place: str
    items: dict[tuple[str, str], Item]
    """By scope and item. A target that is not one of the four flows is under its name."""

    @property
    def name(self) -> str:
        return series_name(self.place)

    @cached_property
    def scope(self) -> str | None:
        """Returns the widest scope with a balance. For the whole EU, that is trade with other countries."""
        scopes = ["extra_eu"] if self.place == WHOLE else list(SCOPES)
        return next((scope for scope in scopes if all((scope, item) in self.items for item in ITEMS)), None)

    @property
    def leading_keys(self) -> list[tuple[str, str]]:
        """Returns the keys of exports, imports and balance, or else of the first few flows or targets."""
        if self.scope:
            return [(self.scope, item) for item in ITEMS]
        own = [key for key, item in self.items.items() if item.publication]
        return ([key for key in own if key in FLOWS.values()] or own)[:_MOST_CARDS]

    @property
    def leading(self) -> list[Item]:
        return [self.items[key] for key in self.leading_keys]

    @property
    def breadth(self) -> int:
        return len(self.items)

    @property
    def flows(self) -> list[Item]:
        return [item for key, item in self.items.items() if item.publication and key in FLOWS.values()]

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
    order = {(scope, item): None for scope in SCOPES for item in ITEMS}
    return {
        place: Trade(place, {key: found[key] for key in {**order, **found} if key in found})
        for place, found in items.items()
    }


def _of_the_targets(edition: Edition) -> Iterator[tuple[str, tuple[str, str], Item]]:
    for publication in edition.current:
        if not (stories := publication.stories):
            continue
        key, own = FLOWS.get(publication.name), (publication.name, "")
        if stories.total or len(stories.by_series) == 1:
            yield WHOLE, (stories.total and key) or own, Item(publication.title, stories.lead, publication)
        else:
            yield WHOLE, own, Item(f"{publication.title}: {stories.lead.name}", stories.lead, publication)
        for series, story in stories.by_series.items():
            if code := country_code(series):
                yield code, key or own, Item(publication.title, story, publication)


def _of_the_balance(edition: Edition) -> Iterator[tuple[str, tuple[str, str], Item]]:
    if not edition.balance:
        return
    rows, unit, by = (
        edition.balance.read("balance"),
        Unit.of(edition.balance.record.unit),
        ["scope", "item", "series"],
    )
    adjusted = tracks_of(rows, by, "adjusted", "adjusted_")
    growth = {
        "month": tracks_of(rows, by, "growth_pct", "growth_"),
        "year": tracks_of(rows, by, "year_growth_pct", "year_"),
    }
    totals = set(rows.filter("is_total")["series"].unique())
    unadjusted = tracks_of(rows, by)
    for key, values in unadjusted.items():
        scope, item, series = key
        place = WHOLE if series in totals else country_code(series)
        if place and edition.month in values:
            rates = {measure: tracks[key] for measure, tracks in growth.items() if tracks[key]}
            own = unit
            if item == "balance":
                own = unit.for_differences_from(unadjusted[scope, "exports", series][edition.month].value)
            story = Story(series, series_name(series), edition.month, own, values, adjusted[key], rates)
            yield place, (scope, item), Item(f"{SCOPES[scope]} {item}", story)
