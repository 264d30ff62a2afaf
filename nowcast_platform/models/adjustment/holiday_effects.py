"""Estimates what national holidays and the user's calendars do to each series, ahead of TRAMO.

The pooled model's structure stands for the rest of the series, as it is not misled by outliers. TRAMO
would take the very months of a great holiday for outliers.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import first_days
from nowcast_platform.core.panel import Floats, Panel, last_known
from nowcast_platform.features.calendars import WORKING_MONTH, special_days, working_days
from nowcast_platform.models.nan_statistics import count, mean
from nowcast_platform.models.pooled import hierarchy
from nowcast_platform.models.pooled.decomposition import ALONE
from nowcast_platform.models.pooled.structure import Prior

DAYS_OFF = "national days off"
_WINDOW_MONTHS = 180
_FEWEST_MONTHS = 36
_PRIOR_SD = 0.4
_USUAL_EFFECT_OF_A_DAY = 0.5  # Of a working day's trade. The rest moves to other days.
_USUAL_CHANGE = 0.08  # Of a flow of trade, from one month to the next.
_LEAST_LOG_ODDS = 1.0
"""An effect stays if the data are at least e times as likely with it as without."""


class HolidayEffects(NamedTuple):
    """HolidayEffects hold arrays of series by month: value = value without them * factors + amounts."""

    factors: Floats
    amounts: Floats
    """The effects on a series that has zeros or negative values."""
    names: list[list[str]]
    """The effects that each series' data bear out."""


def holiday_effects(panel: Panel) -> HolidayEffects:
    """Returns the effects in all the panel's months, including the empty ones at its end."""
    y, months = panel.values, panel.values.shape[1]
    found = HolidayEffects(np.ones(y.shape), np.zeros(y.shape), [[] for _ in y])
    end = int(last_known(y).max()) + 1
    window = slice(max(end - _WINDOW_MONTHS, 0), end)
    x, labels = _regressors(panel, months)
    varies = np.fmax.reduce(y[:, window], axis=1) > np.fmin.reduce(y[:, window], axis=1)
    has_any = x[:, labels != ""].any(axis=(1, 2))
    rows = np.flatnonzero(has_any & varies & (count(y[:, window]) >= _FEWEST_MONTHS))
    if not len(rows):
        return found
    y, x, in_levels = y[rows, window], x[rows], np.asarray((y[rows] <= 0).any(axis=1))
    # A balance is small beside the trade that holidays act on, whose size its changes betray.
    size = np.fmax(mean(np.abs(y)), mean(np.abs(np.diff(y))) / _USUAL_CHANGE)[:, None]
    z = np.log(y / size, out=y / size, where=~in_levels[:, None])
    usual = np.where(np.isin(labels, ["", DAYS_OFF]), _USUAL_EFFECT_OF_A_DAY, 0)
    # A feast's regressors are 0 where it is not kept, so only the countries that keep it shape its prior.
    fit = hierarchy.estimate(z, x[..., window], Prior(usual, np.full(len(usual), _PRIOR_SD)), ALONE)
    for at, equations in enumerate(zip(*hierarchy.normal_equations(fit, z, x[..., window]), strict=True)):
        kept, coefficients = _borne_out(*equations, fit.prior, labels)
        effect = (coefficients * (labels != "")) @ x[at]
        if in_levels[at]:
            found.amounts[rows[at]] = size[at] * effect
        else:
            found.factors[rows[at]] = np.exp(effect)
        found.names[rows[at]] = kept
    return found


def _regressors(panel: Panel, months: int) -> tuple[Floats, np.ndarray]:
    """Returns series by regressor by month, and each regressor's effect. Those left to TRAMO have no name."""
    weekdays = working_days("", panel.start, months)
    lengths = np.diff(first_days(panel.start + np.arange(months + 1))).astype(np.float64)
    national = np.array([working_days(place, panel.start, months) for place in panel.places]) - weekdays
    days = np.stack(np.broadcast_arrays(weekdays, lengths, national), axis=1) / WORKING_MONTH
    for month in range(min(months, 12)):
        days[..., month::12] -= days[..., month::12].mean(axis=2, keepdims=True)
    special = special_days(panel, panel.start, months)
    labels = ["", "", DAYS_OFF, *(name for name, x in special.items() for _ in range(x.shape[1]))]
    return np.concatenate([days, *special.values()], axis=1), np.array(labels)


def _borne_out(xx: Floats, xy: Floats, prior: Prior, labels: np.ndarray) -> tuple[list[str], Floats]:
    """Drops the weakest effect until all that are left are borne out. Returns them, and all coefficients."""

    def fitted(names: list[str]) -> tuple[float, Floats]:
        """Returns the log of the marginal likelihood, but for a constant, and the coefficients."""
        used = np.isin(labels, ["", *names])
        centre, sd = used * prior.mean, used * prior.sd
        precision, pull = np.eye(len(sd)) + xx * np.outer(sd, sd), sd * (xy - xx @ centre)
        move = np.linalg.solve(precision, pull)
        at_centre = centre @ xy - centre @ xx @ centre / 2
        return at_centre + (pull @ move - np.linalg.slogdet(precision)[1]) / 2, centre + sd * move

    kept = list(dict.fromkeys(labels[(labels != "") & (xx.diagonal() > 0)].tolist()))
    while kept:
        without = {name: fitted([other for other in kept if other != name])[0] for name in kept}
        weakest = max(kept, key=without.__getitem__)
        if fitted(kept)[0] - without[weakest] >= _LEAST_LOG_ODDS:
            break
        kept.remove(weakest)
    return kept, fitted(kept)[1]
