"""Measures how far values are from what their own past and their neighbours led us to expect.

Arrays are series by period. No value is judged by a later one. docs/methods/surprise.md has the method.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nowcast_platform.core.panel import Floats, carry_forward

Flags = NDArray[np.bool_]

SURPRISING = 4.5
"""The usual errors beyond which a figure is named."""
LARGEST_SHOCK = 2.2
"""The factor by which real news may move a positive series, however calm it has been."""

_MEMORY, _FEWEST_ERRORS, _USUAL_SHARE = 60, 11, 0.9
_SMALLEST_ERROR = 0.01  # In logs, lest a series that hardly moves be surprised by anything.
_FEWEST_NEIGHBOURS, _CLOSEST_TO_NEIGHBOURS = 5, 3.0
_WRONG_RATIO = 3.0
_WRONG_BALANCE, _WRONG_BALANCE_IN_RANGE, _WRONG_SPREAD = 10.0, 18.0, 3.0
_COLLAPSE = 20.0  # The factor by which a day that is the lowest ever may be below the week before.
_STEADY_FACTOR, _LONGEST_BLANK = 3.0, 3
_FEWEST_WEEKS = 53


class Surprise(NamedTuple):
    expected: Floats
    error: Floats
    """The value less what was expected: in logs where `in_logs`, and infinite for a value of 0 or less."""
    usual: Floats
    """The error that the series stayed within in nine months of ten. NaN while its past is too short."""
    in_logs: Flags

    @property
    def size(self) -> Floats:
        """Returns each error in usual errors, less what the neighbours share, and less if they scatter."""
        finite = np.where(np.isinf(self.error), np.nan, self.error)
        shared = np.nan_to_num(_of_neighbours(finite))
        usual = np.fmax(_usual(finite - shared), self.usual / _CLOSEST_TO_NEIGHBOURS)
        scatter = np.fmax(_of_neighbours(np.abs(finite / self.usual)), 1)
        apart = np.minimum(np.abs(self.error), np.abs(self.error - shared))
        return np.where(np.isnan(self.usual), np.nan, apart / np.maximum(usual, self._least) / scatter)

    @property
    def _least(self) -> Floats:
        return np.where(self.in_logs, _SMALLEST_ERROR, 0.0)

    @property
    def is_surprising(self) -> Flags:
        """Returns where a value stands out from its neighbours, or shares a surprising error with them."""
        shared = _of_neighbours(np.where(np.isinf(self.error), np.nan, self.error))[None]
        together = np.abs(shared) > SURPRISING * np.maximum(_usual(shared), self._least)
        return (self.size > SURPRISING) | (together & (np.abs(self.error) > self.usual))


def surprise_of(values: Floats, *, seasonal: bool = True, pooled: bool = False) -> Surprise:
    """Returns the surprise of monthly values. With `pooled`, the series are all in logs, or none is."""
    positive, known = (np.cumsum(_lagged(values, 1) > low, axis=1) for low in (0, -np.inf))
    in_logs = np.broadcast_to(
        positive.sum(axis=0) == known.sum(axis=0) if pooled else positive == known, values.shape
    )
    logs = np.log(np.where(values > 0, values, np.nan))
    of_logs = _expected(logs, seasonal) if in_logs.any() else (logs, logs)
    plain = of_logs if in_logs.all() else _expected(values, seasonal)
    expected = np.where(in_logs, of_logs[0], plain[0])
    usual = np.where(in_logs, np.maximum(of_logs[1], _SMALLEST_ERROR), plain[1])
    error = np.where(in_logs, np.where(values <= 0, -np.inf, logs), values) - expected
    np.exp(expected, out=expected, where=in_logs)
    return Surprise(expected, error, np.where(usual > 0, usual, np.nan), in_logs)


def wrong_values(
    values: Floats, *, daily: bool = False, seasonal: bool = True, beyond: float = _WRONG_RATIO
) -> Floats:
    """Returns what was expected of each value that is too far off to be news, and NaN for the others.

    A wrong value is no guide to the next, so a change of unit stays wrong for as long as it lasts.
    A positive monthly value is wrong only `beyond` so many usual errors.
    """
    values, expected = values.copy(), np.full(values.shape, np.nan)
    rows, are_independent = np.arange(len(values)), not daily and not (values <= 0).any()
    while True:
        own = values[rows]
        wrong, instead = _wrong_days(own) if daily else _wrong_months(own, seasonal, beyond)
        if not wrong.any():
            return expected
        if are_independent:
            wrong &= wrong.cumsum(axis=1) == 1
        elif not daily:
            wrong[:, wrong.any(axis=0).argmax() + 1 :] = False
        expected[rows], values[rows] = np.where(wrong, instead, expected[rows]), np.where(wrong, np.nan, own)
        if are_independent:  # Positive series are judged each alone, so the sound ones need no second look.
            rows = rows[wrong.any(axis=1)]


def blank_zeros(values: Floats) -> Flags:
    """Returns the zeros that stand for no figure: a few in a row, after a year of steady positive values."""
    blank, zero = np.zeros(values.shape, bool), values == 0
    for row, first in zip(*np.nonzero(zero & (_lagged(values, 1) > 0)), strict=True):
        year = values[row, :first][~np.isnan(values[row, :first]) & ~blank[row, :first]][-12:]
        length = np.append(zero[row, first:], False).argmin()
        if len(year) == 12 and length <= _LONGEST_BLANK and year.min() > np.median(year) / _STEADY_FACTOR:
            blank[row, first : first + length] = True
    return blank


def repeats(values: Floats) -> NDArray[np.int64]:
    """Returns how often each series has repeated its last value, if far more than ever before, or else 0."""
    counts = np.zeros(len(values), np.int64)
    for row, own in enumerate(values):
        own = own[~np.isnan(own)]
        runs = np.diff(np.flatnonzero(np.r_[True, np.diff(own) != 0, True]))
        counts[row] = runs[-1] * (runs[-1] > 2 * runs[:-1].max(initial=0))
    return counts


def _wrong_months(values: Floats, seasonal: bool, beyond: float) -> tuple[Flags, Floats]:
    found = surprise_of(values, seasonal=seasonal, pooled=True)
    error, own = np.abs(found.error), np.abs(found.error / found.usual)
    wrong = (own > beyond) & (error > np.log(LARGEST_SHOCK))
    if found.in_logs.all():
        return wrong, found.expected
    # Balances have no ratios. Their neighbours tell a shock from a slip, or else their own range does.
    together, before = _of_neighbours(own), _lagged(values, 1)
    lowest, highest = np.fmin.accumulate(before, axis=1), np.fmax.accumulate(before, axis=1)
    in_spans = error / np.where(highest > lowest, highest - lowest, np.nan)
    limit = np.where((values < lowest) | (values > highest), _WRONG_BALANCE, _WRONG_BALANCE_IN_RANGE)
    alone = (found.size > limit) & (~np.isnan(together) | (in_spans > LARGEST_SHOCK - 1))
    spread = _of_neighbours(np.abs(values - _of_neighbours(values)))[None]
    usual = _quantile(_windows(spread, 12), 0.5)
    stretched = (spread > _WRONG_SPREAD * usual) | (spread < usual / _WRONG_SPREAD**2)
    shifted = (together > SURPRISING) & (_of_neighbours(in_spans) > LARGEST_SHOCK - 1)
    of_balance = alone | shifted | (together > _WRONG_BALANCE) | (stretched & (usual > 0))
    return np.where(found.in_logs, wrong, of_balance & ~np.isnan(own)), found.expected


def _wrong_days(values: Floats) -> tuple[Flags, Floats]:
    """Judges a day by the highest of its weekday and the lowest of any, since any day may be a holiday."""
    rows, days = values.shape
    weeks = np.pad(_lagged(values, 7), ((0, 0), (0, -days % 7)), constant_values=np.nan).reshape(rows, -1, 7)
    highest = np.fmax.accumulate(weeks, axis=1).reshape(rows, -1)[:, :days]
    lowest = np.fmin.accumulate(_lagged(values, 1), axis=1)
    span = np.fmax.accumulate(highest, axis=1) - lowest
    margin = (LARGEST_SHOCK - 1) * np.where(span > 0, span, np.nan)
    above = values > np.where(lowest > 0, highest * LARGEST_SHOCK, highest + margin)
    below = values < np.where(lowest > 0, lowest / LARGEST_SHOCK, lowest - margin)
    seen = np.cumsum(~np.isnan(weeks), axis=1).reshape(rows, -1)[:, :days]
    by_weekday = weeks.transpose(0, 2, 1).reshape(rows * 7, -1)
    latest = carry_forward(by_weekday).reshape(rows, 7, -1).transpose(0, 2, 1).reshape(rows, -1)[:, :days]
    collapsed = (lowest > 0) & (values < lowest) & (values < latest / _COLLAPSE)
    return (above | below | collapsed) & (seen >= _FEWEST_WEEKS), latest


def _expected(values: Floats, seasonal: bool) -> tuple[Floats, Floats]:
    """Returns the expectation and the usual error. A return to the level of two months ago is expected."""
    season = np.zeros(values.shape)
    if seasonal:
        moves = values - _lagged(values, 1)
        years = np.stack([_lagged(moves, 12 * back) for back in (1, 2, 3)], axis=-1)
        season = np.cumsum(np.nan_to_num(_quantile(years, 0.5, fewest=2)), axis=1)
    adjusted = values - season
    last, earlier = (_lagged(carry_forward(adjusted), back) for back in (1, 2))
    nearer = np.where(np.abs(adjusted - earlier) < np.abs(adjusted - last), earlier, last)
    return nearer + season, _usual(adjusted - nearer)


def _usual(errors: Floats) -> Floats:
    """Returns the usual size of the errors before. It is renewed once a year, which is much cheaper."""
    usual = _quantile(_windows(np.abs(errors), _MEMORY)[:, ::12], _USUAL_SHARE, _FEWEST_ERRORS)
    return np.repeat(usual, 12, axis=1)[:, : errors.shape[1]]


def _of_neighbours(values: Floats) -> Floats:
    return _quantile(values.T, 0.5, _FEWEST_NEIGHBOURS)


def _windows(values: Floats, length: int) -> Floats:
    """Returns the values before each period, on a last axis."""
    padded = np.pad(values, ((0, 0), (length, 0)), constant_values=np.nan)
    return sliding_window_view(padded, length, axis=1)[:, :-1]


def _quantile(values: Floats, share: float, fewest: int = 1) -> Floats:
    """Returns the known value at that share of the last axis. `np.nanquantile` loops in Python."""
    count = np.count_nonzero(~np.isnan(values), axis=-1)
    place = np.rint(share * np.maximum(count - 1, 0)).astype(int)[..., None]
    return np.where(count >= fewest, np.take_along_axis(np.sort(values), place, -1)[..., 0], np.nan)


def _lagged(values: Floats, by: int) -> Floats:
    lagged = np.full(values.shape, np.nan)
    lagged[:, by:] = values[:, :-by]
    return lagged
