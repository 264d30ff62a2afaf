"""WRMSSE and WSPL, the M5 competition's scores over every level of a hierarchy."""

import numpy as np

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.quantiles import QUANTILES
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.products.hierarchy import LEVELS, hierarchy_of
from nowcast_platform.models.products.validation import yardstick


class HierarchyScorer:
    """Scores forecasts made from `history`. Arrays are series by step.

    Their rows are the panel's, followed by those of `Forecast.totals`. Points and actuals may stop after the
    panel's rows, and are then summed.
    """

    def __init__(self, history: Panel) -> None:
        self._hierarchy = hierarchy_of(history)
        self._yardstick = yardstick(self._hierarchy.stacked().right_aligned(), self._hierarchy.levels)

    def wrmsse(self, forecast: Floats, actual: Floats) -> float:
        return float(self._rmsse(forecast, actual).sum())

    def wrmsse_by_level(self, forecast: Floats, actual: Floats) -> dict[str, float]:
        """Their mean is `wrmsse`."""
        levels = self._hierarchy.levels
        parts, scored = np.bincount(levels, self._rmsse(forecast, actual)), self._yardstick.per_absolute > 0
        present = np.unique(levels[scored])
        return {LEVELS[level]: float(parts[level] * len(present)) for level in present}

    def wspl(self, quantiles: Floats, actual: Floats) -> float:
        """Quantiles do not add up, so these must cover the totals too."""
        miss, level = self._at_every_level(actual)[..., None] - quantiles, np.array(QUANTILES)
        loss = mean(np.maximum(level * miss, (level - 1) * miss).mean(axis=-1), empty=0)
        return float((self._yardstick.per_absolute * loss).sum())

    def _rmsse(self, forecast: Floats, actual: Floats) -> Floats:
        return self._yardstick.rmsse(self._at_every_level(forecast), self._at_every_level(actual))

    def _at_every_level(self, values: Floats) -> Floats:
        return values if len(values) == len(self._hierarchy.levels) else self._hierarchy.with_sums(values)
