"""Fetches monthly trade by product and partner, from UN Comtrade."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services.comtrade import (
    KEY_VARIABLE,
    Comtrade,
    Query,
    Releases,
    api_key,
    stamp_of,
)
from nowcast_platform.sources.services.product_feed import ProductFeed, stacked
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.targets.indicators import Source

_UNSETTLED_MONTHS = 18
_MONTHS_IN_SMALL = 4


@dataclass(frozen=True)
class ComtradeFeed(ProductFeed):
    partners: dict[str, list[str]]
    """The partners of each reporter."""
    start: Month
    stop: Month = field(repr=False)

    service = "comtrade"
    label = "UN Comtrade monthly trade"

    @classmethod
    def of(cls, sources: Sequence[Source], months: range) -> list[Self]:
        partners: dict[str, list[str]] = {}
        for source in sources:
            for reporter, codes in source.key.items() if isinstance(source.key, dict) else ():
                partners[reporter] = list(dict.fromkeys([*partners.get(reporter, []), *codes.split("+")]))
        return [cls(partners, months.start, months.stop)]

    @classmethod
    def obstacle(cls) -> str | None:
        return None if api_key() else f"it needs a UN Comtrade key; get a free one and set {KEY_VARIABLE}"

    def stamp(self, client: Comtrade) -> str | None:
        return stamp_of(self._releases(client))

    def read(self, client: Comtrade) -> pl.DataFrame:
        releases, parts = self._releases(client), []
        codes = client.codes(code for reporter, own in self.partners.items() for code in (reporter, *own))
        asked = [(month, reporter) for month in range(self.start, self.stop) for reporter in self.partners]
        for month, reporter in client.visit.counted(asked):
            names = {codes[partner]: partner for partner in self.partners[reporter]}
            query = Query(_period(month), (codes[reporter],), tuple(names), "AG4")
            rows = client.rows(query, releases, settled=month < self.stop - _UNSETTLED_MONTHS)
            parts.append(
                rows.filter(pl.col("product").str.contains(r"^[0-9]{4}$")).with_columns(
                    reporter=pl.lit(reporter),
                    partner=pl.col("partner").replace_strict(names, return_dtype=pl.String),
                    flow=pl.col("flow").replace({"M": "Import", "X": "Export"}),
                    month=pl.lit(format_month(month)),
                )
            )
        table = stacked(parts)
        if table.is_empty():
            raise EmptyError(
                f"UN Comtrade sent no monthly trade for {listed(list(self.partners))} "
                f"since {format_month(self.start)}."
            )
        return table

    def small(self, today: date) -> Self:
        partners = {reporter: own[:1] for reporter, own in self.partners.items()}
        return replace(self, partners=partners, start=max(self.start, self.stop - _MONTHS_IN_SMALL))

    def remarks(self, table: pl.DataFrame, due: range) -> list[str]:
        notes = []
        for reporter, partners in self.partners.items():
            own = table.filter(reporter=reporter)
            published, trading = set(own["month"].unique()), set(own["partner"].unique())
            if absent := [month for month in map(format_month, due) if month not in published]:
                notes.append(
                    f"UN Comtrade has nothing from {reporter} for {listed(absent, 12)}: unknown, not zero."
                )
            if idle := [partner for partner in partners if trading and partner not in trading]:
                notes.append(f"UN Comtrade has no trade of {reporter} with {listed(idle)}.")
        return notes

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        nothing = f"none since {format_month(self.start)}"
        return self._late_reporters(table, self.partners, self.stop - _MONTHS_IN_SMALL, nothing)

    def _releases(self, client: Comtrade) -> Releases:
        periods = [_period(month) for month in range(self.start, self.stop)]
        return client.releases(list(client.codes(self.partners).values()), periods)


def _period(month: Month) -> str:
    return format_month(month).replace("-", "")
