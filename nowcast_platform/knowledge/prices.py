"""Finds the price indices that can deflate a target's series, and says why the others have none."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known, values_at
from nowcast_platform.core.snapshot import PRICE
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.outcomes import Against, later_vintages
from nowcast_platform.knowledge.screening import screened_variable
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.nan_statistics import count, median
from nowcast_platform.reference.countries import matching_name

_FEWEST_MONTHS, _MOST_MONTHS_BEHIND, _LONGEST_GAP = 36, 6, 3
_LONE_BREAK = np.log(3)
_COMMON_BREAK, _USUAL_CHANGES = 0.08, 8.0  # A common break exceeds both: in logs, and in median changes.


class Prices(NamedTuple):
    panel: Panel | None
    """The usable indices, under the names of the target's series and on the source's newest base."""
    lacking: dict[str, str]
    """Why each other series has no volume."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def prices_of(known: Known) -> Prices:
    series, stored = known.series, known.variables.get(PRICE)
    lacking = dict.fromkeys(series.names, "it has no price index")
    if stored is None or PRICE not in known.target.indicators:
        return Prices(None, lacking)
    at = price_rows(stored, series.names)
    if not (rows := np.flatnonzero((at >= 0) & (stored.values[at] > 0).any(axis=1))).size:
        return Prices(None, lacking)
    linked, breaks = _linked(np.where(stored.values > 0, stored.values, np.nan)[at[rows]])
    given, wrong = screened_variable(Panel(series.keys[rows], stored.start, linked))
    whole = replace(given, values=np.array([_without_gaps(own) for own in given.values]))
    for name, own, last, due in zip(whole.names, whole.values, whole.last, series.last[rows], strict=True):
        if last < due - _MOST_MONTHS_BEHIND:
            lacking[name] = f"its usable prices end in {format_month(last)}"
        elif count(own) < _FEWEST_MONTHS:
            lacking[name] = f"its prices end with under {_FEWEST_MONTHS} months in a row"
        else:
            del lacking[name]
    if (is_lacking := np.isin(whole.names, list(lacking))).all():
        return Prices(None, lacking)

    def cases(chosen: np.ndarray) -> str:
        found = np.argwhere(chosen & ~is_lacking[:, None])
        return listed([f"{whole.names[row]} {format_month(whole.start + column)}" for row, column in found])

    notes, warnings = (
        [],
        [f"Prices are left out where they are too far off to be news: {wrong}"] * bool(wrong),
    )
    size = np.abs(np.diff(np.log(whole.values), prepend=np.nan))
    is_recent = whole.start + np.arange(size.shape[1]) > whole.last[:, None] - _MOST_MONTHS_BEHIND
    if lone := cases(
        is_recent & (size > 2 * _COMMON_BREAK) & (size > _USUAL_CHANGES * median(size)[:, None])
    ):
        warnings.append(f"A price jumps alone. If it has a new base, its volume is wrong by as much: {lone}")
    if bridged := cases(np.isnan(given.values) & ~np.isnan(whole.values)):
        notes.append(f"Short gaps in the prices are bridged by a steady change: {bridged}")
    if jumps := cases(breaks):
        notes.append(f"Prices jump as if to a new base, and are linked without a change: {jumps}")
    return Prices(whole.take(np.flatnonzero(~is_lacking)), lacking, notes, warnings)


def price_rows(prices: Panel, names: list[str]) -> Ints:
    """Returns each name's row, under any code of its country, or -1."""
    position = {matching_name(name): row for row, name in enumerate(prices.names)}
    return np.array([position.get(matching_name(name), -1) for name in names])


def _without_gaps(prices: Floats) -> Floats:
    """Returns the months since the last long gap, with the short gaps filled."""
    known = np.flatnonzero(~np.isnan(prices))
    known = known[np.flatnonzero(np.diff(known, prepend=-np.inf) > _LONGEST_GAP + 1)[-1] :]
    filled = np.exp(
        np.interp(np.arange(len(prices)), known, np.log(prices[known]), left=np.nan, right=np.nan)
    )
    return np.where(np.isnan(prices + filled), filled, prices)


def _linked(prices: Floats) -> tuple[Floats, np.ndarray]:
    """Returns the prices on their newest base, and the months in which the base changed.

    That is a month in which most series jump, or in which one moves further than any price does.
    """
    changes = np.where(np.isnan(prices), np.nan, np.diff(np.log(carry_forward(prices)), prepend=np.nan))
    size, months = np.abs(changes), np.arange(prices.shape[1])
    is_far = (size > _COMMON_BREAK) & (size > _USUAL_CHANGES * median(size)[:, None])
    # Those that are merely late count too, so that a few early series do not speak for all.
    is_running = ~np.isnan(carry_forward(prices)) & (months <= last_known(prices)[:, None] + _LONGEST_GAP)
    breaks = (size > _LONE_BREAK) | ((2 * is_far.sum(axis=0) > is_running.sum(axis=0)) & ~np.isnan(size))
    so_far = np.where(breaks, changes, 0).cumsum(axis=1)
    return prices * np.exp(so_far[:, -1:] - so_far), breaks


def price_outcomes(timeline: Timeline, panel: Panel, month: Month, against: Against) -> Floats:
    """Returns each price for the month in the first or latest vintage that has one, on the panel's base."""
    actual, months = np.full(len(panel), np.nan), panel.start + np.arange(panel.values.shape[1])
    for vintage in later_vintages(timeline, month, against):
        if later := timeline.variables(vintage).get(PRICE):
            later = replace(later, values=np.where(later.values > 0, later.values, np.nan))
            rows = price_rows(later, panel.names)
            overlap = values_at(later, *np.broadcast_arrays(rows[:, None], months))
            found = values_at(later, rows, month) * median(panel.values / overlap)
            actual = np.where(np.isnan(actual), found, actual)
        if not np.isnan(actual).any():
            break
    return actual
