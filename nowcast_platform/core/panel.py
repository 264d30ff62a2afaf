"""Defines monthly series on one grid: what readers produce and models consume."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nowcast_platform.core.kinds import PRODUCTS, TOTALS, Kind
from nowcast_platform.core.months import Month, format_month, month_number

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# A product panel's key columns, under SABLE's names. The reporter is optional.
REPORTER, PARTNER, FLOW, PRODUCT = "reporter", "country_id", "trade_flow_name", "product_id_hs4"
PRODUCT_KEYS = {"reporter": REPORTER, "partner": PARTNER, "flow": FLOW, "product": PRODUCT}
"""A panel's name for each key column of the table `products`."""
KEY_SEPARATOR = "|"
TOTAL = "TOTAL"
"""In a product total's keys, a column that is summed over."""
LATEST_PARTNER = 3
"""The months that a partner may be behind the others and still count in totals. Intra-EU trade is one."""


@dataclass(frozen=True)
class Calendars:
    """Calendars say which days count for a panel's series. They go by name, so they suit any part of it."""

    national: bool = True
    """Whether a country's series follows its weekend and holidays."""
    countries: Mapping[str, str] = field(default_factory=dict)
    """The country of a series, where its name does not say."""
    own: Mapping[str, "Panel"] = field(default_factory=dict)
    """The user's calendar regressors, which are known ahead."""


@dataclass(frozen=True, eq=False)
class Panel:
    """A panel is a set of monthly series. Each has its own start and end, and at least one observation."""

    keys: pl.DataFrame
    """A row of text for each series: one column, or the product key columns."""
    start: Month
    values: Floats
    """Series by month. NaN is missing or unpublished; in a product panel, no trade is 0."""
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    """Unlagged, from `start` to wherever each is known. A single row serves every series."""
    kind: Kind = TOTALS
    """Settled where the panel is read. Derive one panel from another with `replace`, which keeps it."""
    calendars: Calendars = field(default_factory=Calendars)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_products(self) -> bool:
        return self.kind == PRODUCTS

    @cached_property
    def names(self) -> list[str]:
        return series_names(self.keys).to_list()

    @property
    def places(self) -> list[str]:
        """Returns whose calendar each series follows, where this names a country."""
        places = self.keys[REPORTER].to_list() if REPORTER in self.keys.columns else self.names
        return [self.calendars.countries.get(p, p) if self.calendars.national else "" for p in places]

    @cached_property
    def last(self) -> Ints:
        """Returns the month of each series' last observation. Forecast step 1 is the month after it."""
        return self.start + last_known(self.values)

    @cached_property
    def without_regressors(self) -> "Panel":
        return replace(self, regressors={}) if self.regressors else self

    def right_aligned(self) -> Floats:
        """Returns the values, shifted so that each series' last observation is in the last column."""
        shift = self.values.shape[1] - 1 - (self.last - self.start)
        if not shift.any():
            return self.values
        aligned = np.full_like(self.values, np.nan)
        for by in np.unique(shift):
            aligned[shift == by, by:] = self.values[shift == by, : aligned.shape[1] - by]
        return aligned

    def take(self, rows: Ints) -> "Panel":
        regressors = {name: x if len(x) == 1 else x[rows] for name, x in self.regressors.items()}
        return replace(self, keys=self.keys[rows], values=self.values[rows], regressors=regressors)

    def rewound(self, months: int) -> "Panel":
        """Returns the panel as it stood `months` earlier, without the series that had not begun by then."""
        values = _without_last(self.values, months)
        regressors = {name: _without_last(x, months) for name, x in self.regressors.items()}
        begun = np.flatnonzero(~np.isnan(values).all(axis=1))
        return replace(self, values=values, regressors=regressors).take(begun)


def series_names(keys: pl.DataFrame) -> pl.Series:
    return keys.select(pl.concat_str(pl.all(), separator=KEY_SEPARATOR).alias("series")).to_series()


def rows_in(panel: Panel, other: Panel) -> np.ndarray:
    """Returns where each series of `other` is in `panel`, or -1."""
    if panel.keys.equals(other.keys):
        return np.arange(len(panel))
    positions = pl.int_range(len(panel), eager=True)
    return series_names(other.keys).replace_strict(series_names(panel.keys), positions, default=-1).to_numpy()


def values_at(panel: Panel, rows: np.ndarray, months: np.ndarray | Month) -> np.ndarray:
    """Returns the values at those rows and months, with NaN for a row of -1 or a month outside."""
    columns = np.broadcast_to(months - panel.start, rows.shape)
    inside = (rows >= 0) & (columns >= 0) & (columns < panel.values.shape[1])
    return np.where(inside, panel.values[rows * inside, columns * inside], np.nan)


def gridded(rows: pl.DataFrame, keys: pl.DataFrame, absent: float = np.nan) -> Panel:
    """Returns long rows with `month`, `value` and the columns of `keys`, as a panel with those keys."""
    cells = rows.join(keys.with_row_index("row"), on=keys.columns)
    row, month, value = (c.to_numpy() for c in cells.select("row", month_number(pl.col("month")), "value"))
    values = np.full((len(keys), np.ptp(month) + 1), absent)
    values[row, month - month.min()] = value
    return Panel(keys, int(month.min()), values)


def long_rows(names: pl.Series, start: Month, values: Floats) -> pl.DataFrame:
    """Returns series, month and value for each value that is known. It reverses `gridded`."""
    row, column = np.nonzero(~np.isnan(values))
    months = pl.Series([format_month(start + at) for at in range(values.shape[1])], dtype=pl.String)
    return pl.DataFrame({"series": names[row], "month": months[column], "value": values[row, column]})


def last_known(values: Floats) -> Ints:
    """Returns the column of each row's last value, or -1 for a row with none."""
    known = ~np.isnan(values)
    return np.where(known.any(axis=1), values.shape[1] - 1 - known[:, ::-1].argmax(axis=1), -1)


def shortest_known_lags(panel: Panel, step: int) -> dict[str, Ints]:
    """Returns, by regressor and series, the shortest lag up to `step` that needs no unknown value."""
    end = panel.last - panel.start + step
    return {name: (end - last_known(x)).clip(0, step) for name, x in panel.regressors.items()}


def sum_of_products(values: Floats) -> Floats:
    """Returns the sum by month. It ends where its first part does, apart from parts that are very late."""
    last, total = last_known(values), np.nansum(values, axis=0)
    end = last[last >= last.max() - LATEST_PARTNER].min()
    return np.where(np.isnan(values).all(axis=0) | (np.arange(len(total)) > end), np.nan, total)


def carry_forward(values: Floats) -> Floats:
    """Returns the values with each NaN filled by the last value before it in its row, if there is one."""
    source = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(source, axis=1), axis=1)


def from_month(values: Floats, start: Month, wanted: Month) -> Floats:
    """Returns values that begin in the month `start`, cut or padded to begin in `wanted`."""
    if start <= wanted:
        return values[:, wanted - start :]
    return np.pad(values, ((0, 0), (start - wanted, 0)), constant_values=np.nan)


def _without_last(values: Floats, months: int) -> Floats:
    kept = np.arange(values.shape[1]) <= last_known(values)[:, None] - months
    return np.where(kept, values, np.nan)[:, : max(values.shape[1] - months, 1)]
