"""Estimates what news has meant for the target: the effects that all series share, and each one's own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.correction.baseline import LEVEL_AGE, Baseline, weighted_mean
from nowcast_platform.models.correction.news import GROWTH, ORDINARY, SHOCK, News, shock_shares
from nowcast_platform.models.nan_statistics import decay, median
from nowcast_platform.targets.signals import SignalSettings

SHOCK_NOISE = 0.35
"""The standard deviation of what signals leave unexplained, as a share of the move that they suggest."""

_UNEXPLAINED = 0.75  # Of the usual move.
_MONTHLY_DRIFT, _MONTHLY_DRIFT_SD = 0.0025, 0.002
_SEASON_SD, _CALENDAR_SD = 0.8, 0.2  # In usual moves, and in working months.

# How far an effect may be from its prior, in usual moves of the target for a usual change of the signal.
_EFFECT_SD, _UNKNOWN_EFFECT_SD, _GROWTH_SD, _SERIES_EFFECT_SD = 0.17, 0.35, 0.1, 0.12
# The same, as a share of the prior.
_SHOCK_EFFECT_SD, _ALL_EFFECTS_SD, _LOADING_SD = 0.4, 0.3, 0.25

_OWN_SHARE_IN_SHOCK = 0.7
_PRIOR_LOG_ODDS, _UNKNOWN_PRIOR_LOG_ODDS = 1.0, -1.0
_SIGNS = {"same": 1, "opposite": -1, "either": 0}
_LEAST_MOVE = 1e-4
_TINY = 1e-9
_HALF_LIFE = 18
_NU = 4  # Degrees of freedom.
_REWEIGHTINGS = 3


class Prior(NamedTuple):
    mean: Floats
    root: Floats
    """A matrix R such that R R' is the coefficients' covariance."""
    signs: Floats
    """The sign, 1 or -1 for a coefficient that can only have that sign, else 0."""


class Posterior(NamedTuple):
    coefficients: Floats
    score: float
    """The log probability of the outcomes and the coefficients, up to a constant."""
    hindsight: Floats
    """How much of each month's fitted value comes from its own outcome."""


class Effects(NamedTuple):
    common: Floats
    """The effects that all series share, signal by term."""
    controls: Floats
    """The coefficients of `Baseline.controls`."""
    loadings: Floats
    """How much more than the others each series follows the signals."""
    by_series: Floats
    """What is added to the common effect, series by signal."""
    own_shares: Floats
    """Each signal's `own_share`."""
    noise: float
    credibility: float
    """The probability, given the history, that the signals tell anything about this target."""
    hindsight: Floats
    """How much of the common fitted move at each origin comes from its own outcome."""

    def of(self, news: News) -> Floats:
        """Returns the move that each signal accounts for, series by origin by signal."""
        common, shock = (news.terms * self.common).sum(axis=-1), news.shock[:, None]
        return (
            (1 + self.loadings[:, None, None]) * common
            + self.by_series[:, None] * news.change
            + news.own * _own_effects(self.common, self.own_shares, shock)
        )


def estimate_effects(
    baseline: Baseline, shares: Floats, news: News, settings: Sequence[SignalSettings], step: int
) -> Effects:
    moves, controls = baseline.moves(step), baseline.controls(step)
    move = weighted_mean(moves, shares)
    usual = max(float(_spread(move - median(move))), _LEAST_MOVE)
    noise = _UNEXPLAINED * usual
    variance = noise_variance(noise, news)
    of_signals, of_controls = _signals_prior(news, settings, usual), _controls_prior(controls, usual, step)

    x = np.column_stack([news.terms.reshape(len(move), -1), controls])
    informed = regress(x, move, variance, _joined(of_signals, of_controls))
    log_odds = informed.score - regress(controls, move, variance, of_controls).score
    log_odds += _PRIOR_LOG_ODDS if of_signals.mean.any() else _UNKNOWN_PRIOR_LOG_ODDS

    common, controlled = np.split(informed.coefficients, [len(of_signals.mean)])
    common = common.reshape(len(settings), -1)
    own_shares = np.array([own.own_share for own in settings])
    loadings, by_series = _departures(moves - move, news, common, own_shares)
    credibility = float(1 + np.tanh(log_odds / 2)) / 2
    return Effects(
        common, controlled, loadings, by_series, own_shares, noise, credibility, informed.hindsight
    )


def noise_variance(noise: Floats | float, news: News) -> Floats:
    """Returns each origin's variance. It grows with the news, so a shock teaches only as a few months do."""
    return noise**2 + (SHOCK_NOISE * news.size) ** 2


