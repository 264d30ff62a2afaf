"""Finds the price indices that can deflate a target's series, and says why the others have none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats, Ints, Panel, last_known, values_at
from nowcast_platform.core.snapshot import PRICE
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.outcomes import Against, later_vintages
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.nan_statistics import median
from nowcast_platform.reference.countries import matching_name

_FEWEST_MONTHS, _MOST_MONTHS_BEHIND, _LONGEST_GAP = 24, 6, 3
_LONE_BREAK = np.log(3)
_COMMON_BREAK, _USUAL_CHANGES = 0.08, 8.0  # A common break exceeds both: in logs, and in median changes.


class Prices(NamedTuple):
    panel: Panel | None
    """The usable indices, under the names of the target's series and on the source's newest base."""
    lacking: dict[str, str]
    """Why each other series has no volume."""
    notes: list[str]


def prices_of(known: Known) -> Prices:
    series, stored = known.series, known.variables.get(PRICE)
    lacking = dict.fromkeys(series.names, "it has no price index")
    if stored is None or PRICE not in known.target.indicators:
        return Prices(None, lacking, [])
    rows, logs, bridged = [], [], []
    for row, at in enumerate(price_rows(stored, series.names)):
        if at < 0 or not (stored.values[at] > 0).any():
            continue
        name, given = series.names[row], np.log(np.where(stored.values[at] > 0, stored.values[at], np.nan))
        own, last = _without_gaps(given), stored.start + int(last_known(given[None])[0])
        if last < series.last[row] - _MOST_MONTHS_BEHIND:
            lacking[name] = f"its prices end in {format_month(last)}"
        elif (~np.isnan(own)).sum() < _FEWEST_MONTHS:
            lacking[name] = f"its prices end with under {_FEWEST_MONTHS} months in a row"
        else:
            del lacking[name]
            rows.append(row)
            logs.append(own)
            bridged += [name] * bool((np.isnan(given) & ~np.isnan(own)).any())
    if not rows:
        return Prices(None, lacking, [])
    values, breaks = _linked(np.array(logs))
    panel = Panel(series.keys[rows], stored.start, np.exp(values[:, : last_known(values).max() + 1]))
    notes = [f"Short gaps in the prices of {listed(bridged)} are bridged by a straight line"] * bool(bridged)
    if cases := [f"{panel.names[row]} {format_month(panel.start + at)}" for row, at in np.argwhere(breaks)]:
        notes.append(f"Prices jump as if to a new base, and are linked without a change, in {listed(cases)}")
    return Prices(panel, lacking, notes)


def price_rows(prices: Panel, names: list[str]) -> Ints:
    """Returns each name's row, under any code of its country, or -1."""
    position = {matching_name(name): row for row, name in enumerate(prices.names)}
    return np.array([position.get(matching_name(name), -1) for name in names])


def _without_gaps(logs: Floats) -> Floats:
    """Returns the months since the last long gap, with the short gaps filled."""
    known = np.flatnonzero(~np.isnan(logs))
    known = known[np.flatnonzero(np.diff(known, prepend=-np.inf) > _LONGEST_GAP + 1)[-1] :]
    return np.interp(np.arange(len(logs)), known, logs[known], left=np.nan, right=np.nan)


def _linked(logs: Floats) -> tuple[Floats, np.ndarray]:
    """Returns the logs on their newest base, and the months in which a base changed within a series."""
    changes = np.diff(logs, prepend=np.nan)
    size = np.abs(changes)
    is_far = (size > _COMMON_BREAK) & (size > _USUAL_CHANGES * median(size)[:, None])
    # At the ragged edge, a few early series do not speak for all.
    is_common = is_far.sum(axis=0) > len(logs) / 2
    breaks = (size > _LONE_BREAK) | (is_common & ~np.isnan(size))
    jumps = np.where(breaks, changes, 0)
    return logs + (jumps.sum(axis=1, keepdims=True) - jumps.cumsum(axis=1)), breaks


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
