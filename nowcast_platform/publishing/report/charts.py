"""Lays a chart out in percent of its plot, so that its text keeps its size on any screen."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from nowcast_platform.core.months import Month
from nowcast_platform.publishing.report.numbers import is_number, month_name

Values = Mapping[int, float | None]
"""By position on the horizontal axis, which is usually a month."""


class Line(NamedTuple):
    label: str
    """Empty to leave it out of the legend."""
    values: Values
    colour: str
    width: float = 2.2
    dashed: bool = False
    dots: Sequence[int] = ()


class Band(NamedTuple):
    low: Values
    high: Values
    colour: str
    opacity: float


@dataclass(frozen=True)
class Chart:
    description: str
    lines: Sequence[Line]
    readings: Mapping[int, str]
    """What the pointer or the keyboard reads out at each position. These also span the axis."""
    x_ticks: Mapping[int, str]
    y_labels: Callable[[Sequence[float]], list[str]]
    bands: Sequence[Band] = ()

    @cached_property
    def y_ticks(self) -> dict[float, str]:
        drawn = [line.values for line in self.lines] + [edge for b in self.bands for edge in (b.low, b.high)]
        ticks = round_ticks([value for values in drawn for value in values.values() if is_number(value)])
        return dict(zip(ticks, self.y_labels(ticks), strict=True))

    @cached_property
    def x(self) -> dict[int, float]:
        """Returns how far across the plot each position lies."""
        first, last = min(self.readings), max(self.readings)
        if first == last:
            return {first: 50.0}
        return {at: round(100 * (at - first) / (last - first), 1) for at in range(first, last + 1)}

    @cached_property
    def _top_and_scale(self) -> tuple[float, float]:
        return max(self.y_ticks), 100 / (max(self.y_ticks) - min(self.y_ticks))

    def y(self, value: float) -> str:
        top, scale = self._top_and_scale
        return f"{(top - value) * scale:.1f}"

    def path(self, values: Iterable[tuple[int, float | None]]) -> str:
        """Returns the SVG path of a line, which breaks at a missing value."""
        steps, pen, x, y = [], "M", self.x, self.y
        for position, value in values:
            if is_number(value):
                steps.append(f"{pen}{x[position]} {y(value)}")
                pen = "L"
            else:
                pen = "M"
        return "".join(steps)

    def outline(self, band: Band) -> str:
        edges = [*band.low.items(), *reversed(list(band.high.items()))]
        return self.path(corner for corner in edges if is_number(corner[1]))

    @property
    def stops(self) -> list[tuple[float, str]]:
        return [(self.x[position], text) for position, text in sorted(self.readings.items())]


def round_ticks(values: Sequence[float]) -> list[float]:
    """Returns about five round numbers that enclose the values."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    span = max(high - low, 0.02 * abs(high)) or 1.0
    power = 10 ** math.floor(math.log10(span / 5))
    step = next((power * size for size in (1, 2, 5) if power * size >= span / 5), power * 10)
    first = math.floor(low / step)
    return [step * count for count in range(first, max(math.ceil(high / step), first + 1) + 1)]


def month_ticks(first: Month, last: Month) -> dict[int, str]:
    """Returns a tick at the start of each year, or in a short span of each quarter or month."""
    months = range(first, last + 1)
    if len(months) > 18:
        every = 12 * (1 + len(months) // 84)
        return {month: str(month // 12) for month in months if month % every == 0}
    if len(months) > 4:
        quarters = [month for month in months if month % 3 == 0]
        return {
            m: f"Q{m % 12 // 3 + 1}" + f" {m // 12}" * (m % 12 == 0 or m == quarters[0]) for m in quarters
        }
    return {month: month_name(month, short=True) for month in months}
