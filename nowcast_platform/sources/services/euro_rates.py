"""Makes each country's currency per euro from Eurostat's conversion factors, monthly and daily rates.

A euro member's conversion factor is its old currency's rate over the rate at which it joined. So it
moves as that currency did, and runs into 1 with no jump.
"""

import math
from collections.abc import Sequence

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services.protocol import EmptyError
from nowcast_platform.targets.indicators import Source

COUNTRY_OF_CURRENCY = {
    "BGN": "BG", "CHF": "CH", "CNY": "CN", "CZK": "CZ", "DKK": "DK", "GBP": "UK", "HRK": "HR", "HUF": "HU",
    "JPY": "JP", "KRW": "KR", "NOK": "NO", "PLN": "PL", "RON": "RO", "SEK": "SE", "TRY": "TR", "USD": "US",
}  # fmt: skip
JOINING_RATES = {"BG": 1.95583, "HR": 7.5345, "LT": 3.4528}
_PEGGED = "BG"
"""The country whose currency board kept the lev at its joining rate from 1999."""


def is_daily(source: Source) -> bool:
    return (source.key.partition(".")[0] if isinstance(source.key, str) else source.key.get("freq")) == "D"


def euro_rates(
    monthly: Sequence[pl.DataFrame], daily: Sequence[pl.DataFrame], notes: list[str]
) -> pl.DataFrame:
    """Joins tables of months. The means of days fill those that the monthly rates have not reached."""
    if not monthly:
        raise NowcastError('combine = "euro_rates" needs a source of monthly rates by currency: add one.')
    table = pl.concat(monthly).drop_nulls("value")
    is_currency = pl.col("series").str.len_chars() == 3
    factors, rates = table.filter(~is_currency), table.filter(is_currency)
    if rates.is_empty():
        raise EmptyError("No source sent monthly exchange rates by currency.")
    for means in daily:
        days = means.drop_nulls("value").filter(pl.col("month") > max(rates["month"]))
        rates = pl.concat([rates, days])
        if months := ", ".join(map(format_month, days["month"].unique().sort())):
            notes.append(f"The exchange rates of {months} are the means of the days published so far.")
    rates = rates.with_columns(pl.col("series").replace_strict(COUNTRY_OF_CURRENCY, default=None))
    factors = _extended(factors, max(rates["month"]), notes)
    table = pl.concat([factors, rates.drop_nulls("series")]).unique(["series", "month"], keep="first")
    return _with_peg(_in_euro_terms(table), notes)


def _extended(factors: pl.DataFrame, last: Month, notes: list[str]) -> pl.DataFrame:
    newest = factors.sort("month").unique("series", keep="last")
    later = newest.with_columns(month=pl.int_ranges(pl.col("month") + 1, last + 1, dtype=pl.Int32), flag=None)
    later = later.explode("month").drop_nulls("month")
    if len(later):
        notes.append(f"Euro members keep their last conversion factor up to {format_month(last)}.")
    return pl.concat([factors.filter(pl.col("month") <= last), later.cast(factors.schema)])


def _in_euro_terms(table: pl.DataFrame) -> pl.DataFrame:
    """Divides by the joining rate a value nearer to it than to 1, which is still in the old currency."""
    joining = pl.col("series").replace_strict(JOINING_RATES, default=math.inf, return_dtype=pl.Float64)
    value = pl.col("value")
    return table.with_columns(value=pl.when(value > joining.sqrt()).then(value / joining).otherwise(value))


def _with_peg(table: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    pegged = table.select(series=pl.lit(_PEGGED), month=pl.col("month").unique(), value=1.0, flag=None)
    absent = pegged.join(table, on=["series", "month"], how="anti").cast(table.schema)
    if len(absent):
        notes.append(f"Eurostat has no rate for {_PEGGED} in {len(absent)} months: used its peg to the euro.")
    return pl.concat([table, absent])
