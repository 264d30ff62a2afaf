"""Fetches trade by product from Comext: each reporter's history once, then only what may have changed."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import polars as pl

from nowcast_platform.core.errors import ServiceError, listed
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.core.panel import TOTAL
from nowcast_platform.sources.services.comext import CODE_LISTS, Ask, Comext
from nowcast_platform.sources.services.comext_holes import months_with_holes
from nowcast_platform.sources.services.comext_rows import CELL, as_series, released_with, wholes
from nowcast_platform.sources.services.last_good import LastGood, load_last_good, save_last_good
from nowcast_platform.sources.services.product_feed import LABEL_COLUMNS, ProductFeed, stacked
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.sources.services.spool import digest
from nowcast_platform.targets.comext_key import COMEXT_CHAPTERS, Selection, selection_of
from nowcast_platform.targets.indicators import Source

log = logging.getLogger(__name__)

_RECENT_MONTHS = 6
"""The months fetched again at each release, since trade may move between codes under the same total."""
_MONTHS_IN_SMALL = 8
_LATEST_DUE = 4  # Months back: intra-EU trade, before the release in the middle of the month.
_SECONDS_A_REQUEST = (1, 45)


@dataclass(frozen=True)
class ComextFeed(ProductFeed):
    selection: Selection
    start: Month
    stop: Month = field(repr=False)
    as_sent: bool = False
    """Whether this only names the entry under which one reporter's rows are saved."""

    service = "comext"

    @classmethod
    def of(cls, sources: Sequence[Source], months: range) -> list[Self]:
        return [cls(selection_of(s.dataset, s.key), months.start, months.stop) for s in sources]

    @property
    def label(self) -> str:
        return f"Comext {self.selection.dataset}"

    def stamp(self, client: Comext) -> str:
        """Returns the dataset's stamp, or one reporter's totals: the whole table is too slow to watch."""
        return client.updated(self.selection) or digest(
            self._totals(client, self.selection.reporters[0]).sort(CELL).write_csv()
        )

    def read(self, client: Comext) -> pl.DataFrame:
        reporters, stamp = self.selection.reporters, f"{client.connection.base} {self.stamp(client)}"
        labels = self._labels(client)
        codes, parts = self._codes(labels["product"]), []
        last_good = {reporter: self._last_good(client, reporter) for reporter in reporters}
        self._announce(client, codes, [reporter for reporter in reporters if last_good[reporter] is None])
        for done, reporter in enumerate(reporters):
            client.visit.progress = f"reporter {done + 1} of {len(reporters)}"
            try:
                sent = self._sent(client, reporter, codes, stamp, last_good.pop(reporter))
            except ServiceError as error:
                if not done:
                    raise
                kept = f"{done} of {len(reporters)} reporters are kept, and the next run resumes there."
                raise ServiceError(f"{error} {kept}") from error
            parts.append(as_series(sent, self.selection).with_columns(reporter=pl.lit(reporter)))
        table = stacked(parts)
        if table["value"].count() == 0:
            raise EmptyError(
                f"Comext sent no trade for {listed(reporters)} since {format_month(self.start)}."
            )
        return table.with_columns(
            pl.col(name).replace_strict(labels[name], default=None, return_dtype=pl.String).alias(column)
            for name, column in LABEL_COLUMNS.items()
            if labels[name]
        )

    def small(self, today: date) -> Self:
        selection = self.selection
        selection = selection._replace(
            reporters=selection.reporters[:1], products=selection.products or ("84",)
        )
        return replace(self, selection=selection, start=max(self.start, self.stop - _MONTHS_IN_SMALL))

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        known = table.drop_nulls("value")
        return self._late_reporters(known, self.selection.reporters, self.stop - _LATEST_DUE, "none")

    def remarks(self, table: pl.DataFrame, due: range) -> list[str]:
        notes = []
        for column, asked in (("reporter", self.selection.reporters), ("partner", self.selection.partners)):
            if absent := sorted(set(asked) - set(table[column].unique())):
                notes.append(f"Comext has no trade for the {column} {listed(absent)}.")
        waiting = table.filter(
            pl.col("value").is_null(), pl.col("month") == pl.col("month").max().over("reporter")
        )
        for (month,), rows in waiting.sort("month").group_by("month", maintain_order=True):
            reporters, partners = (listed(sorted(rows[name].unique())) for name in ("reporter", "partner"))
            notes.append(
                f"Comext has not yet published {month} with {partners} for {reporters}: it is nowcast."
            )
        return notes

    def _sent(
        self, client: Comext, reporter: str, codes: list[str], stamp: str, last_good: LastGood | None
    ) -> pl.DataFrame:
        """Returns the reporter's rows and totals, which are saved as soon as they are checked."""
        visit = client.visit
        urls, notes = len(visit.urls), len(visit.notes)
        if last_good and last_good.stamp == stamp:
            visit.urls += last_good.urls
            visit.notes += last_good.notes
            table = last_good.table
        else:
            table = self._updated(client, reporter, codes, last_good)
        table = self._mended(client, reporter, codes, table)
        visit.notes[notes:] = dict.fromkeys(visit.notes[notes:])
        visit.urls[urls:] = dict.fromkeys(visit.urls[urls:])
        if not (last_good and last_good.stamp == stamp and last_good.table.equals(table)):
            news = tuple(visit.notes[notes:]), tuple(visit.urls[urls:])
            save_last_good(visit.spool, self._of(reporter), LastGood(table, visit.today, stamp, *news))
        return table

    def _updated(
        self, client: Comext, reporter: str, codes: list[str], last_good: LastGood | None
    ) -> pl.DataFrame:
        totals = self._totals(client, reporter)
        before = last_good.table if last_good else totals.clear()
        first = max(_first_to_fetch(before, totals), self.start) if TOTAL in before["product"] else self.start
        parts = [totals]
        older = pl.col("month") < format_month(first)
        for ask in self._asks(client, reporter, codes, first):
            is_held = before["product"].is_in(ask.products).any()
            parts.append(client.trade(self.selection, ask if is_held else ask._replace(first=self.start)))
            # Else a faulty reply would wipe out these products, and pass for no trade.
            traded_in = before.filter(~older, pl.col("product").is_in(ask.products))["month"].n_unique()
            if parts[-1].is_empty() and traded_in >= _RECENT_MONTHS // 2:
                raise EmptyError(
                    f"Comext sent nothing for {reporter} in {listed(ask.products, 3)}, unlike before."
                )
        return pl.concat([before.filter(older, pl.col("product") != TOTAL), *parts])

    def _mended(self, client: Comext, reporter: str, codes: list[str], table: pl.DataFrame) -> pl.DataFrame:
        """Asks again from the first month whose products do not add up, and reports a hole that remains."""
        if not (months := self._holes(client, codes, table)):
            return table
        parts = [table]
        with suppress(ServiceError), client.asking_again():  # A failure leaves the hole, which is reported.
            for ask in self._asks(client, reporter, codes, parse_month(months[0])):
                parts.append(client.trade(self.selection, ask))
        table = pl.concat(parts).unique([*CELL, "product"], keep="last", maintain_order=True)
        if months := self._holes(client, codes, table):
            span = f"{len(months)} months from {months[0]} to {months[-1]}" if months[1:] else months[0]
            client.visit.holes.append(
                f"{self.label}: the products of {reporter} do not add up to its totals in {span}, though "
                "asked for twice. What they lack counts as confidential trade."
            )
        return table

    def _holes(self, client: Comext, codes: list[str], table: pl.DataFrame) -> list[str]:
        if table.is_empty():
            return []
        requests = [ask.products for ask in self._asks(client, "", codes, self.start)]
        recent = format_month(parse_month(max(table["month"].unique())) - _RECENT_MONTHS + 1)
        return months_with_holes(table, self.selection, requests, recent)

    def _totals(self, client: Comext, reporter: str) -> pl.DataFrame:
        partners = [*self.selection.partners, *map(released_with, self.selection.partners)]
        return client.trade(self.selection, Ask(reporter, list(dict.fromkeys(partners)), [TOTAL], self.start))

    def _asks(self, client: Comext, reporter: str, codes: list[str], first: Month) -> list[Ask]:
        return client.batches(Ask(reporter, self.selection.partners, codes, first), len(self.selection.flows))

    def _of(self, reporter: str) -> Self:
        return replace(self, selection=self.selection._replace(reporters=(reporter,)), as_sent=True)

    def _last_good(self, client: Comext, reporter: str) -> LastGood | None:
        """Returns the saved rows, unless they are another server's."""
        last_good = load_last_good(client.visit.spool, self._of(reporter))
        is_own = last_good and (last_good.stamp or "").startswith(f"{client.connection.base} ")
        return last_good if is_own else None

    def _labels(self, client: Comext) -> dict[str, dict[str, str]]:
        """Returns the labels. Chapters and the EU's two sides need no list, of which one has 7 MB."""
        has_countries = any(released_with(partner) != partner for partner in self.selection.partners)
        needed = {"product": self.selection.digits > 2, "partner": has_countries}
        labels = {name: client.labels(name) if needed[name] else {} for name in CODE_LISTS}
        if lacking := [CODE_LISTS[name] for name in CODE_LISTS if needed[name] and not labels[name]]:
            client.visit.notes.append(
                f"Comext gave no code list {listed(lacking)}: some codes have no names."
            )
        return labels

    def _codes(self, known: dict[str, str]) -> list[str]:
        """Returns every product to ask for. A blank would count as all 37,000 codes, and be too big."""
        digits, broken_down = self.selection.digits, tuple(wholes(self.selection))
        if broken_down and not known:
            raise ServiceError(
                f"Comext gave no list of its products, so those under {broken_down[0]} are unknown."
            )
        parts = [c for c in known if len(c) == digits and c.isdecimal() and c.startswith(broken_down)]
        return sorted([*(self.selection.products or COMEXT_CHAPTERS), *parts])

    def _announce(self, client: Comext, codes: list[str], reporters: list[str]) -> None:
        requests = len(reporters) * (1 + len(self._asks(client, "", codes, self.start)))
        least, most = (math.ceil(requests * seconds / 60) for seconds in _SECONDS_A_REQUEST)
        if least < most - 1:
            log.warning(
                "Note: fetching the history from Comext takes %d requests, or %d to %d minutes. "
                "If it is interrupted, the next run resumes.",
                *(requests, least, most),
            )


def _first_to_fetch(before: pl.DataFrame, totals: pl.DataFrame) -> Month:
    """Returns the first month that is recent or new, or whose total was revised."""
    if totals.is_empty():
        raise EmptyError("Comext sent no totals for a reporter that had them before. Try again later.")
    both = before.filter(product=TOTAL).join(totals, on=CELL, how="full", coalesce=True)
    changed = both.filter(pl.col("value").ne_missing(pl.col("value_right")))["month"]
    recent = parse_month(max(totals["month"])) - _RECENT_MONTHS + 1
    return min([recent, *map(parse_month, changed.unique())])
