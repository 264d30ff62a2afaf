"""Makes a signal of the target's own series that are published before most of the others."""

import numpy as np

from nowcast_platform.core.panel import Panel, from_month
from nowcast_platform.core.signals import Signal
from nowcast_platform.models.correction.baseline import Adjuster, Baseline, weighted_mean
from nowcast_platform.models.correction.levels import Levels
from nowcast_platform.models.nan_statistics import mean

_SERIES = "sum"
_LEAST_ROUGHNESS = 1e-4


def early_levels(signal: Signal, panel: Panel, adjuster: Adjuster, baseline: Baseline) -> Levels:
    """Returns one index of their adjusted changes, in which steady series count most.

    The season and the calendar are the target's own. With them put back, the index is the series' sum.
    """
    names = [panel.names[row] for row in adjuster.rows]
    usable = [at for at, name in enumerate(signal.series) if name in names]
    rows = [names.index(signal.series[at]) for at in usable]
    values = from_month(signal.values[usable], int(signal.months[0]), baseline.start)
    values = np.where(values > 0, values, np.nan)[:, : baseline.season.shape[1]]
    changes = np.diff(np.log(values) - baseline.season[rows, : values.shape[1]], prepend=np.nan)
    roughness = np.fmax(mean(np.abs(changes[:, : baseline.level.shape[1]])), _LEAST_ROUGHNESS)
    change = weighted_mean(changes, roughness**-2.0)
    index = np.where(np.isnan(change), np.nan, np.nancumsum(change))[None]
    sums = np.nansum(values, axis=0)
    season = np.log(np.where(sums > 0, sums, np.nan)) - index
    return Levels((_SERIES,), baseline.start, index, season, index, in_logs=True)
