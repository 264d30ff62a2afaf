"""Takes out of what is known the values that cannot be right, and says which they were."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Floats, Panel, last_known
from nowcast_platform.core.signals import Signal
from nowcast_platform.features.surprise import blank_zeros, repeats, wrong_values

_FROZEN_AFTER = {"monthly": 4, "daily": 10}
_WRONG_REGRESSOR = 7.0  # Usual errors. A regressor may be a small country's trade, which one ship triples.
_judged: deque[tuple[Floats, bool, Floats]] = deque(maxlen=64)


def screened_signal(name: str, signal: Signal, *, seasonal: bool) -> tuple[Signal | None, list[str]]:
    """Returns the signal without its wrong values, and warnings. A frozen signal stays: it brings no news."""
    if not np.nan_to_num(signal.values).any():
        return None, [f"The signal {name} is left out: it holds nothing but zeros"]
    is_daily = signal.frequency == "daily"
    expected = (
        wrong_values(signal.values, daily=True, seasonal=seasonal)
        if is_daily
        else _wrong_months(signal.values, seasonal)
    )
    warnings = []
    if not np.isnan(expected).all():
        cases = described(signal.series, signal.period_names.__getitem__, signal.values, expected)
        warnings.append(f"The signal {name} is left out where it is too far off to be news: {cases}")
        signal = replace(signal, values=np.where(np.isnan(expected), signal.values, np.nan))
    counts = repeats(signal.values)
    if (rows := np.flatnonzero(counts >= _FROZEN_AFTER[signal.frequency])).size * 2 > len(counts):
        last = last_known(signal.values)
        cases = listed(
            [f"{signal.series[r]} ({counts[r]} times {signal.values[r, last[r]]:g})" for r in rows]
        )
        warnings.append(f"The signal {name} is frozen, as it repeats its last value: {cases}")
    return signal, warnings


def _wrong_months(values: Floats, seasonal: bool) -> Floats:
    """Returns `wrong_values`. No month is judged by a later one, so a longer run's verdicts serve again."""
    months = values.shape[1]
    for longer, was_seasonal, expected in list(_judged):
        is_start = was_seasonal == seasonal and np.array_equal(longer[:, :months], values, equal_nan=True)
        # A series is judged in logs only while it is positive, which a later value may end.
        if is_start and np.array_equal((longer <= 0).any(axis=1), (values <= 0).any(axis=1)):
            return expected[:, :months]
    _judged.append((values, seasonal, expected := wrong_values(values, seasonal=seasonal)))
    return expected


def screened_variable(variable: Panel) -> tuple[Panel, str]:
    """Returns a regressor's variable without its wrong values, and which they were."""
    return _without(variable, wrong_values(variable.values, beyond=_WRONG_REGRESSOR))


def without_blank_zeros(panel: Panel) -> tuple[Panel, str]:
    """Returns totals without the zeros that stand for no figure, and which they were."""
    if panel.is_products or not (panel.values == 0).any():
        return panel, ""
    blank = blank_zeros(panel.values)
    before = np.maximum.accumulate(np.where(blank, 0, np.arange(blank.shape[1])), axis=1)
    return _without(panel, np.where(blank, np.take_along_axis(panel.values, before, axis=1), np.nan))


def described(names: Sequence[str], period: Callable[[int], str], values: Floats, expected: Floats) -> str:
    """Returns in words each value that has an expectation, the newest first."""
    columns, rows = np.nonzero(~np.isnan(expected.T))
    return listed(
        [
            f"{names[row]} {period(at)} is {values[row, at]:.6g} (expected about {expected[row, at]:.4g})"
            for at, row in sorted(zip(columns.tolist(), rows.tolist(), strict=True), key=lambda c: -c[0])
        ]
    )


def described_in(panel: Panel, expected: Floats) -> str:
    return described(panel.names, lambda at: format_month(panel.start + at), panel.values, expected)


def _without(panel: Panel, expected: Floats) -> tuple[Panel, str]:
    if np.isnan(expected).all():
        return panel, ""
    values = np.where(np.isnan(expected), panel.values, np.nan)
    return replace(panel, values=values[:, : last_known(values).max() + 1]), described_in(panel, expected)
