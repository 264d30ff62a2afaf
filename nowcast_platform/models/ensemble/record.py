"""Sets the members' past forecasts beside today's outcomes, and finds shocks such as that of spring 2020."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import Archive
from nowcast_platform.models.nan_statistics import count, median

_SHOCK_RATIO = 2.5
_FEWEST_SERIES = 5


class Record(NamedTuple):
    """A Record holds arrays whose first axis is the origin, from one month ago backwards."""

    points: Floats
    """The forecasts, origin by series by step by member. NaN where the member had no forecast."""
    actual: Floats
    """The outcomes, origin by series by step. NaN where not yet published, or no member forecast it."""
    last: Ints
    """The last month that was published then, origin by series."""


def track_record(archive: Archive, members: Sequence[str], panel: Panel, horizon: int, months: int) -> Record:
    steps = min(horizon, months)  # No outcome is known yet for a later step.
    points = np.full((months, len(panel), steps, len(members)), np.nan)
    last = np.zeros((months, len(panel), len(members)), dtype=np.int64)
    for column, member in enumerate(members if months else ()):
        for origin, past in enumerate(archive.earlier(member, range(1, months + 1))):
            points[origin, :, : past.point.shape[1], column] = past.point[:, :steps]
            last[origin, :, column] = past.last

    # A member without a forecast reports today's last month, so the earliest is the origin's own.
    then = last.min(axis=2, keepdims=True)
    points = np.where((last == then)[:, :, None] & np.isfinite(points), points, np.nan)
    columns = then - panel.start + np.arange(1, steps + 1)
    width = panel.values.shape[1]
    known = (columns >= 0) & (columns < width) & ~np.isnan(points).all(axis=3)
    actual = panel.values[np.arange(len(panel))[:, None], columns.clip(0, width - 1)]
    return Record(points, np.where(known, actual, np.nan), then[..., 0])


def ordinariness(errors: Floats, volatility: Floats) -> Floats:
    """Returns a weight, origin by 1 by step, from 1 down to 0 as the median error outgrows its usual size.

    Such a month is one event, not an error for each series, and says little about the months after it.
    """
    ordinary = np.ones((len(errors), 1, errors.shape[2]))
    sizes = np.abs(errors) / volatility
    for step in range(errors.shape[2]):
        broad = np.flatnonzero(count(sizes[..., step]) >= _FEWEST_SERIES)
        if len(broad):
            shock = median(sizes[broad, :, step])
            ordinary[broad, 0, step] = 1 / (1 + (shock / (_SHOCK_RATIO * np.median(shock) + 1e-9)) ** 6)
    return ordinary
