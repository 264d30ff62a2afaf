"""Tells which series are late, and which have stopped."""

from datetime import date

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.regressors import DISCONTINUED_AFTER_MONTHS
from nowcast_platform.sources.services.periods import due_month
from nowcast_platform.targets.settings import Target


def due_on(target: Target, variable: str, day: date, known_in: Month) -> Month:
    """Returns the month that an indicator or a regressor should have reached."""
    return min(due_month(target.indicator_of(variable), day), known_in - (variable == TARGET))


def has_stopped(panel: Panel) -> np.ndarray:
    """Returns, by series, whether it ends long before the newest one does."""
    return panel.last < panel.last.max() - DISCONTINUED_AFTER_MONTHS
