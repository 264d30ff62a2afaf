"""Fits one robust ridge regression over all series for each step, on their seasonally adjusted values.

It predicts the gap to a smoothed level from other levels, the last values, their means across the
series, and the X* regressors.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.nan_statistics import mean, median
from nowcast_platform.models.pooled.hierarchy import FEWEST_TO_POOL

_RATES = np.array([0.25, 0.1, 0.5])  # The first gives the level that gaps are measured from.
_LARGEST_FALL, _LARGEST_RISE = 4.0, 1.5  # That a level follows in one month, in spreads.
_REACH_RATE = 0.25
_WARM_UP = 6
_HALF_LIFE = 60
_OWN_PENALTY, _COMMON_PENALTY = 8.0, 4.0
_REGRESSOR_PENALTY = 0.1  # As a share of the regressor's own sum of squares.
_SHOCK_SPREADS = 2.0
_CAUCHY_WIDTH = 3.0
_REWEIGHTINGS = 4


class SeriesTraits(NamedTuple):
    """SeriesTraits hold columns, each with a row for each series."""

    spread: Floats
    """The typical size of a change over two months."""
    noisiness: Floats
    """How large monthly changes are beside yearly ones, against the average series."""


class Features(NamedTuple):
    adjusted: Floats
    observed: np.ndarray
    traits: SeriesTraits
    level: Floats
    columns: Floats
    """The features, series by month by feature."""
    penalties: Floats


def traits_of(adjusted: Floats, observed: np.ndarray) -> SeriesTraits:
    def changes(months: int) -> Floats:
        values = np.where(observed, adjusted, np.nan)
        return np.abs(values[:, months:] - values[:, :-months]) + 1e-9

    spread = np.nan_to_num(np.maximum(1.48 * median(changes(2)), mean(changes(2)) / 2), nan=1.0)
    ratio = np.log(mean(changes(1)) / mean(changes(12)))
    noisiness = np.nan_to_num(2 * (ratio - mean(ratio))).clip(-2, 2)
    return SeriesTraits(spread[:, None], noisiness[:, None])


def features_of(adjusted: Floats, observed: np.ndarray, traits: SeriesTraits) -> Features:
    level, *other_levels = _levels(adjusted, traits.spread)
    recent = [_lagged(adjusted, months) for months in range(3)]
    gaps = [x - level for x in [*other_levels, *recent]] + [0.3 * (level - _lagged(level, 12))]
    common = [np.full_like(level, np.median(traits.spread))]
    if len(adjusted) >= FEWEST_TO_POOL:
        precision = np.maximum(traits.spread, np.median(traits.spread)) ** -2.0
        means = [(precision * gap).sum(axis=0) / precision.sum() for gap in gaps]
        gaps = [gap - shared for gap, shared in zip(gaps, means, strict=True)]
        gaps += [gap * traits.noisiness for gap in gaps]
        common += [np.broadcast_to(shared, level.shape) for shared in means]
    penalties = np.repeat([_OWN_PENALTY, _COMMON_PENALTY], [len(gaps), len(common)])
    return Features(adjusted, observed, traits, level, np.stack(gaps + common, axis=-1), penalties)


def estimate(features: Features, regressors: Floats, step: int) -> Floats:
    """Returns the coefficients for `step` months ahead. `regressors` is series by month by regressor."""
    spread = features.traits.spread
    origins, targets = slice(_WARM_UP, -step), slice(_WARM_UP + step, None)
    usable = features.observed[:, origins] & features.observed[:, targets]
    x = (np.concatenate([features.columns, regressors], axis=-1) / spread[..., None])[:, origins][usable]
    y = ((features.adjusted[:, targets] - features.level[:, origins]) / spread)[usable]

    shock = _common_shock(features)
    calm = 1 / (1 + (np.maximum(shock[origins], shock[targets]) / _SHOCK_SPREADS) ** 4)
    importance = np.broadcast_to(calm * 0.5 ** (np.arange(len(calm))[::-1] / _HALF_LIFE), usable.shape)[
        usable
    ]
    regressor_squares = np.square(x[:, len(features.penalties) :]).sum(axis=0)
    ridge = np.diag(np.append(features.penalties, _REGRESSOR_PENALTY * regressor_squares + 1e-9))

    coefficients = np.zeros(x.shape[1])
    for _ in range(_REWEIGHTINGS if len(y) else 0):
        weighted = x.T * (importance / (1 + ((y - x @ coefficients) / _CAUCHY_WIDTH) ** 2))
        coefficients = np.linalg.solve(weighted @ x + ridge, weighted @ y)
    return coefficients


def predict(features: Features, regressors: Floats, coefficients: Floats, origin: Ints) -> Floats:
    at = np.arange(len(origin)), origin
    return features.level[at] + np.hstack([features.columns[at], regressors[at]]) @ coefficients


def _levels(adjusted: Floats, spread: Floats) -> Floats:
    """Smooths exponentially at each rate, clipping every surprise. Surprises that last widen the clip."""
    levels = np.empty((len(_RATES), *adjusted.shape))
    level, lately = np.median(adjusted[:, :_WARM_UP], axis=1), np.zeros(1)
    for month, value in enumerate(adjusted.T):
        surprise, reach = value - level, np.maximum(spread[:, 0], np.abs(lately) / 3)
        level = level + _RATES[:, None] * surprise.clip(-_LARGEST_FALL * reach, _LARGEST_RISE * reach)
        lately = lately + _REACH_RATE * (surprise - lately)
        levels[..., month] = level
    return levels


def _common_shock(features: Features) -> Floats:
    """Returns how far the median series was from its level, at worst, in the three months to each month."""
    surprise = (features.adjusted - _lagged(features.level, 1)) / features.traits.spread
    size = np.abs(np.median(surprise, axis=0))
    return np.max([_lagged(size, months) for months in range(3)], axis=0)


def _lagged(x: Floats, months: int) -> Floats:
    return x[..., np.maximum(np.arange(x.shape[-1]) - months, 0)]
