"""Holds two ways from the signals to a nowcast, and their mean.

The bridge starts from the target's smoothed level and adds all that the signals have done since. The update
starts from the ensemble's forecast and adds only what they have done since the last published month.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.correction.baseline import weighted_mean
from nowcast_platform.models.correction.news import News
from nowcast_platform.models.correction.regression import Effects

_OWN_GAP, _OWN_GAP_IN_SHOCK = 0.1, 0.5


class Ways(NamedTuple):
    """Ways hold what each adds to the ensemble's log: series by origin by signal, then the starting level."""

    bridge: Floats
    update: Floats
    shock: Floats

    def bridge_share(self, ordinary: float) -> Floats:
        """Returns its share by origin. It stands alone in a shock, where the ensemble's trend is no guide."""
        return ordinary + (1 - ordinary) * self.shock

    def blended(self, ordinary: float) -> Floats:
        return self.update + self.bridge_share(ordinary)[:, None] * (self.bridge - self.update)


def ways_of(effects: Effects, news: News, gaps: Floats, shares: Floats) -> Ways:
    """Returns both ways. `gaps` lead from the ensemble's forecast to the bridge's, had no signal moved.

    In ordinary months little but their mean counts: the ensemble knows better how the series differ.
    """
    common, own_share = weighted_mean(gaps, shares), _OWN_GAP + (_OWN_GAP_IN_SHOCK - _OWN_GAP) * news.shock
    start = np.nan_to_num(common) + own_share * np.nan_to_num(gaps - common)
    fresh = news._replace(change=news.fresh, excess=np.zeros_like(news.excess))
    return Ways(np.dstack([effects.of(news), start]), np.dstack([effects.of(fresh), 0 * start]), news.shock)
