"""Takes step 3 of SABLE: one Huber regression, over all series, of the anchor's error in logs."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats

MIN_ROWS = 20
EPSILON, _ALPHA = 1.35, 0.001
_MAX_ITERATIONS = 1000
_MIN_VARIANCE = 1e-8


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
