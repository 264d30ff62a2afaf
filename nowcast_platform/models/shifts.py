"""Finds a steady series that jumps to a wholly different level and stays there, as when its unit changes.

No model can learn from months in another unit, so they are rescaled before any model sees them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Panel, carry_forward
from nowcast_platform.models.contract import Archive, Forecast, Note, PastForecast

_LEAST_FACTOR = 5.0
_MOST_JUMPS = 3  # A series with more is erratic, and its jumps are no news.
_WINDOW = 12
_MONTHS_TO_CONFIRM = 3


class Shift(NamedTuple):
    row: int
    month: Month
    """The first month at the new level."""
    factor: float
    is_unit: bool

    @property
    def note(self) -> Note:
        size = f"{self.factor:,.0f} times" if self.factor > 1 else f"1/{1 / self.factor:,.0f} of"
        cause = "the unit seems to have changed" if self.is_unit else "the level has shifted"
        text = f"{cause} in {format_month(self.month)}, to about {size} the earlier values: rescaled those"
        return Note(self.row, text)


def shifts_in(panel: Panel) -> list[Shift]:
    """Returns changes by a power of ten from 100 up, at any time, and other shifts within the last year."""
    if panel.kind.is_sparse:
        return []
    rows = np.flatnonzero(
        np.fmax.reduce(panel.values, axis=1) / _LEAST_FACTOR > np.abs(np.fmin.reduce(panel.values, axis=1))
    )
    filled = carry_forward(panel.values[rows])
    before, after = filled[:, :-1], filled[:, 1:]
    jumps = (np.maximum(before, after) / _LEAST_FACTOR > np.minimum(before, after)) & (before != after)
    jumps[jumps.sum(axis=1) > _MOST_JUMPS] = False
    return [s for i, at in np.argwhere(jumps) for s in _shift_at(panel, int(rows[i]), int(at) + 1)]


def _shift_at(panel: Panel, row: int, column: int) -> Iterator[Shift]:
    before, after = (side[~np.isnan(side)] for side in np.split(panel.values[row], [column]))
    is_recent, before, after = len(after) <= _WINDOW, before[-_WINDOW:], after[:_WINDOW]
    if min(len(before), len(after)) < 2 or min(before.min(), after.min()) <= 0:
        return
    before, after = np.log10(before), np.log10(after)
    size = np.median(after[:_MONTHS_TO_CONFIRM]) - np.median(before[-_MONTHS_TO_CONFIRM:])
    # The season and the noise on either side must be small beside the jump.
    if max(after.min() - before.max(), before.min() - after.max()) < 2 / 3 * abs(size):
        return
    if abs(round(size)) >= 2 and abs(size - round(size)) < np.log10(1.5):
        yield Shift(row, panel.start + column, 10.0 ** round(size), is_unit=True)
    elif is_recent and len(before) == _WINDOW and len(after) >= _MONTHS_TO_CONFIRM:
        yield Shift(row, panel.start + column, float(10**size), is_unit=False)


def rescaled(panel: Panel, shifts: Sequence[Shift]) -> Panel:
    values = panel.values.astype(np.float64)
    for row, month, factor, _ in shifts:
        values[row, : month - panel.start] *= factor
    return replace(panel, values=values)


@dataclass(frozen=True)
class RescaledArchive:
    """A RescaledArchive brings forecasts to the level after a shift, or drops those too early to see it."""

    archive: Archive
    shifts: Sequence[Shift]

    def now(self, model: str) -> Forecast:
        return self.archive.now(model)

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        return [self._rescaled(past) for past in self.archive.earlier(model, months_back)]

    def _rescaled(self, past: PastForecast) -> PastForecast:
        point = past.point.copy()
        for row, month, factor, _ in self.shifts:
            if past.last[row] < month + _MONTHS_TO_CONFIRM - 1:
                point[row] *= factor if past.last[row] < month else np.nan
        return past._replace(point=point)
