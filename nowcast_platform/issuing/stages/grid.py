"""Converts between an issue's long tables and the arrays, series by month, behind growth and balances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, format_month, month_number, parse_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.models.adjustment.joint_errors import correlations


@dataclass(frozen=True)
class Grid:
    names: Sequence[str]
    months: range
    has_total: bool = False
    """Whether the last series is the sum of the others."""

    @classmethod
    def spanning(cls, rows: pl.DataFrame, last: Month) -> "Grid":
        names = rows["series"].unique(maintain_order=True).to_list()
        return cls(names, range(parse_month(str(rows["month"].min())), last + 1))

    def with_total(self, name: str | None) -> "Grid":
        return Grid([*self.names, name], self.months, True) if name and name not in self.names else self

    def last(self, months: int) -> "Grid":
        return replace(self, months=range(self.months.stop - months, self.months.stop))

    def array(self, rows: pl.DataFrame, column: str) -> Floats:
        """Returns a column on the grid, with NaN where the rows have nothing. Rows outside it are ignored."""
        return self.arrays(rows, [pl.col(column)])[..., 0]

    def arrays(self, rows: pl.DataFrame, columns: Sequence[pl.Expr]) -> Floats:
        """Returns several columns on the grid, along a third axis."""
        positions = {name: at for at, name in enumerate(self.names)}
        row = np.array([positions.get(name, -1) for name in rows["series"].to_list()], dtype=int)
        at = rows.select(month_number(pl.col("month"))).to_series().to_numpy() - self.months.start
        inside = (row >= 0) & (at >= 0) & (at < len(self.months))
        values = np.full((len(self.names), len(self.months), len(columns)), np.nan)
        values[row[inside], at[inside]] = rows.select(c.cast(pl.Float64) for c in columns).to_numpy()[inside]
        return values

    def offsets(self, rows: pl.DataFrame, is_nowcast: np.ndarray) -> Floats:
        """Returns each end of the intervals less the value: 0 for a published month, NaN if there is none."""
        offsets = self.arrays(rows, [pl.col(name) - pl.col("value") for name in INTERVAL_COLUMNS])
        return np.where(is_nowcast[..., None], offsets, 0)

    def rows(self, **columns: np.ndarray) -> pl.DataFrame:
        """Returns a row for each series and month in which the first column has a value."""
        row, at = np.nonzero(~np.isnan(next(iter(columns.values()))))
        return pl.DataFrame(
            {
                "series": pl.Series(self.names, dtype=pl.String)[row],
                "month": pl.Series(list(map(format_month, self.months)))[at],
                **{name: values[row, at] for name, values in columns.items()},
                "is_total": self.has_total & (row == len(self.names) - 1),
            }
        )


def quantile_columns(quantiles: Floats, is_nowcast: np.ndarray, prefix: str = "") -> dict[str, Floats]:
    """Returns the quantiles as columns, with about seven digits so that their files compress well."""
    mantissa, exponent = np.frexp(np.where(is_nowcast[..., None], quantiles, np.nan))
    short = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent)
    return {prefix + name: short[..., at] for at, name in enumerate(INTERVAL_COLUMNS)}


def error_correlations(grid: Grid, records: Sequence[pl.DataFrame], months: int, ahead: int = 0) -> Floats:
    """Returns the correlations of the errors in that many last months, from each flow's `past_nowcasts`.

    A past error stands for the month that lies as far before today's run as it lay before its own.
    The last `ahead` of the months come after today's run, and have no past errors.
    """
    origins = sorted({made_in for record in records for made_in in record["made_in"].unique()})
    errors = np.full((len(origins), len(grid.names), len(records), months), np.nan)
    positions = {name: at for at, name in enumerate(grid.names)}
    for flow, record in enumerate(records):
        back = month_number(pl.col("made_in")) - month_number(pl.col("month")) + ahead
        size = pl.col("value").abs() + pl.col("actual").abs()
        rows = record.select(
            "made_in", "series", back=back, error=(pl.col("value") - pl.col("actual")) / size
        )
        for made_in, series, months_back, error in rows.drop_nulls().iter_rows():
            if series in positions and months_back < months:
                errors[origins.index(made_in), positions[series], flow, -1 - months_back] = error
    return correlations(errors)
