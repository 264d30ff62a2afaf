"""Computes trade weights: each partner's share of a country's trade, year by year."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, carry_forward
from nowcast_platform.reference.countries import COUNTRIES
from nowcast_platform.reference.zones import Scope, in_scope

AXIS = tuple(COUNTRIES)
"""The first countries of every array here. A fixed order keeps sums the same to the last bit."""
SUM_TOLERANCE = 0.01
"""How far from one a country's weights may sum."""

_MONTHS_TO_PUBLISH_A_YEAR = 6


@dataclass(frozen=True, eq=False)
class Weights:
    first_year: int
    shares: Floats
    """The shares, year by reporter by partner. All NaN for a reporter that has no weights."""
    carried: np.ndarray
    """Whether an earlier year stands in because this one was not reported, year by reporter."""
    countries: tuple[str, ...] = AXIS
    """The order of reporters and of partners."""

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.shares) - 1

    def of_years(self, years: Ints) -> Floats:
        """Returns those years' weights. The latest is carried forward, and the first serves any before it."""
        return self.shares[np.clip(years - self.first_year, 0, len(self.shares) - 1)]

    def until(self, year: int) -> "Weights | None":
        kept = year - self.first_year + 1
        return replace(self, shares=self.shares[:kept], carried=self.carried[:kept]) if kept > 0 else None

    def table(self, last_year: int) -> pl.DataFrame:
        """Returns a row for each year up to `last_year`, reporter and partner with any weight."""
        years = np.arange(self.first_year, last_year + 1)
        shares = self.of_years(years)
        year, reporter, partner = np.nonzero(np.nan_to_num(shares))
        beyond = year >= len(self.shares)
        return pl.DataFrame(
            {
                "year": years[year],
                "reporter": np.array(self.countries)[reporter],
                "partner": np.array(self.countries)[partner],
                "weight": shares[year, reporter, partner],
                "carried_forward": beyond | self.carried[np.where(beyond, 0, year), reporter],
            }
        )


def last_published_year(month: Month) -> int:
    """Returns the last year whose bilateral trade counts as published, as it does from the next July."""
    return (month - _MONTHS_TO_PUBLISH_A_YEAR) // 12 - 1


def weights_from_trade(trade: pl.DataFrame, scope: Scope) -> Weights:
    """Returns w[i, j] = (exports + imports)[i, j] / its sum over the scope's partners, with w[i, i] = 0."""
    first_year, countries, flows = _cube(
        trade, pl.col("exports").fill_null(0) + pl.col("imports").fill_null(0)
    )
    flows = flows * [in_scope(code, scope) for code in countries] * (1 - np.eye(len(countries)))
    total = flows.sum(axis=2, keepdims=True)
    return _with_gaps_carried(first_year, countries, flows / np.where(total > 0, total, np.nan))


def weights_as_given(table: pl.DataFrame) -> Weights:
    first_year, countries, shares = _cube(table, pl.col("weight").fill_null(0))
    return _with_gaps_carried(
        first_year, countries, np.where(shares.any(axis=2, keepdims=True), shares, np.nan)
    )


def _cube(table: pl.DataFrame, value: pl.Expr) -> tuple[int, tuple[str, ...], Floats]:
    countries = (*AXIS, *sorted({*table["reporter"].unique(), *table["partner"].unique()} - {*AXIS}))
    position = pl.col("reporter", "partner").replace_strict(countries, range(len(countries)), default=None)
    cells = table.select("year", position, value.alias("value")).drop_nulls()
    years = table["year"].to_numpy()
    cube = np.zeros((np.ptp(years) + 1, len(countries), len(countries)))
    cube[cells["year"].to_numpy() - years.min(), cells["reporter"], cells["partner"]] = cells["value"]
    return int(years.min()), countries, cube


def _with_gaps_carried(first_year: int, countries: tuple[str, ...], shares: Floats) -> Weights:
    filled = carry_forward(shares.reshape(len(shares), -1).T).T.reshape(shares.shape)
    return Weights(first_year, filled, np.isnan(shares[:, :, 0]) & ~np.isnan(filled[:, :, 0]), countries)
