"""The two tables that come from UN Comtrade: annual trade between the 35 countries, and months by product."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nowcast_platform.countries import COUNTRIES
from nowcast_platform.errors import ServiceError, listed
from nowcast_platform.months import Month, format_month, month_of, parse_month
from nowcast_platform.progress import track
from nowcast_platform.snapshot import TARGET
from nowcast_platform.sources.services.comtrade import Comtrade, Query, Releases
from nowcast_platform.sources.services.comtrade_codes import CODES
from nowcast_platform.sources.tables import BILATERAL_TRADE, PRODUCTS
from nowcast_platform.targets.settings import Target

COUNTRY_OF_CODE = {CODES[country.iso3]: code for code, country in COUNTRIES.items()}
_UNSETTLED_YEARS = 2
_UNSETTLED_MONTHS = 4
_UNSETTLED_MONTHS_WITHOUT_RELEASES = 18


def annual_releases(comtrade: Comtrade, target: Target) -> Releases:
    return comtrade.releases(list(COUNTRY_OF_CODE), [str(y) for y in _years(target, comtrade.visit.today)])


def bilateral_trade(comtrade: Comtrade, target: Target) -> pl.DataFrame:
    years, releases = _years(target, comtrade.visit.today), annual_releases(comtrade, target)
    countries = tuple(COUNTRY_OF_CODE)
    at_once = max(1, (comtrade.cap - 1) // (2 * len(countries)))
    queries = [
        Query(str(year), countries[first : first + at_once], countries, "TOTAL")
        for year in years
        for first in range(0, len(countries), at_once)
    ]
    rows = pl.concat(
        comtrade.rows(query, releases, settled=int(query.period) <= years[-1] - _UNSETTLED_YEARS)
        for query in track(queries, "Fetching bilateral trade", len(queries))
    ).filter(pl.col("product") == "TOTAL", pl.col("reporter") != pl.col("partner"))
    if rows.is_empty():
        raise ServiceError(
            f"UN Comtrade sent no annual trade for {years[0]} to {years[-1]}. Try again later."
        )
    table = rows.group_by(
        pl.col("period").alias("year"), pl.col("reporter", "partner").replace_strict(COUNTRY_OF_CODE)
    ).agg(
        exports=pl.col("value").filter(pl.col("flow") == "X").first(),
        imports=pl.col("value").filter(pl.col("flow") == "M").first(),
    )
    table = BILATERAL_TRADE.stack([table])
    comtrade.visit.notes += _unreported_years(table, years)
    return table


def routes(target: Target) -> dict[str, list[str]]:
    """A product target's partners by reporter, in ISO3."""
    partners: dict[str, list[str]] = {}
    for source in target.indicators[TARGET].sources:
        if source.service != "comtrade" or isinstance(source.key, str):
            continue
        for reporter, codes in source.key.items():
            partners[reporter] = list(dict.fromkeys([*partners.get(reporter, []), *codes.split("+")]))
    return partners


def monthly_releases(comtrade: Comtrade, target: Target) -> Releases:
    periods = [_period(month) for month in _months(target, comtrade.visit.today)]
    return comtrade.releases(list(comtrade.codes(routes(target)).values()), periods)


def products(comtrade: Comtrade, target: Target) -> pl.DataFrame:
    months, releases = _months(target, comtrade.visit.today), monthly_releases(comtrade, target)
    partners = routes(target)
    codes = comtrade.codes(country for reporter in partners for country in (reporter, *partners[reporter]))
    first_unsettled = months.stop - (_UNSETTLED_MONTHS if releases else _UNSETTLED_MONTHS_WITHOUT_RELEASES)
    parts = []
    asked = [(month, reporter) for month in months for reporter in partners]
    for month, reporter in track(asked, "Fetching trade by product", len(asked)):
        names = {codes[partner]: partner for partner in partners[reporter]}
        query = Query(_period(month), (codes[reporter],), tuple(names), "AG4")
        rows = comtrade.rows(query, releases, settled=month < first_unsettled)
        parts.append(
            rows.filter(pl.col("product").str.contains(r"^[0-9]{4}$")).with_columns(
                reporter=pl.lit(reporter),
                partner=pl.col("partner").replace_strict(names, return_dtype=pl.String),
                flow=pl.col("flow").replace({"M": "Import", "X": "Export"}),
                month=pl.lit(format_month(month)),
            )
        )
    table = PRODUCTS.stack(parts)
    if table.is_empty():
        raise ServiceError(
            f"UN Comtrade sent no monthly trade for {listed(list(partners))} since {target.start}. "
            "Check the target's sources and start, or try again later."
        )
    comtrade.visit.notes += _unreported_routes(
        table, partners, months[: len(months) + 1 - target.publication_lag(TARGET)]
    )
    return table


def _years(target: Target, today: date) -> range:
    return range(min(int(target.start[:4]), today.year - _UNSETTLED_YEARS), today.year)


def _months(target: Target, today: date) -> range:
    return range(parse_month(target.start), month_of(today))


def _period(month: Month) -> str:
    return format_month(month).replace("-", "")


def _unreported_years(table: pl.DataFrame, years: range) -> list[str]:
    reported = set(table.select("year", "reporter").unique().rows())
    silent = [code for code in COUNTRIES if all((year, code) not in reported for year in years)]
    notes = [f"UN Comtrade has no annual trade from {listed(silent)}: no trade weights."] if silent else []
    for year in years:
        if late := [code for code in COUNTRIES if (year, code) not in reported and code not in silent]:
            who = "any country" if len(late) + len(silent) == len(COUNTRIES) else listed(late)
            notes.append(f"UN Comtrade has no {year} from {who}: the last reported year's weights stand in.")
    for flow in ("exports", "imports"):
        halves = table.group_by("year", "reporter").agg(pl.col(flow).count()).filter(pl.col(flow) == 0)
        if names := sorted(f"{reporter} in {year}" for year, reporter, _ in halves.rows()):
            notes.append(
                f"UN Comtrade has no {flow} of {listed(names)}: those weights rest on the other flow."
            )
    return notes


def _unreported_routes(
    table: pl.DataFrame, partners: dict[str, list[str]], due: Sequence[Month]
) -> list[str]:
    notes = []
    for reporter in partners:
        own = table.filter(reporter=reporter)
        published, trading = set(own["month"].unique()), set(own["partner"].unique())
        if absent := [month for month in map(format_month, due) if month not in published]:
            notes.append(
                f"UN Comtrade has nothing from {reporter} for {listed(absent, 12)}: unknown, not zero."
            )
        if idle := [partner for partner in partners[reporter] if trading and partner not in trading]:
            notes.append(f"UN Comtrade has no trade of {reporter} with {listed(idle)}.")
    return notes
