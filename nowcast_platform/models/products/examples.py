"""Casts forecasting as regression: which series, from which month, how far ahead."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.baselines import naive
from nowcast_platform.models.contract import Forecast, Note, Request, notes_for

WINDOW = 60
"""The months up to an origin that features look at. A series with nothing positive in them is dormant."""
_MIN_TRAINED_STEPS = 3  # so that horizons 1 to 3 give the same numbers
_RECENCY_HALF_LIFE = 24
_MAX_CANDIDATES = 6_000_000


class Examples(NamedTuple):
    rows: Ints
    origins: Ints
    """The last column of `Panel.values` that the example may see."""
    steps: Ints

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def targets(self) -> Ints:
        return self.origins + self.steps

    def take(self, which: np.ndarray | slice) -> "Examples":
        return Examples(self.rows[which], self.origins[which], self.steps[which])

    def actuals(self, panel: Panel) -> Floats:
        return panel.values[self.rows, self.targets]

    def ages(self, panel: Panel) -> Ints:
        """Returns the months from each target to its series' last observation."""
        return (panel.last - panel.start)[self.rows] - self.targets


def future_examples(panel: Panel, horizon: int, months_back: int = 0) -> Examples:
    """Returns every series at every step, in an order that reshapes to series by step."""
    rows = np.repeat(np.arange(len(panel)), horizon)
    steps = np.tile(np.arange(1, horizon + 1), len(panel))
    return Examples(rows, (panel.last - panel.start - months_back)[rows], steps)


def past_examples(
    panel: Panel, horizon: int, limit: int, seed: int, importance: Floats | None = None
) -> Examples:
    """Returns at most `limit` observed months to learn from, each once, at a random step from a live origin.

    Where there are more, the draw favours recent months, and series in proportion to their `importance`.
    """
    rng = np.random.default_rng(seed)
    importance = np.ones(len(panel)) if importance is None else importance
    # A huge panel is first cut to some of its series, so that its months are never all listed.
    series = _draw(rng, importance, _MAX_CANDIDATES // panel.values.shape[1])
    importance = importance if len(series) == len(panel) else np.ones(len(panel))
    values = panel.values[series]
    rows, targets = np.nonzero(values >= 0)
    origins = targets - rng.integers(1, max(horizon, _MIN_TRAINED_STEPS) + 1, len(rows))
    usable = (origins >= 0) & is_live(values)[rows, np.maximum(origins, 0)]
    examples = Examples(series[rows], origins, targets - origins).take(usable)
    weights = 0.5 ** (examples.ages(panel) / _RECENCY_HALF_LIFE) * importance[examples.rows]
    return examples.take(_draw(rng, weights, limit))


def history_notes(panel: Panel) -> list[Note]:
    """Returns what a model on these features must say about the series that they cannot describe."""
    idle = np.count_nonzero(np.nan_to_num(panel.right_aligned()[:, -WINDOW:]), axis=1) == 0
    return notes_for(idle, f"no trade in the last {WINDOW} months: forecast none")


def is_signed(panel: Panel) -> np.ndarray:
    """Marks the series with a negative value in their last `WINDOW`, which no model of amounts forecasts."""
    return np.any(panel.right_aligned()[:, -WINDOW:] < 0, axis=1)


def with_signed_series(point: Floats, notes: list[Note], panel: Panel, request: Request) -> Forecast:
    """Returns a Tweedie model's forecast, with a stand-in for the series that it does not fit."""
    signed, text = is_signed(panel), "a Tweedie model allows no negative values: used the last value"
    point = np.where(signed[:, None], naive(panel, request).point, point)
    return Forecast(point, notes=[*notes, *notes_for(signed, text, fallback=True)])


def is_live(values: Floats) -> np.ndarray:
    """Returns, series by month, whether anything positive lies in the `WINDOW` that ends there."""
    count = np.cumsum(values > 0, axis=1, dtype=np.int16)
    return count > np.pad(count, ((0, 0), (WINDOW, 0)))[:, : values.shape[1]]


def _draw(rng: np.random.Generator, weights: Floats, count: int) -> Ints:
    """Draws positions without replacement, in order: the first to ring of independent exponential clocks."""
    if len(weights) <= count:
        return np.arange(len(weights))
    return np.sort(np.argpartition(rng.exponential(size=len(weights)) / weights, count)[:count])
