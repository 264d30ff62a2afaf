"""Estimates the correction on what is known. It can then be applied to that, or to later data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import PastErrors
from nowcast_platform.models.correction.baseline import FURTHEST_STEP, Adjuster, Baseline, weighted_mean
from nowcast_platform.models.correction.levels import Levels
from nowcast_platform.models.correction.news import News, Reporters, news_of
from nowcast_platform.models.correction.regression import (
    SHOCK_NOISE,
    Effects,
    estimate_effects,
    noise_variance,
)
from nowcast_platform.targets.signals import EARLY, SignalSettings

_BRIDGE_SHARE, _BRIDGE_SHARE_SD = 0.75, 0.4  # In an ordinary month.
_EARNED_SD = 0.25
_OVERLAP = 2  # Errors of neighbouring months share a cause, so two count as one.
_HINDSIGHT = 0.35  # Of the noise: what past corrections gain from a season estimated after their outcomes.
_USUAL_SIZES = 2.0  # News up to this many times the usual size widens no interval.
_OWN_GAP, _OWN_GAP_IN_SHOCK = 0.1, 0.5


class Routes(NamedTuple):
    """Routes lead from the signals to a nowcast. Each of the two is what it adds to the ensemble's log.

    The bridge starts from the target's smoothed level and adds all that the signals have done since. The
    update starts from the ensemble's forecast and adds only what they have done since the last published
    month. Both are series by origin by signal, with the starting level after the last signal.
    """

    bridge: Floats
    update: Floats
    shock: Floats

    def bridge_share(self, ordinary: float) -> Floats:
        """Returns the bridge's share by origin. In a shock it is 1, as the ensemble's trend is no guide."""
        return ordinary + (1 - ordinary) * self.shock

    def blended(self, ordinary: float) -> Floats:
        return self.update + self.bridge_share(ordinary)[:, None] * (self.bridge - self.update)


class Step(NamedTuple):
    effects: Effects
    bridge_share: float
    """The bridge's share in an ordinary month. It is lower where it has lately done worse than the update."""
    earned: float
    """How much of the correction the ensemble's past errors bear out, from 0 to 1."""
    past: Floats
    """The correction that these estimates give in the past, series by origin, where it can be told."""
    doubt: float
    """The error to expect today beyond those of the past, above all when the news is unusual."""

    @property
    def weight(self) -> float:
        return self.effects.credibility * self.earned


@dataclass(frozen=True, eq=False)
class Correction:
    adjuster: Adjuster
    reporters: Reporters
    settings: Mapping[str, SignalSettings]
    """The settings of the signals that it uses."""
    steps: tuple[Step, ...]
    """The estimates for each month after the origin that signals reach. Later months keep the last's."""

    def parts(self, panel: Panel, point: Floats, baseline: Baseline, levels: Mapping[str, Levels]) -> Floats:
        """Returns what is added to the log of `point`: series by step by signal, then the starting level."""
        rows, origin, shares = self.adjuster.rows, baseline.origin, self.reporters.shares
        by_month = np.zeros((len(rows), len(self.steps) + 1, len(self.settings) + 1))
        for ahead, step in enumerate(self.steps, 1):
            news = news_of(levels, self.settings, self.reporters, (baseline.start, origin), ahead)
            effects, ensemble = step.effects, _logs_at(point[rows], origin + ahead - panel.last[rows])
            start = baseline.without_news(ahead) + baseline.controls(ahead)[-1] @ effects.controls
            routes = _routes(effects, news.latest, (start - ensemble)[:, None], shares)
            by_month[:, ahead] = step.weight * routes.blended(step.bridge_share)[:, 0]
        parts = np.zeros((*point.shape, by_month.shape[2]))
        parts[rows] = by_step(by_month, panel.last[rows] - origin, point.shape[1])
        return parts


def estimate(
    adjuster: Adjuster,
    reporters: Reporters,
    baseline: Baseline,
    levels: Mapping[str, Levels],
    settings: Mapping[str, SignalSettings],
    past: PastErrors,
) -> Correction:
    reach = max(levels[name].last + own.lead for name, own in settings.items()) - baseline.origin
    # Early series alone say too little to make up for what the bridge loses by setting the ensemble aside.
    bridge_share = 0.0 if set(settings) == {EARLY} else _BRIDGE_SHARE
    steps = []
    for ahead in range(1, int(np.clip(reach, 2, FURTHEST_STEP)) + 1):
        news = news_of(levels, settings, reporters, (baseline.start, baseline.origin), ahead)
        effects = estimate_effects(baseline, reporters.shares, news, list(settings.values()), ahead)
        errors = _by_origin(past, adjuster.rows, baseline, ahead)
        gaps = errors - baseline.moves(ahead) + baseline.controls(ahead) @ effects.controls
        routes = _routes(effects, news, gaps, reporters.shares)
        steps.append(_weighed(effects, news, routes, errors, reporters.shares, bridge_share))
    return Correction(adjuster, reporters, settings, tuple(steps))


