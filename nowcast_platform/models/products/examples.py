"""Forecasting as regression: which series, from which month, how far ahead."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.panel import Floats, Ints, Panel

WINDOW = 36
"""The months up to an origin that features look at. A series with nothing positive in them is dormant."""
_MIN_TRAINED_STEPS = 3  # so that horizons 1 to 3 give the same numbers
_RECENCY_HALF_LIFE = 24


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


def future_examples(panel: Panel, horizon: int, months_back: int = 0) -> Examples:
    """Every series at every step, in an order that reshapes to series by step."""
    rows = np.repeat(np.arange(len(panel)), horizon)
    steps = np.tile(np.arange(1, horizon + 1), len(panel))
    return Examples(rows, (panel.last - panel.start - months_back)[rows], steps)


def past_examples(
    panel: Panel, horizon: int, limit: int, seed: int, importance: Floats | None = None
) -> Examples:
    """At most `limit` observed months to learn from, each once, at a random step, from a live origin.

    Where there are more, the draw favours recent months, and series in proportion to their `importance`.
    """
    rng = np.random.default_rng(seed)
    rows, targets = np.nonzero(panel.values >= 0)
    origins = targets - rng.integers(1, max(horizon, _MIN_TRAINED_STEPS) + 1, len(rows))
    usable = (origins >= 0) & is_live(panel.values)[rows, np.maximum(origins, 0)]
    examples = Examples(rows, origins, targets - origins).take(usable)
    if examples.size <= limit:
        return examples
    age = (panel.last - panel.start)[examples.rows] - examples.targets
    weights = 0.5 ** (age / _RECENCY_HALF_LIFE) * (1.0 if importance is None else importance[examples.rows])
    # The first to ring of independent exponential clocks are a weighted sample without replacement.
    clocks = rng.exponential(size=examples.size) / weights
    return examples.take(np.sort(np.argpartition(clocks, limit)[:limit]))


def is_live(values: Floats) -> np.ndarray:
    """Series by month: whether anything positive lies in the `WINDOW` that ends there."""
    count = np.cumsum(values > 0, axis=1, dtype=np.int16)
    return count > np.pad(count, ((0, 0), (WINDOW, 0)))[:, : values.shape[1]]
