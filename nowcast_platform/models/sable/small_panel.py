"""Takes step 3 for a small panel: the correction, and each regressor, as far as they help out of sample.

The folds are cut into spells of consecutive months, and each spell is forecast from a fit to the others.
That takes dozens of fits, so they share the Huber weights of the first and are solved as least squares.
"""

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.sable.correction import EPSILON, MIN_ROWS, Correction, uncorrected
from nowcast_platform.models.sable.folds import Folds
from nowcast_platform.models.sable.guards import BLEND_WEIGHT

_SPELLS = 4
_REWEIGHTINGS = 8
_RIDGE = 1e-6  # On columns of unit variance, for each row. It only keeps twins apart.
_LEAST_GAIN = 0.01
_MAD_OF_NORMAL = 0.6745


def validated_correction(folds: Folds, regressors: int) -> Correction | None:
    """Fits the correction, or None on too few rows. The last `regressors` features compete, best first."""
    if len(folds.residuals) < MIN_ROWS or not np.ptp(folds.age):
        return None
    correction, offsets = uncorrected(folds.features)
    spread = np.where(offsets.any(axis=0), offsets.std(axis=0), 1.0)
    x = np.column_stack([np.ones(len(offsets)), offsets / spread])
    columns = list(range(x.shape[1] - regressors))
    trial = _Trial(x, folds.residuals, _huber_weights(x[:, columns], folds.residuals), folds.age)

    share, losses = trial.held_out(columns)
    for candidate in range(len(columns), x.shape[1]):
        new_share, new_losses = trial.held_out([*columns, candidate])
        if new_losses.sum() < (1 - _LEAST_GAIN) * losses.sum() and (new_losses < losses).mean() > 0.5:
            columns, share, losses = [*columns, candidate], new_share, new_losses

    b = np.zeros(x.shape[1])
    b[columns] = share * trial.fitted(columns)
    return correction._replace(coefficients=b[1:] / spread, intercept=float(b[0])).bounded(folds.features)


class _Trial:
    def __init__(self, x: Floats, y: Floats, weights: Floats, age: Ints) -> None:
        self._x, self._y, self._weights = x, y, weights
        _, self._spell = np.unique(_SPELLS * (age - age.min()) // (np.ptp(age) + 1), return_inverse=True)
        weighted = [x.T * (weights * (self._spell == spell)) for spell in range(self._spell.max() + 1)]
        self._gram, self._cross = np.array([w @ x for w in weighted]), np.array([w @ y for w in weighted])

    def fitted(self, columns: list[int]) -> Floats:
        gram, cross = self._gram[:, columns][..., columns], self._cross[:, columns]
        return _solve(gram.sum(axis=0), cross.sum(axis=0), len(self._y))

    def held_out(self, columns: list[int]) -> tuple[float, np.ndarray]:
        """Returns the best share of the correction, from 0 to 1, and each spell's loss with it."""
        gram, cross = self._gram[:, columns][..., columns], self._cross[:, columns]
        b = _solve(gram.sum(axis=0) - gram, cross.sum(axis=0) - cross, len(self._y))
        forecast = BLEND_WEIGHT * (self._x[:, columns] @ b.T)[np.arange(len(self._y)), self._spell]
        weighted = self._weights * forecast
        share = float(np.clip(weighted @ self._y / (weighted @ forecast or 1), 0, 1))
        return share, np.bincount(self._spell, self._weights * (self._y - share * forecast) ** 2)


def _huber_weights(x: Floats, y: Floats) -> Floats:
    """Returns the rows' Huber weights, by reweighted least squares with the scale from the median error."""
    weights = np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * weights
        errors = np.abs(y - x @ _solve(weighted @ x, weighted @ y, len(y)))
        limit = max(EPSILON * float(np.median(errors)) / _MAD_OF_NORMAL, 1e-9)
        weights = limit / np.maximum(errors, limit)
    return weights


def _solve(gram: Floats, cross: Floats, rows: int) -> np.ndarray:
    return np.linalg.solve(gram + _RIDGE * rows * np.eye(gram.shape[-1]), cross[..., None])[..., 0]
