"""The geometry of the report's charts. templates/chart.svg draws them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.months import Month, format_month, month_number
from nowcast_platform.panel import Floats, last_known
from nowcast_platform.publishing.report.numbers import compact

WIDTH, HEIGHT = 440, 220
LEFT, RIGHT, TOP, BOTTOM = 46, 418, 26, 198
INK, ACCENT, MUTED = "#1c2733", "#0b62a4", "#98a2ad"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_BANDS = (("q0.025", "q0.975", 0.16), ("q0.25", "q0.75", 0.3))
_HISTORY_MONTHS = 30


class Line(NamedTuple):
    label: str
    x: np.ndarray
    y: Floats
    colour: str
    dashed: bool = False


class Band(NamedTuple):
    x: np.ndarray
    low: Floats
    high: Floats
    opacity: float


@dataclass(frozen=True)
class Chart:
    description: str
    lines: Sequence[Line]
    x_ticks: Mapping[int, str]
    bands: Sequence[Band] = ()
    y_label: Callable[[float], str] = compact
    y_ticks: Floats = field(init=False)

    def __post_init__(self) -> None:
        edges = [edge for band in self.bands for edge in (band.low, band.high)]
        values = np.concatenate([*(line.y for line in self.lines), *edges])
        object.__setattr__(self, "y_ticks", round_ticks(values[np.isfinite(values)]))

    def x(self, values: Floats | float) -> Floats:
        first, last = min(line.x[0] for line in self.lines), max(line.x[-1] for line in self.lines)
        return np.round(np.interp(values, (first, max(last, first + 1)), (LEFT, RIGHT)), 1)

    def y(self, values: Floats | float) -> Floats:
        return np.round(np.interp(values, self.y_ticks[[0, -1]], (BOTTOM, TOP)), 1)

    def path(self, xs: Floats, ys: Floats) -> str:
        """The pen lifts over a missing value."""
        known = np.isfinite(ys)
        moves = np.where(np.r_[False, known[:-1]], "L", "M")
        return "".join(map("{}{} {}".format, moves[known], self.x(xs[known]), self.y(ys[known])))

    def outline(self, band: Band) -> str:
        return self.path(np.r_[band.x, band.x[::-1]], np.r_[band.low, band.high[::-1]])


def round_ticks(values: Floats) -> Floats:
    """About five round numbers that enclose the values."""
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    span = max(high - low, 0.04 * abs(high)) or 1.0
    steps = 10 ** np.floor(np.log10(span / 5)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax(steps >= span / 5)]
    first = np.floor(low / step)
    return step * np.arange(first, max(np.ceil(high / step), first + 1) + 1)


def fan_chart(name: str, start: Month, history: Floats, nowcasts: pl.DataFrame) -> Chart:
    """Recent history, then `nowcasts` (month, value and the quantiles) with their 50% and 95% intervals."""
    last = start + max(last_known(history[None])[0], 0)
    months = np.arange(max(start, last - _HISTORY_MONTHS + 1), last + 1)
    past = history[months - start]
    ahead = np.r_[months[-1], nowcasts.select(month_number(pl.col("month"))).to_series()]

    def onward(column: str) -> Floats:
        return np.r_[past[-1], nowcasts[column].to_numpy()]

    lines = [
        Line("Published", months, past, INK),
        Line("Nowcast", ahead, onward("value"), ACCENT, dashed=True),
    ]
    bands = [
        Band(ahead, onward(low), onward(high), opacity)
        for low, high, opacity in _BANDS
        if not nowcasts[low].null_count()
    ]
    return Chart(f"{name}: recent months and the nowcast", lines, _month_ticks(months[0], ahead[-1]), bands)


def record_chart(name: str, record: pl.DataFrame) -> Chart:
    """One series' rows of a track record."""
    months = record.select(month_number(pl.col("month"))).to_series().to_numpy()
    lines = [
        Line("First release", months, record["actual"].to_numpy(), INK),
        Line("Nowcast", months, record["value"].to_numpy(), ACCENT, dashed=True),
        Line("Last value", months, record["naive"].to_numpy(), MUTED),
    ]
    bands = [
        Band(months, record[low].to_numpy(), record[high].to_numpy(), opacity)
        for low, high, opacity in _BANDS[:1]
        if not record[low].null_count()
    ]
    return Chart(
        f"{name}: past nowcasts and first releases", lines, _month_ticks(months[0], months[-1]), bands
    )


def weights_chart(name: str, weights: pl.DataFrame) -> Chart:
    """One country's largest partners, from its rows of `trade_weights`."""
    latest = weights.filter(year=pl.col("year").max()).sort("weight", "partner", descending=True)
    lines = []
    for partner, colour in zip(latest["partner"], _PALETTE, strict=False):
        rows = weights.filter(partner=partner).sort("year")
        lines.append(Line(partner, rows["year"].to_numpy(), 100 * rows["weight"].to_numpy(), colour))
    first, last = min(line.x[0] for line in lines), max(line.x[-1] for line in lines)
    ticks = {year: str(year) for year in range(last, first - 1, -(1 + (last - first) // 6))}
    return Chart(
        f"{name}: trade weights of its largest partners", lines, ticks, y_label=lambda share: f"{share:g}%"
    )


def _month_ticks(first: Month, last: Month) -> dict[int, str]:
    return {month: format_month(month) for month in range(last, first - 1, -3 * (1 + (last - first) // 15))}
