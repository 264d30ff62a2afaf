"""Finds what a month turned out to be."""

from typing import Literal

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel, rows_in, values_at
from nowcast_platform.knowledge.screening import without_blank_zeros
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.warehouse.vintages import Vintage

Against = Literal["first", "latest"]


def later_vintages(timeline: Timeline, month: Month, against: Against) -> list[Vintage]:
    """Returns the vintages that may hold the month's outcome, the preferred one first."""
    later = [vintage for vintage in timeline.data if (vintage.month or 0) > month]
    by_arrival = sorted(later, key=lambda vintage: (vintage.month, vintage.record.stored_at))
    return by_arrival if against == "first" else later[::-1]


def outcomes_of(timeline: Timeline, panel: Panel, month: Month, against: Against) -> Floats:
    """Returns each series' value for the month in the first, or the latest, stored vintage that has one."""
    actual, seen = np.full(len(panel), np.nan), set[Panel]()
    for vintage in later_vintages(timeline, month, against):
        if (published := timeline.published(vintage)) and published not in seen:
            seen.add(published)
            found = values_at(without_blank_zeros(published)[0], rows_in(published, panel), month)
            actual = np.where(np.isnan(actual), found, actual)
        if not np.isnan(actual).any():
            break
    return actual
