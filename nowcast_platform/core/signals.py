"""Defines a signal as a model receives it: values by day or by month, each with its release day."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nowcast_platform.core.months import UNIX_EPOCH
from nowcast_platform.core.panel import Floats, Ints, Panel

Days = NDArray[np.datetime64]
Frequency = Literal["daily", "monthly"]


@dataclass(frozen=True, eq=False)
class Signal:
    """A signal is an indicator that is known sooner than the target, such as a survey or lorry mileage."""

    frequency: Frequency
    series: tuple[str, ...]
    """Countries under our codes, or other names such as `EU27_2020` and `WORLD`."""
    periods: Days
    """Every day, or the first day of every month, with none skipped."""
    values: Floats
    """Series by period. NaN is missing or not yet out."""
    released: Days
    """Series by period: the day on which each value came out."""

    @property
    def months(self) -> Ints:
        """Returns the month of each period."""
        return self.periods.astype("datetime64[M]").astype(np.int64) + UNIX_EPOCH

    @property
    def period_names(self) -> NDArray[np.str_]:
        """Returns each period as `YYYY-MM-DD` or `YYYY-MM`."""
        return np.datetime_as_string(self.periods, "D" if self.frequency == "daily" else "M")

    @property
    def last_period(self) -> str:
        return str(replace(self, periods=self.periods[-1:]).period_names[0])

    def known_on(self, day: date) -> "Signal | None":
        """Returns what was out by the end of that day, or None. No later series or period is left."""
        out = (self.released <= np.datetime64(day)) & ~np.isnan(self.values)
        if not out.any():
            return None
        rows, columns = np.flatnonzero(out.any(axis=1)), np.flatnonzero(out.any(axis=0))
        span = slice(columns[0], columns[-1] + 1)
        return replace(
            self,
            series=tuple(self.series[row] for row in rows),
            periods=self.periods[span],
            values=np.where(out, self.values, np.nan)[rows, span],
            released=np.where(out, self.released, np.datetime64("NaT", "D"))[rows, span],
        )

    def monthly_means(self) -> Panel:
        """Returns the mean of each month's known values. A daily signal's last month may be partial."""
        months, known = self.months, ~np.isnan(self.values)
        firsts = np.flatnonzero(np.diff(months, prepend=-1))
        sums = np.add.reduceat(np.where(known, self.values, 0), firsts, axis=1)
        counts = np.add.reduceat(known.astype(np.int64), firsts, axis=1)
        means = sums / np.where(counts > 0, counts, np.nan)
        return Panel(pl.DataFrame({"series": self.series}), int(months[0]), means)
