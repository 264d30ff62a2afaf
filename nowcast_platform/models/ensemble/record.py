"""Sets the members' past forecasts beside the outcomes that are known today."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import Archive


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
