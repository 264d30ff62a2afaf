"""Fetches annual trade between a target's countries from UN Comtrade. The trade weights are made from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Self

import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.reference.countries import COUNTRIES, country, iso2
from nowcast_platform.sources.services.comtrade import CODES, Comtrade, Query, Releases, stamp_of
from nowcast_platform.sources.services.feeds import Feed, Input
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import BILATERAL_TRADE

COUNTRY_OF_CODE = {CODES[country.iso3]: code for code, country in COUNTRIES.items()}
_UNSETTLED_YEARS = 2
_YEARS_TO_REPORT = 3
"""The years after which even the slowest reporters have sent a year."""


def bilateral_input(target: Target, today: date) -> Input:
    first_year, countries = (
        min(int(target.start[:4]), today.year - _UNSETTLED_YEARS),
        target.trading_countries,
    )
    feed = BilateralFeed(first_year, today.year - 1, tuple(map(_comtrade_code, countries)), countries)
    return Input(
        "trade weights",
        "bilateral_trade",
        (feed,),
        partial(_with_notes, feed.years, countries),
        series="reporter",
        period="year",
        serves=tuple(name for name, regressor in target.regressors.items() if regressor.form != "own"),
    )


def _comtrade_code(code: str) -> int:
    """Returns Comtrade's number for a country, which is ISO's unless `CODES` says otherwise."""
    if number := CODES.get(country(code).iso3):
        return number
    import pycountry

    if not (listed_by_iso := pycountry.countries.get(alpha_2=iso2(code))):
        raise NowcastError(f"UN Comtrade has no code for {country(code).name}. Import its bilateral trade.")
    return int(listed_by_iso.numeric)


@dataclass(frozen=True)
class BilateralFeed(Feed):
    first_year: int
    last_year: int = field(repr=False)
    reporters: tuple[int, ...] = tuple(COUNTRY_OF_CODE)
    partners: tuple[str, ...] = field(default=tuple(COUNTRIES), repr=False)

    service = "comtrade"
    label = "UN Comtrade annual trade"
    schema = BILATERAL_TRADE.stack([]).schema

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def stamp(self, client: Comtrade) -> str | None:
        return stamp_of(self._releases(client))

    def read(self, client: Comtrade) -> pl.DataFrame:
        country_of = {_comtrade_code(code): code for code in self.partners}
        releases, partners = self._releases(client), tuple(country_of)
        at_once = max(1, (client.cap - 1) // (2 * len(partners)))
        queries = [
            Query(str(year), self.reporters[first : first + at_once], partners, "TOTAL")
            for year in self.years
            for first in range(0, len(self.reporters), at_once)
        ]
        rows = pl.concat(
            client.rows(query, releases, settled=int(query.period) <= self.last_year - _UNSETTLED_YEARS)
            for query in client.visit.counted(queries)
        ).filter(pl.col("product") == "TOTAL", pl.col("reporter") != pl.col("partner"))
        if rows.is_empty():
            raise EmptyError(f"UN Comtrade sent no annual trade for {self.first_year} to {self.last_year}.")
        table = rows.group_by(
            pl.col("period").alias("year"), pl.col("reporter", "partner").replace_strict(country_of)
        ).agg(
            exports=pl.col("value").filter(pl.col("flow") == "X").first(),
            imports=pl.col("value").filter(pl.col("flow") == "M").first(),
        )
        return BILATERAL_TRADE.stack([table])

    def small(self, today: date) -> Self:
        return replace(self, first_year=today.year - _YEARS_TO_REPORT, reporters=(CODES["DEU"],))

    def reach(self, table: pl.DataFrame) -> str:
        return str(max(table["year"]))

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        last, due = max(table["year"]), today.year - _YEARS_TO_REPORT
        return f"{self.label} runs to {last}, though {due} is due." if last < due else None

    def _releases(self, client: Comtrade) -> Releases:
        return client.releases(self.reporters, [str(year) for year in self.years])


def _with_notes(
    years: range, countries: Sequence[str], tables: Sequence[pl.DataFrame], notes: list[str]
) -> pl.DataFrame:
    (table,) = tables
    reported = set(table.select("year", "reporter").unique().rows())
    silent = [code for code in countries if all((year, code) not in reported for year in years)]
    notes += [f"UN Comtrade has no annual trade from {listed(silent)}: no trade weights."] if silent else []
    for year in years:
        if late := [code for code in countries if (year, code) not in reported and code not in silent]:
            who = "any country" if len(late) + len(silent) == len(countries) else listed(late)
            notes.append(f"UN Comtrade has no {year} from {who}: the last reported year's weights stand in.")
    for flow in ("exports", "imports"):
        halves = table.group_by("year", "reporter").agg(pl.col(flow).count()).filter(pl.col(flow) == 0)
        if names := sorted(f"{reporter} in {year}" for year, reporter, _ in halves.rows()):
            notes.append(
                f"UN Comtrade has no {flow} of {listed(names)}: those weights rest on the other flow."
            )
    return table
