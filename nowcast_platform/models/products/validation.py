"""Makes the M5 paper's validation splits: the last months, those before, and the same in a past year."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Panel

_SHORTEST, _LONGEST = 3, 12


class Split(NamedTuple):
    months_back: int
    """The months from each series' last month to the last that may be learnt from."""
    steps: int

    def history(self, panel: Panel) -> Floats:
        return panel.right_aligned()[:, : -self.months_back]

    def actuals(self, panel: Panel) -> Floats:
        return panel.right_aligned()[:, -self.months_back :][:, : self.steps]


def splits_of(panel: Panel, horizon: int) -> list[Split]:
    """Returns the splits that leave some history before them."""
    steps = int(np.clip(horizon, _SHORTEST, _LONGEST))
    whole_years = 12 * (2 * steps // 12 + 1)
    return [
        Split(back, steps) for back in (steps, 2 * steps, whole_years) if back < panel.values.shape[1] - 1
    ]