def _signals_prior(news: News, settings: Sequence[SignalSettings], usual: float) -> Prior:
    effect, growth, alone = np.array([(s.effect, s.growth_effect, s.shock_effect) for s in settings]).T
    shares, unknown = shock_shares(settings), (effect == 0) & (growth == 0) & (alone == 0)
    means, sds = np.zeros((2, len(settings), 3))
    means[:, ORDINARY], means[:, GROWTH] = effect, growth
    means[:, SHOCK] = np.where(alone != 0, shares * alone, effect)
    sds[:, ORDINARY] = np.where(unknown, _UNKNOWN_EFFECT_SD, _EFFECT_SD) * usual * _per_usual(news.change)
    sds[:, SHOCK] = np.where(alone != 0, _SHOCK_EFFECT_SD * np.abs(alone) * np.sqrt(shares), sds[:, ORDINARY])
    sds[:, GROWTH] = (growth != 0) * _GROWTH_SD * usual * _per_usual(news.excess)

    # A target that follows one signal more than was expected probably follows them all more.
    together = _ALL_EFFECTS_SD * means * (np.arange(3) != SHOCK)
    signs = np.repeat([_SIGNS[own.direction] for own in settings], 3)
    return Prior(means.ravel(), np.column_stack([np.diag(sds.ravel()), together.ravel()]), signs)


def _controls_prior(controls: Floats, usual: float, step: int) -> Prior:
    means, sds = np.zeros(controls.shape[1]), np.full(controls.shape[1], _CALENDAR_SD)
    means[0], sds[0] = _MONTHLY_DRIFT * (step + LEVEL_AGE), _MONTHLY_DRIFT_SD * (step + LEVEL_AGE)
    sds[1:13] = _SEASON_SD * usual
    return Prior(means, np.diag(sds), np.zeros(len(means)))


def _joined(first: Prior, second: Prior) -> Prior:
    root = np.zeros(np.add(first.root.shape, second.root.shape))
    rows, columns = first.root.shape
    root[:rows, :columns], root[rows:, columns:] = first.root, second.root
    return Prior(np.append(first.mean, second.mean), root, np.append(first.signs, second.signs))


def _departures(moves: Floats, news: News, common: Floats, own_shares: Floats) -> tuple[Floats, Floats]:
    """Fits a ridge regression for each series, of how its moves differed from the common one."""
    spread = np.nan_to_num(_spread(moves))[:, None] + _LEAST_MOVE
    precision = precision_of(moves, noise_variance(spread, news))
    unexplained = np.nan_to_num(moves) - (
        news.own * _own_effects(common, own_shares, news.shock[:, None])
    ).sum(axis=-1)
    x = np.column_stack([(news.terms * common).sum(axis=(1, 2)), news.change])
    # A rough series is given no more freedom than the median one.
    sds = _SERIES_EFFECT_SD * np.minimum(spread, np.median(spread)) * _per_usual(news.change)
    sds = np.column_stack([np.full(len(moves), _LOADING_SD), sds])
    z = x * sds[:, None]
    weighted = z.transpose(0, 2, 1) * precision[:, None]
    shift = np.linalg.solve(np.eye(x.shape[1]) + weighted @ z, weighted @ unexplained[..., None])[..., 0]
    departures = sds * shift
    return departures[:, 0], departures[:, 1:]


def _own_effects(common: Floats, own_shares: Floats, shock: Floats) -> Floats:
    """Returns the effects of a country's own survey: a share of the common one's, since it is noisy."""
    return (1 - shock) * own_shares * common[:, ORDINARY] + shock * _OWN_SHARE_IN_SHOCK * common[:, SHOCK]


def _spread(values: Floats) -> Floats:
    """Returns a robust standard deviation about zero."""
    return 1.48 * median(np.abs(values))


def _per_usual(news: Floats) -> Floats:
    """Returns one over each signal's usual news, or 0 if it has never moved."""
    return np.nan_to_num(1 / _spread(np.where(np.abs(news) > _TINY, news, np.nan).T))


def regress(x: Floats, y: Floats, variance: Floats, prior: Prior) -> Posterior:
    """Returns the posterior's mode, with Student-t errors and less weight on old months. `y` may be NaN."""
    residuals = y - x @ prior.mean
    for _ in range(_REWEIGHTINGS):
        coefficients, shift, leverage = _mode(x, np.nan_to_num(y), precision_of(residuals, variance), prior)
        residuals = y - x @ coefficients
    misfit = (_NU + 1) * np.nansum(decay(y, _HALF_LIFE) * np.log1p(residuals**2 / (_NU * variance)))
    hindsight = np.nan_to_num(residuals) * leverage / (1 - leverage)
    return Posterior(coefficients, -float(misfit + shift @ shift) / 2, hindsight)


def precision_of(residuals: Floats, variance: Floats) -> Floats:
    """Returns each month's weight: less if it is old or far out, and zero if it is unknown."""
    return np.nan_to_num(decay(residuals, _HALF_LIFE) * (_NU + 1) / (_NU * variance + residuals**2))


def _mode(x: Floats, y: Floats, precision: Floats, prior: Prior) -> tuple[Floats, Floats, Floats]:
    """Returns the coefficients, their distance from the prior, and each month's leverage.

    A coefficient that takes the wrong sign is held at zero.
    """
    held = np.zeros(len(prior.mean), dtype=bool)
    while True:
        z = (x * ~held) @ prior.root
        weighted = z.T * precision
        gain = np.linalg.solve(np.eye(len(weighted)) + weighted @ z, weighted)
        shift = gain @ (y - (x * ~held) @ prior.mean)
        coefficients = (prior.mean + prior.root @ shift) * ~held
        if not (wrong := coefficients * prior.signs < 0).any():
            return coefficients, shift, np.einsum("mk,km->m", z, gain)
        held |= wrong
