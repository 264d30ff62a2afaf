"""Turns a panel into what the kernels take: lagged regressors, and the months to fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.models.contract import UNUSED, Note, notes_for
from nowcast_platform.models.tramo.calendar_effects import NATIONAL, common_effects, national_effects
from nowcast_platform.models.tramo.kernels.records import (
    LEAST_FOR_SEARCH,
    MAX_USERS,
    MOST_REPEATS,
    RECORD,
    Records,
)

Flags = NDArray[np.bool_]

MAX_GAPS = 60
"""Each gap is a regressor, so the work grows with the square of their number."""
_LARGEST_REGRESSOR = 1e100
"""A larger value counts as missing, since sums of squares would overflow."""
_STANDARD_LEVEL = 5000.0
"""The level that all series are brought to, since two rules of the search depend on the unit."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """Inputs hold arrays that start at the panel's first month. The regressors run on through the horizon."""

    values: Floats
    users: Floats
    """The user regressors, series by regressor by month. One that a series does without is 0."""
    calendar: Floats | None
    national: Floats | None
    records: Records
    """The records, with only the months to fit and the scale filled in."""

    def take(self, rows: slice | Ints) -> "Inputs":
        national = None if self.national is None else self.national[rows]
        return Inputs(self.values[rows], self.users[rows], self.calendar, national, self.records[rows])

    @property
    def used(self) -> Flags:
        return np.asarray(self.users.any(axis=2))

    def regressors(self) -> Floats:
        """Returns the user regressors, followed by the calendar rows."""
        if self.calendar is None:
            return self.users.copy()
        calendar = np.repeat(self.calendar[None], len(self.values), axis=0)
        calendar[:, NATIONAL] = self.national
        return np.ascontiguousarray(np.concatenate([self.users, calendar], axis=1))


def prepare(
    panel: Panel, horizon: int, lags: Mapping[str, Ints], calendar: bool
) -> tuple[Inputs, list[Note]]:
    if len(lags) > MAX_USERS:
        raise NowcastError(
            f"There are {len(lags)} regressors, and TRAMO takes at most {MAX_USERS}. Use fewer."
        )
    notes: list[Note] = []
    months = panel.values.shape[1] + horizon
    fitted = _months_to_fit(panel.values, notes)
    users = np.zeros((len(panel), len(lags), months))
    for i, (name, lag) in enumerate(lags.items()):
        x = _lagged(
            np.broadcast_to(panel.regressors[name], (len(panel), panel.regressors[name].shape[1])),
            lag,
            months,
        )
        users[:, i], fitted = _usable(name, x, lag != UNUSED, fitted, horizon, notes)

    records = np.zeros(len(panel), RECORD)
    records["first"], records["end"] = fitted.argmax(axis=1), panel.last - panel.start + 1
    records["scale"] = _scale(panel.values, fitted)
    common = common_effects(panel.start, months) if calendar else None
    national = national_effects(panel.places, panel.start, months) if calendar else None
    return Inputs(panel.values, users, common, national, records), notes


def _months_to_fit(values: Floats, notes: list[Note]) -> Flags:
    """Returns the observations, but for any before a long stretch of gaps or in an opening constant one."""
    known, column = ~np.isnan(values), np.arange(values.shape[1])
    first, last = known.argmax(axis=1), last_known(values)
    gaps = ~known & (column > first[:, None]) & (column < last[:, None])
    recent = gaps[:, ::-1].cumsum(axis=1)[:, ::-1] <= MAX_GAPS
    notes += notes_for(
        ~recent[:, 0], f"over {MAX_GAPS} months are missing: left out the oldest part of the series"
    )
    known &= recent

    filled = carry_forward(np.where(known, values, np.nan))
    changed = known & (filled != np.roll(filled, 1, axis=1))
    changed &= column > known.argmax(axis=1)[:, None]
    count, changes = known.sum(axis=1), changed.sum(axis=1)
    stale = count - 1 - changes > MOST_REPEATS * count
    opening = known & (changed.cumsum(axis=1) == 0)
    cut = stale & (opening.sum(axis=1) > 1)
    text = "most values repeat the one before: left out the equal values that the series begins with"
    notes += notes_for(cut & (changes > 0), text, fallback=True)
    notes += notes_for(cut & (changes == 0), "all values are equal", fallback=True)
    start = np.where(cut, last_known(np.where(opening, 0.0, np.nan)), 0)
    return known & (column >= start[:, None])


def _lagged(x: Floats, lag: Ints, months: int) -> Floats:
    source = np.arange(months) - lag[:, None]
    inside = (source >= 0) & (source < x.shape[1])
    padded = np.pad(x.astype(np.float64), ((0, 0), (0, 1)), constant_values=np.nan)
    return np.take_along_axis(padded, np.where(inside, source, -1), axis=1)


def _usable(
    name: str, x: Floats, wanted: Flags, fitted: Flags, horizon: int, notes: list[Note]
) -> tuple[Floats, Flags]:
    """Returns the regressor without gaps, and the months left to fit once those before it begins are gone."""
    x = np.where(np.abs(x) < _LARGEST_REGRESSOR, x, np.nan)
    filled, column = carry_forward(x), np.arange(x.shape[1])
    covered = fitted & ~np.isnan(filled[:, : fitted.shape[1]])
    first, last = covered.argmax(axis=1), last_known(np.where(fitted, 0.0, np.nan))
    short = wanted & (~covered.any(axis=1) | (last - first + 1 < LEAST_FOR_SEARCH))
    notes += notes_for(
        short, f"{name} covers under {LEAST_FOR_SEARCH} months of the series: dropped it", fallback=True
    )

    sample = np.where(covered, filled[:, : fitted.shape[1]], np.nan)
    constant = wanted & ~short & (np.fmax.reduce(sample, axis=1) == np.fmin.reduce(sample, axis=1))
    notes += notes_for(constant, f"{name} is constant: dropped it")

    used = wanted & ~short & ~constant
    end = last_known(x)
    gaps = (
        np.isnan(x) & (column >= first[:, None]) & (column < np.minimum(end, last + horizon + 1)[:, None])
    ).any(axis=1)
    notes += notes_for(used & gaps, f"{name} has gaps: carried the last value forward")
    notes += notes_for(
        used & (end < last + horizon),
        f"{name} stops before the month that its lag needs: carried its last value forward",
    )
    return np.where(used[:, None] & ~np.isnan(filled), filled, 0.0), np.where(used[:, None], covered, fitted)


def _scale(values: Floats, fitted: Flags) -> Floats:
    shares = np.where(fitted, np.abs(values), 0.0) / fitted.sum(axis=1, keepdims=True) / _STANDARD_LEVEL
    # A running sum is the same to the last bit however many empty months surround the series.
    scale = shares.cumsum(axis=1)[:, -1]
    return np.where(scale > 0, scale, 1.0)
