"""Computes trade weights: each partner's share of a country's trade, year by year."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, carry_forward
from nowcast_platform.reference.countries import COUNTRIES, EU27
from nowcast_platform.targets.settings import Scope

AXIS = tuple(COUNTRIES)
"""The order of reporters and partners in every array here."""
SUM_TOLERANCE = 0.01
"""How far from one a country's weights may sum."""

_IN_EU = np.array([code in EU27 for code in AXIS])
_PARTNERS = {"all": np.ones_like(_IN_EU), "extra_eu": ~_IN_EU, "intra_eu": _IN_EU}
_MONTHS_TO_PUBLISH_A_YEAR = 6


@dataclass(frozen=True, eq=False)
class Weights:
    first_year: int
    shares: Floats
    """The shares, year by reporter by partner. All NaN for a reporter that has no weights."""
    carried: np.ndarray
    """Whether an earlier year stands in because this one was not reported, year by reporter."""

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.shares) - 1

    def of_years(self, years: Ints) -> Floats:
        """Returns those years' weights. The latest is carried forward, and the first serves any before it."""
        return self.shares[np.clip(years - self.first_year, 0, len(self.shares) - 1)]

    def until(self, year: int) -> "Weights | None":
        kept = year - self.first_year + 1
        return Weights(self.first_year, self.shares[:kept], self.carried[:kept]) if kept > 0 else None

    def table(self, last_year: int) -> pl.DataFrame:
        """Returns a row for each year up to `last_year`, reporter and partner with any weight."""
        years = np.arange(self.first_year, last_year + 1)
        shares = self.of_years(years)
        year, reporter, partner = np.nonzero(np.nan_to_num(shares))
        beyond = year >= len(self.shares)
        return pl.DataFrame(
            {
                "year": years[year],
                "reporter": np.array(AXIS)[reporter],
                "partner": np.array(AXIS)[partner],
                "weight": shares[year, reporter, partner],
                "carried_forward": beyond | self.carried[np.where(beyond, 0, year), reporter],
            }
        )


def last_published_year(month: Month) -> int:
    """Returns the last year whose bilateral trade counts as published, as it does from the next July."""
    return (month - _MONTHS_TO_PUBLISH_A_YEAR) // 12 - 1


def weights_from_trade(trade: pl.DataFrame, scope: Scope) -> Weights:
    """Returns w[i, j] = (exports + imports)[i, j] / its sum over the scope's partners, with w[i, i] = 0."""
    first_year, flows = _cube(trade, pl.col("exports").fill_null(0) + pl.col("imports").fill_null(0))
    flows = flows * _PARTNERS[scope] * (1 - np.eye(len(AXIS)))
    total = flows.sum(axis=2, keepdims=True)
    return _with_gaps_carried(first_year, flows / np.where(total > 0, total, np.nan))


def weights_as_given(table: pl.DataFrame) -> Weights:
    first_year, shares = _cube(table, pl.col("weight").fill_null(0))
    return _with_gaps_carried(first_year, np.where(shares.any(axis=2, keepdims=True), shares, np.nan))


def _cube(table: pl.DataFrame, value: pl.Expr) -> tuple[int, Floats]:
    position = pl.col("reporter", "partner").replace_strict(AXIS, range(len(AXIS)), default=None)
    cells = table.select("year", position, value.alias("value")).drop_nulls()
    years = table["year"].to_numpy()
    cube = np.zeros((np.ptp(years) + 1, len(AXIS), len(AXIS)))
    cube[cells["year"].to_numpy() - years.min(), cells["reporter"], cells["partner"]] = cells["value"]
    return int(years.min()), cube


def _with_gaps_carried(first_year: int, shares: Floats) -> Weights:
    filled = carry_forward(shares.reshape(len(shares), -1).T).T.reshape(shares.shape)
    return Weights(first_year, filled, carried=np.isnan(shares[:, :, 0]) & ~np.isnan(filled[:, :, 0]))
