"""Two ways from the signals to a nowcast, and their mean.

The bridge starts from the target's smoothed level and adds all that the signals have done since. The update
starts from the ensemble's forecast and adds only what they have done since the last published month.
"""

import numpy as np

from nowcast_platform.models.correction.baseline import weighted_mean
from nowcast_platform.models.correction.news import News
from nowcast_platform.models.correction.regression import Effects
from nowcast_platform.panel import Floats

_BRIDGE_WEIGHT = 0.6  # In an ordinary month. In a shock it is 1.
_OWN_GAP, _OWN_GAP_IN_SHOCK = 0.1, 0.5


def blended(effects: Effects, news: News, gaps: Floats, shares: Floats) -> Floats:
    """What to add to the ensemble's log: series by origin by signal, and then the starting level.

    `gaps` lead from the ensemble's forecast to the bridge's, had no signal moved. In ordinary months little
    but their mean counts, since the ensemble knows better how one series differs from the rest.
    """
    common, own_share = weighted_mean(gaps, shares), _OWN_GAP + (_OWN_GAP_IN_SHOCK - _OWN_GAP) * news.shock
    start = np.nan_to_num(common) + own_share * np.nan_to_num(gaps - common)

    weight = bridge_weight(news)
    update = effects.of(news._replace(change=news.fresh, excess=np.zeros_like(news.excess)))
    by_signal = weight[:, None] * effects.of(news) + (1 - weight[:, None]) * update
    return np.concatenate([by_signal, (weight * start)[..., None]], axis=-1)


def bridge_weight(news: News) -> Floats:
    return _BRIDGE_WEIGHT + (1 - _BRIDGE_WEIGHT) * news.shock