def by_step(by_month: Floats, lead: Ints, horizon: int) -> Floats:
    """Turns months after the origin (0 is the origin) into steps after each series' last month.

    A series that is `lead` months ahead of the origin has already published the news of those months.
    """
    months = (lead[:, None] + np.arange(horizon + 1)).clip(0, by_month.shape[1] - 1)
    since_origin = by_month[np.arange(len(lead))[:, None], months]
    return since_origin[:, 1:] - since_origin[:, :1]


def _weighed(
    effects: Effects, news: News, routes: Routes, errors: Floats, shares: Floats, bridge_share: float
) -> Step:
    """Settles from the ensemble's past errors how far to follow the bridge, and then the whole correction."""
    precision = 1 / (_OVERLAP * noise_variance(effects.noise, news))

    def corrections_at(share: float) -> Floats:
        made = routes.blended(share).sum(axis=-1) - routes.bridge_share(share) * effects.hindsight
        return np.where(np.isnan(errors), np.nan, made)

    def borne_out(x: Floats, y: Floats, prior: float, sd: float) -> float:
        """Returns the slope of the mean y on the mean x, drawn toward the prior, and never above it."""
        x, y = weighted_mean(x, shares), weighted_mean(y, shares)
        slope = (np.nansum(precision * x * y) + prior / sd**2) / (np.nansum(precision * x * x) + 1 / sd**2)
        return float(np.clip(slope, 0, prior))

    update = corrections_at(0)
    share = borne_out(corrections_at(1) - update, errors - update, bridge_share, _BRIDGE_SHARE_SD)
    corrections, parts = corrections_at(share), routes.blended(share)
    earned = borne_out(corrections, errors, 1, _EARNED_SD)

    size = np.maximum(news.size, np.abs(shares @ parts[..., :-1].sum(axis=-1)))
    unusual = np.sqrt(max(size[-1] ** 2 - (_USUAL_SIZES * np.median(size)) ** 2, 0))
    doubt = float(np.hypot(SHOCK_NOISE * unusual, _HINDSIGHT * effects.noise))
    step = Step(effects, share, earned, corrections, effects.credibility * doubt)
    return step._replace(past=step.weight * corrections)


def _by_origin(past: PastErrors, rows: Ints, baseline: Baseline, step: int) -> Floats:
    """Returns the ensemble's error `step` months after each of the baseline's months, series by month."""
    errors: Floats = np.full_like(baseline.level, np.nan)
    if step <= past.errors.shape[2]:
        columns, values = past.last[:, rows] - baseline.start, past.errors[:, rows, step - 1]
        back, row = np.nonzero(np.isfinite(values) & (columns >= 0) & (columns < errors.shape[1]))
        errors[row, columns[back, row]] = values[back, row]
    return errors


def _logs_at(point: Floats, step: Ints) -> Floats:
    """Returns each series' log at a step of its own. NaN where it has none."""
    chosen = point[np.arange(len(point)), (step - 1).clip(0, point.shape[1] - 1)]
    return np.log(np.where((step >= 1) & (step <= point.shape[1]) & (chosen > 0), chosen, np.nan))


def _routes(effects: Effects, news: News, gaps: Floats, shares: Floats) -> Routes:
    """Returns both routes. `gaps` lead from the ensemble's forecast to the bridge's, had no signal moved.

    In ordinary months little but their mean counts: the ensemble knows better how the series differ.
    """
    common, own_share = weighted_mean(gaps, shares), _OWN_GAP + (_OWN_GAP_IN_SHOCK - _OWN_GAP) * news.shock
    start = np.nan_to_num(common) + own_share * np.nan_to_num(gaps - common)
    fresh = news._replace(change=news.fresh, excess=np.zeros_like(news.excess))
    return Routes(np.dstack([effects.of(news), start]), np.dstack([effects.of(fresh), 0 * start]), news.shock)
