"""Gathers the signals that correct a month's ensemble: stored, in a regressor, or in the target itself."""

import numpy as np

from nowcast_platform.core.months import first_days
from nowcast_platform.core.signals import Signal
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.correction.baseline import origin_of
from nowcast_platform.models.correction.model import Evidence
from nowcast_platform.targets.catalog import signal_settings
from nowcast_platform.targets.signals import EARLY, ONLY_SERIES

NO_EVIDENCE = Evidence({}, {})


def evidence_of(known: Known) -> Evidence:
    """Returns the signals in use. A common one that a regressor holds counts only beside stored ones."""
    target, signals = known.target, dict(known.signals)
    if signals or not target.common_signals:
        for name, own in target.signals.items():
            if own.enabled and own.regressor and (signal := _of_regressor(known, own.regressor)):
                signals[name] = signal
    if target.traits.takes_signals and signal_settings(target, EARLY).enabled and (early := _early(known)):
        signals[EARLY] = early
    return Evidence(signals, {name: signal_settings(target, name) for name in signals})


def _of_regressor(known: Known, name: str) -> Signal | None:
    """Returns a regressor as a signal. A month is out at its end, and the running month on the day."""
    panel = known.panel
    if (values := panel.regressors.get(name)) is None:
        return None
    months = panel.start + np.arange(values.shape[1])
    released = np.minimum(first_days(months + 1) - np.timedelta64(1, "D"), np.datetime64(known.day))
    series = tuple(panel.names) if len(values) == len(panel) else (ONLY_SERIES,)
    signal = Signal("monthly", series, first_days(months), values, np.broadcast_to(released, values.shape))
    return signal.known_on(known.day)


def _early(known: Known) -> Signal | None:
    """Returns the series that run further than most. Each figure is dated by its rule, or else by the day."""
    panel, rule = known.series, known.target.indicators[TARGET]
    if not (rows := np.flatnonzero(panel.last > origin_of(panel))).size:
        return None
    early, months = panel.take(rows), panel.start + np.arange(panel.values.shape[1])
    due = months + rule.publication_lag - np.array(rule.months_ahead(early.names))[:, None]
    days = np.minimum(first_days(due) + (rule.release_day - 1), first_days(due + 1) - 1)
    released = np.minimum(days, np.datetime64(known.day))
    return Signal("monthly", tuple(early.names), first_days(months), early.values, released).known_on(
        known.day
    )
