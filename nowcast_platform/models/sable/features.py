"""Takes step 2 of SABLE: what the correction may know at a forecast origin."""

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.sable.anchor import Profile

_LAGS = np.array([0, 1, 2, 3, 6, 12])


class TargetEncoder:
    """A TargetEncoder holds mean trade by each key column (product, partner, flow), up to an origin."""

    def __init__(self, panel: Panel) -> None:
        self._groups = [column.rank("dense").to_numpy() - 1 for column in panel.keys]
        self._history = panel.right_aligned()
        known = ~np.isnan(self._history)
        self._sums = self._history.sum(axis=1, where=known)
        self._counts = np.count_nonzero(known, axis=1)

    def at(self, months_back: int) -> Floats:
        """Returns the means, series by key column. A group with no history yet gets the overall mean."""
        return self.before(np.array([months_back]))[0]

    def before(self, months_back: Ints) -> Floats:
        """Returns `at`, for each of several origins."""
        latest_first = self._history[:, ::-1][:, : months_back.max()]
        known, is_later = ~np.isnan(latest_first), np.arange(latest_first.shape[1]) < months_back[:, None]
        sums = self._sums - is_later @ np.where(known, latest_first, 0).T
        counts = self._counts - is_later @ known.T.astype(np.float64)
        overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        columns = []
        for group in self._groups:
            total, count = (np.array([np.bincount(group, row) for row in x]) for x in (sums, counts))
            columns.append(np.where(count > 0, total / np.maximum(count, 1), overall)[:, group])
        return np.stack(columns, axis=-1)


def design(profile: Profile, origin: Ints, step: int, encodings: Floats, exogenous: list[Floats]) -> Floats:
    """Returns a row of features for each series. Amounts are in logs, like the residual that they explain."""
    month = (origin + step) % 12 + 1
    lags = profile.recent[:, -1 - _LAGS]
    amounts = np.column_stack([np.where(np.isnan(lags), lags[:, :1], lags), encodings])
    calendar = [month, month == 1, month == 12, profile.factors[:, (step - 1) % 12]]
    return np.column_stack([*calendar, np.log1p(np.maximum(amounts, 0)), *exogenous])
