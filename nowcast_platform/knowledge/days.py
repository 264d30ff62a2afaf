"""Works out the day on which knowledge stands, how far a variable had come by then, and if it is late."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import Month, last_day, month_of
from nowcast_platform.core.panel import Panel, rows_in, values_at
from nowcast_platform.core.signals import Signal
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.regressors import DISCONTINUED_AFTER_MONTHS
from nowcast_platform.features.releases import day_in
from nowcast_platform.knowledge.signals import Signals
from nowcast_platform.sources.services.periods import due_month
from nowcast_platform.targets.indicators import Indicator
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.vintages import Vintage


class Standpoint(NamedTuple):
    day: date
    is_reconstructed: bool
    """Whether the vintage came after that day, so that release rules must say what was out."""


def standpoint(vintage: Vintage, month: Month, day: date | None, today: date) -> Standpoint:
    """Returns the day on which a month's knowledge stands: by default its last, or today if sooner."""
    if day:
        return Standpoint(day, not was_out_by(vintage, day))
    known_in = min(month, vintage.month or month)
    day = min(today, last_day(month)) if month_of(today) >= known_in else last_day(known_in)
    return Standpoint(day, known_in != vintage.month)


def check_has_come(day: date, today: date) -> None:
    if day > today:
        raise NoDataError(f"Nothing can be known as of {day}, since today is {today}. Choose an earlier day.")


def was_out_by(vintage: Vintage, day: date) -> bool:
    """Returns whether the vintage existed on that day. An imported one may be from any day of its month."""
    return min(vintage.arrived, last_day(vintage.month or 0)) <= day


def last_month_out(indicator: Indicator, day: date) -> Month:
    """Returns the last month out by the release rule. A stored running mean holds all its month's days."""
    month = month_of(day)
    release = day_in(month, None if indicator.is_running_mean else indicator.release_day)
    return month - indicator.publication_lag - (day < release)


def with_running_months(
    variables: Mapping[str, Panel], target: Target, signals: Signals, day: date
) -> dict[str, Panel]:
    """Returns the variables, with each running mean taking its days from the signal of the same name."""
    running = {name for name, indicator in target.indicators.items() if indicator.is_running_mean}
    return {
        name: _with_days(variable, signals[name], day) if name in running and name in signals else variable
        for name, variable in variables.items()
    }


def _with_days(variable: Panel, days: Signal, day: date) -> Panel:
    """Returns the panel with the mean of the days that were out. A series with none keeps its last value."""
    month, out = month_of(day), days.known_on(day)
    if not out or out.frequency != "daily" or out.months[-1] != month or variable.last.max() != month - 1:
        return variable
    means = out.monthly_means()
    running = values_at(means, rows_in(means, variable), month)
    if np.isnan(running).all():
        return variable
    running = np.where(np.isnan(running), variable.values[:, -1], running)
    return replace(variable, values=np.column_stack([variable.values, running]))


def due_on(target: Target, variable: str, day: date, known_in: Month) -> Month:
    """Returns the month that an indicator or a regressor should have reached."""
    return min(due_month(target.indicator_of(variable), day), known_in - (variable == TARGET))


def has_stopped(panel: Panel) -> np.ndarray:
    """Returns, by series, whether it ends long before the newest one does."""
    return panel.last < panel.last.max() - DISCONTINUED_AFTER_MONTHS
