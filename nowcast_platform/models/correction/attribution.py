"""Finds what each release did to a nowcast, by giving the earlier estimates one release at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel, carry_forward
from nowcast_platform.core.signals import Signal
from nowcast_platform.models.contract import Forecast
from nowcast_platform.models.correction.baseline import Baseline, baseline_of
from nowcast_platform.models.correction.early import early_levels
from nowcast_platform.models.correction.levels import Levels, levels_of
from nowcast_platform.models.correction.model import Evidence, applied, fit
from nowcast_platform.models.correction.news import Reporters
from nowcast_platform.targets.signals import EARLY


class State(NamedTuple):
    """A State is the target's data at one point of the comparison, with their uncorrected nowcast."""

    panel: Panel
    point: Floats


class Release(NamedTuple):
    """A Release is a signal's new figures for one month. Those of a daily signal are taken together."""

    signal: str
    period: str
    """The month as `YYYY-MM`, or the first and the last new day with a slash between them."""
    released: date
    series: str
    """The series whose figure is quoted: the signal's aggregate, its only series, or `mean`."""
    expected: float
    """The figure that would have been no news: the one before it, with this month's season."""
    actual: float
    effect: Floats
    """The effect, series by step, in the target's unit."""


class Explanation(NamedTuple):
    """An Explanation holds corrected points under the earlier estimates. Releases follow `extended`."""

    before: Floats
    revised: Floats
    """The points after the revisions of the target, the regressors and the signals."""
    extended: Floats
    """The points after the new months of the target and the regressors, with no new figure of a signal."""
    releases: list[Release]


def explain(
    then: Forecast, before: State, revised: State, extended: State, earlier: Evidence, later: Evidence
) -> Explanation:
    """Explains the change since `then`, the earlier uncorrected ensemble, by the signals that it used."""
    fitted, _ = fit(then, before.panel, earlier)
    if fitted is None:
        return Explanation(before.point, revised.point, extended.point, [])
    correction, settings = fitted.correction, fitted.correction.settings
    old = {name: earlier.signals[name] for name in settings}
    new = {name: later.signals[name] for name in settings if _continues(later.signals.get(name), old[name])}
    known = {name: ~np.isnan(_on_grid(old[name], signal)) for name, signal in new.items()}

    def levels_when(name: str, signal: Signal, baseline: Baseline) -> Levels:
        if name == EARLY:
            return early_levels(signal, before.panel, correction.adjuster, baseline)
        change = "ratio" if fitted.levels[name].in_logs else "difference"
        return levels_of(signal, settings[name].model_copy(update={"change": change}))

    def revised_levels(baseline: Baseline) -> dict[str, Levels]:
        return fitted.levels | {n: levels_when(n, _revised(old[n], new[n]), baseline) for n in new}

    on_revised, baseline = (baseline_of(state.panel, correction.adjuster) for state in (revised, extended))
    levels = revised_levels(baseline)
    as_before, as_revised, point = (
        applied(state.point, correction.parts(*state, its_baseline, its_levels))
        for state, its_baseline, its_levels in [
            (before, fitted.baseline, fitted.levels),
            (revised, on_revised, revised_levels(on_revised)),
            (extended, baseline, levels),
        ]
    )
    explanation = Explanation(as_before, as_revised, point, [])
    for released, name, month, cells in sorted(_arrivals(new, known), key=lambda arrival: arrival[:3]):
        known[name] |= cells
        without, levels[name] = levels[name], levels_when(name, _only(new[name], known[name]), baseline)
        previous, point = point, applied(extended.point, correction.parts(*extended, baseline, levels))
        figures = _figures(without, levels[name], month, correction.reporters.of_signal(settings[name]))
        period = _period(new[name], cells)
        explanation.releases.append(Release(name, period, released, *figures, point - previous))
    return explanation


def _continues(new: Signal | None, old: Signal) -> bool:
    return new is not None and new.frequency == old.frequency and not np.isnan(_on_grid(old, new)).all()


def _on_grid(signal: Signal, other: Signal) -> Floats:
    """Returns the signal's values for the other's series and periods."""
    _, rows, other_rows = np.intersect1d(signal.series, other.series, return_indices=True)
    _, columns, other_columns = np.intersect1d(signal.periods, other.periods, True, return_indices=True)
    values = np.full(other.values.shape, np.nan)
    values[np.ix_(other_rows, other_columns)] = signal.values[np.ix_(rows, columns)]
    return values


def _revised(old: Signal, new: Signal) -> Signal:
    return _only(new, ~np.isnan(_on_grid(old, new) + new.values))


def _only(signal: Signal, cells: np.ndarray) -> Signal:
    part = replace(signal, values=np.where(cells, signal.values, np.nan)).known_on(date.max)
    return part or signal


def _arrivals(
    signals: Mapping[str, Signal], known: Mapping[str, np.ndarray]
) -> Iterator[tuple[date, str, Month, np.ndarray]]:
    """Returns, for each signal and month with new figures: the day of the last, and where they are.

    Figures that only fill in the past count as one release.
    """
    for name, signal in signals.items():
        fresh = ~known[name] & ~np.isnan(signal.values)
        months = np.maximum(signal.months, signal.months[known[name].any(axis=0)][-1])
        for month in np.unique(months[fresh.any(axis=0)]):
            cells = fresh & (months == month)
            yield signal.released[cells].max().item(), name, int(signal.months[cells.any(axis=0)][-1]), cells


def _period(signal: Signal, cells: np.ndarray) -> str:
    unit = "datetime64[D]" if signal.frequency == "daily" else "datetime64[M]"
    ends = signal.periods[cells.any(axis=0)][[0, -1]].astype(unit)
    return "/".join(dict.fromkeys(map(str, ends)))


def _figures(without: Levels, levels: Levels, month: Month, reporters: Reporters) -> tuple[str, float, float]:
    """Returns whose figure is quoted, what was expected and what came, in the signal's own unit."""
    raw = levels._replace(values=levels.values + levels.season).between(month, month)
    actual = reporters.common(raw, levels.series)
    carried = carry_forward(without.between(without.start, max(month, without.start)))[:, -1:]
    surprise = reporters.common(levels.between(month, month), levels.series) - reporters.common(
        carried, without.series
    )
    figures = np.append(actual - surprise, actual)
    expected, came = np.exp(figures) if levels.in_logs else figures
    series = reporters.aggregate_in(levels.series) or (
        levels.series[0] if len(levels.series) == 1 else "mean"
    )
    return series, float(expected), float(came)
