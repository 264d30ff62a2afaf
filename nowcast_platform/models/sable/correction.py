"""Takes step 3 of SABLE: one Huber regression, over all series, of the anchor's error in logs."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.sable.folds import Folds
from nowcast_platform.models.sable.guards import BLEND_WEIGHT

MIN_ROWS = 20
EPSILON, _ALPHA = 1.35, 0.001
_MAX_ITERATIONS = 1000
_MIN_VARIANCE = 1e-8
_SPELLS = 4
_REWEIGHTINGS = 8
_RIDGE = 1e-6  # On columns of unit variance, for each row. It only keeps twins apart.
_LEAST_GAIN = 0.01
_MAD_OF_NORMAL = 0.6745


class Correction(NamedTuple):
    centre: Floats
    lowest: Floats
    highest: Floats
    coefficients: Floats
    intercept: float
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """The least and greatest fitted value. Collinear features that part ways would go far beyond them."""

    def predict(self, features: Floats) -> Floats:
        # Three folds show only three values of the month and of a shared regressor: too few to extrapolate.
        offsets = np.nan_to_num(np.clip(features, self.lowest, self.highest) - self.centre)
        return np.clip(self.intercept + np.einsum("sf,f->s", offsets, self.coefficients), *self.bounds)

    def bounded(self, features: Floats) -> "Correction":
        fitted = self.predict(features)
        return self._replace(bounds=(fitted.min(), fitted.max()))


def uncorrected(features: Floats) -> tuple[Correction, Floats]:
    """Returns a correction of zero, and the features less their means. A missing one counts as its mean."""
    known = ~np.isnan(features)
    centre = features.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    features = np.where(known, features, centre)
    lowest, highest = features.min(axis=0), features.max(axis=0)
    offsets = np.where(lowest < highest, features - centre, 0.0)
    return Correction(centre, lowest, highest, np.zeros_like(centre), 0.0), offsets


def fit_correction(features: Floats, residuals: Floats) -> Correction | None:
    """Fits the correction. Returns None if there are too few rows, or the fit fails."""
    from sklearn.linear_model import HuberRegressor

    if len(residuals) < MIN_ROWS:
        return None
    correction, offsets = uncorrected(features)
    whitening = _whitening(offsets)
    if whitening.size == 0 or np.ptp(residuals) == 0:
        return correction._replace(intercept=float(np.median(residuals)))
    huber = HuberRegressor(epsilon=EPSILON, alpha=_ALPHA, max_iter=_MAX_ITERATIONS)
    try:
        huber.fit(offsets @ whitening, residuals)
    except ValueError:
        return None
    correction = correction._replace(coefficients=whitening @ huber.coef_, intercept=float(huber.intercept_))
    return correction.bounded(features)


def _whitening(offsets: Floats) -> Floats:
    """Returns a map to uncorrelated columns of unit variance. L-BFGS crawls on lags that are so alike."""
    spread = offsets.std(axis=0)
    spread[spread == 0] = 1.0
    standard = offsets / spread
    variances, axes = np.linalg.eigh(standard.T @ standard / len(standard))
    kept = variances > _MIN_VARIANCE
    return axes[:, kept] / np.sqrt(variances[kept]) / spread[:, None]


def validated_correction(folds: Folds, regressors: int) -> Correction | None:
    """Fits the correction, or None on too few rows. The last `regressors` features compete, best first.

    This is for a small panel, where the correction and each regressor count as far as they help out of
    sample. The folds are cut into spells of consecutive months, and each is forecast from a fit to the rest.
    """
    if len(folds.residuals) < MIN_ROWS or not np.ptp(folds.age):
        return None
    correction, offsets = uncorrected(folds.features)
    spread = np.where(offsets.any(axis=0), offsets.std(axis=0), 1.0)
    x = np.column_stack([np.ones(len(offsets)), offsets / spread])
    columns = list(range(x.shape[1] - regressors))
    spells = _CrossValidation(x, folds.residuals, _huber_weights(x[:, columns], folds.residuals), folds.age)

    share, losses = spells.held_out(columns)
    for candidate in range(len(columns), x.shape[1]):
        new_share, new_losses = spells.held_out([*columns, candidate])
        if new_losses.sum() < (1 - _LEAST_GAIN) * losses.sum() and (new_losses < losses).mean() > 0.5:
            columns, share, losses = [*columns, candidate], new_share, new_losses

    b = np.zeros(x.shape[1])
    b[columns] = share * spells.fitted(columns)
    return correction._replace(coefficients=b[1:] / spread, intercept=float(b[0])).bounded(folds.features)


class _CrossValidation:
    """A _CrossValidation makes dozens of fits cheaply, as least squares with one set of Huber weights."""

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
