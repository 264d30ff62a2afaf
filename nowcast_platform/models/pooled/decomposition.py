"""Separates the calendar and the season from each series, by way of the movement that all share."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.gaps import interpolated
from nowcast_platform.models.nan_statistics import mean, median
from nowcast_platform.models.pooled import hierarchy
from nowcast_platform.models.pooled.hierarchy import FEWEST_TO_POOL, Fit, Recipe
from nowcast_platform.models.pooled.structure import Prior, Tails

# The common movement shifts abruptly, as in spring 2020. One country's trade has spikes: a ship, a plane.
_COMMON = Recipe(Tails(shifts=2, spikes=3, dips=1, clustered=True), passes=14, prior_months=0.5)
_OWN = Recipe(Tails(shifts=4, spikes=1.5, dips=8, clustered=True), passes=3, prior_months=1)
ALONE = Recipe(Tails(shifts=3, spikes=2, dips=2, clustered=True), passes=10, prior_months=0.5)
_CALENDAR_SD = 0.6
_CALENDAR_SD_BETWEEN_SERIES = 0.3
_LOADING_SD = (0.45, 0.3)  # Around 1: on the common season, and on the common movement.
_FEWEST_COMMON_MONTHS = 6


class Common(NamedTuple):
    shares: Floats
    fit: Fit


class Decomposer(NamedTuple):
    common: Common | None
    own: Fit


class Decomposition(NamedTuple):
    """A Decomposition holds parts, series by month and forecasts included, that sum to it but for noise."""

    trend: Floats
    seasonal: Floats
    """The season and the calendar."""


def estimate(z: Floats, calendar: Floats) -> Decomposer:
    terms = calendar.shape[1]
    wide = Prior(np.zeros(terms), np.full(terms, _CALENDAR_SD))
    shares = _shares(z) if len(z) >= FEWEST_TO_POOL else None
    if shares is None or np.isfinite(index := _index(z, shares)).sum() < _FEWEST_COMMON_MONTHS:
        return Decomposer(None, hierarchy.estimate(z, calendar, wide, ALONE))
    common = Common(shares, hierarchy.estimate(index, _averaged(calendar, shares), wide, _COMMON))
    x, calendar_effects = _with_common(z, calendar, common)
    prior = Prior(
        np.append(calendar_effects, [1, 1]),
        np.append(np.full(terms, _CALENDAR_SD_BETWEEN_SERIES), _LOADING_SD),
    )
    return Decomposer(common, hierarchy.estimate(z, x, prior, _OWN))


def apply(decomposer: Decomposer, z: Floats, calendar: Floats) -> Decomposition:
    if decomposer.common is None:
        own = hierarchy.apply(decomposer.own, z, calendar)
        return Decomposition(own.trend, own.season + own.effects.sum(axis=1))
    own = hierarchy.apply(decomposer.own, z, _with_common(z, calendar, decomposer.common)[0])
    return Decomposition(own.trend + own.effects[:, -1], own.season + own.effects[:, :-1].sum(axis=1))


def _with_common(z: Floats, calendar: Floats, common: Common) -> tuple[Floats, Floats]:
    """Returns the calendar plus the common season and movement, and the common calendar coefficients."""
    index = _index(z, common.shares)
    parts = hierarchy.apply(common.fit, index, _averaged(calendar, common.shares))
    observed = np.pad(index, ((0, 0), (0, calendar.shape[2] - z.shape[1])), constant_values=np.nan)
    adjusted = observed - parts.season - parts.effects.sum(axis=1)
    movement = np.where(np.isnan(adjusted), parts.trend, adjusted) - common.fit.centre
    shared = np.broadcast_to(np.vstack([parts.season, movement]), (len(z), 2, calendar.shape[2]))
    return np.concatenate([calendar, shared], axis=1), parts.coefficients[0]


def _shares(z: Floats) -> Floats:
    """Returns each series' weight. Steady series count most, but none more than the median one."""
    change = np.diff(interpolated(z))
    roughness = mean(np.abs(change - median(change.T)))
    precision = np.maximum(roughness, max(float(np.median(roughness)), 1e-9)) ** -2.0
    return precision / precision.sum()


def _index(z: Floats, shares: Floats) -> Floats:
    """Returns one row: the series' mean changes, chained. NaN in a month that under half of them have."""
    change = np.diff(interpolated(z), prepend=np.nan)
    present = shares @ ~np.isnan(change)
    index = (shares @ np.nan_to_num(change) / np.where(present > 0, present, 1)).cumsum()
    return np.where(shares @ ~np.isnan(z) >= 0.5, index, np.nan)[None]


def _averaged(calendar: Floats, shares: Floats) -> Floats:
    return np.tensordot(shares, calendar, axes=1)[None]
