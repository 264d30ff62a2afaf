"""Holds a file's values, each with its series and month, whatever the layout was."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.sources.files.cells.distinct import Codes, first_row, numbered
from nowcast_platform.sources.files.table import Column, Table, quoted

LABELS = pl.Schema(dict.fromkeys(("dimension", "code", "name"), pl.String))


@dataclass(frozen=True, eq=False)
class Records:
    table: Table
    keys: pl.DataFrame
    """A row for each series."""
    series: Codes
    """Each record's row in `keys`."""
    months: Codes
    values: Floats
    place: Callable[[int], str]
    """Where a record is in the file."""
    flags: Callable[[], pl.Series]
    """Each record's status letters. Only an import needs them."""
    value_name: str | None = None
    """The header of a long file's values. None for a wide file."""
    extras: Mapping[str, Floats] = field(default_factory=dict)
    """A long file's other numeric columns."""
    omits_zeros: bool = False
    """Whether a month with no record had no trade."""
    is_grid: bool = False
    """Whether the file has a cell for every month of each year."""
    dates: Column | None = None
    """The months as written, if they run down a column."""
    labels: Callable[[], pl.DataFrame] = lambda: pl.DataFrame(schema=LABELS)
    """The names that a product panel gives its products and partners."""

    @cached_property
    def start(self) -> Month:
        return int(self.months.min())

    @cached_property
    def shape(self) -> tuple[int, int]:
        span = int(self.months.max()) - self.start + 1
        what = f"cells ({len(self.keys):,} series of {span:,} months, for each numeric column)"
        limits.check_limit(
            self.table.name, len(self.keys) * span * (1 + len(self.extras)), limits.MAX_CELLS, what
        )
        return len(self.keys), span

    @cached_property
    def cells(self) -> Codes:
        """Returns each record's place in the flattened grid of series by month."""
        cells = self.series * np.int32(self.shape[1])
        cells += self.months
        cells -= self.start
        return cells

    @cached_property
    def present(self) -> np.ndarray:
        """Tells for each series and month whether there is a record."""
        present = np.zeros(self.shape, bool)
        present.ravel()[self.cells] = True
        return present

    def grid(self, values: Floats) -> Floats:
        """Returns series by month, with NaN for no record. A repeated record must repeat its value."""
        grid = np.full(self.shape, np.nan)
        grid.ravel()[self.cells] = values
        if repeats := len(values) - np.count_nonzero(self.present):
            if (clash := _differ(grid.ravel()[self.cells], values)).any():
                raise self._clash(values, first_row(clash))
            self.table.note(f"counted repeated values once ({repeats:,} left out)")
        return grid

    def renamed(self, keys: pl.DataFrame) -> "Records":
        """Returns the records under a new key for each old one. Equal keys merge, and null ones go."""
        kept = keys.drop_nulls().unique().sort(pl.all())
        index = kept.with_row_index("#")
        rows = keys.join(index, on=keys.columns, how="left", maintain_order="left")["#"].cast(pl.Int32)
        moved = replace(self, keys=kept, series=rows.fill_null(-1).to_numpy()[self.series])
        return moved.take(np.flatnonzero(moved.series >= 0)) if rows.has_nulls() else moved

    def take(self, chosen: np.ndarray) -> "Records":
        """Returns these records, which must be at least one."""
        series, rows = numbered(self.series[chosen])
        return replace(
            self,
            keys=self.keys[self.series[chosen[rows]]],
            series=series,
            months=self.months[chosen],
            values=self.values[chosen],
            place=lambda record: self.place(int(chosen[record])),
            flags=lambda: self.flags()[chosen],
            extras={name: values[chosen] for name, values in self.extras.items()},
        )

    def _clash(self, values: Floats, record: int) -> Exception:
        other = first_row((self.cells == self.cells[record]) & _differ(values, values[record]))
        both = " and ".join(
            f"{'none' if np.isnan(values[i]) else f'{values[i]:.15g}'} ({self.place(i)})"
            for i in sorted((record, other))
        )
        name = " ".join(self.keys.row(int(self.series[record])))
        month = format_month(int(self.months[record]))
        return self.table.error(f"{quoted(name)} has two values for {month}: {both}. {self._remedy()}")

    def _remedy(self) -> str:
        dates_a_month = self.dates.cells.n_unique() / len(np.unique(self.months)) if self.dates else 1
        if dates_a_month < 3:
            advice = " If they are of different series, name the columns that say so with --key-columns."
            spare = len(self.table.columns) - 2 - (self.keys.width if self.value_name else 0)
            return "Keep one for each month." + advice * (spare > 0)
        return f"The data are {'weekly' if dates_a_month < 6 else 'daily'}: sum or average them by month."


def _differ(left: Floats, right: Floats) -> np.ndarray:
    return (left != right) & ~(np.isnan(left) & np.isnan(right))
