"""Checks what must hold before a nowcast is published, and what its reader should be warned of."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.weights import AXIS, SUM_TOLERANCE
from nowcast_platform.issuing.drafts.findings import Problem
from nowcast_platform.issuing.stages.rules import RULES
from nowcast_platform.knowledge.days import due_on, last_month_out
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.knowledge.variables import rescaling, revision_ratios
from nowcast_platform.targets.settings import headline_of

_JUMP_FACTOR = 3.0
_REVISED_THROUGHOUT, _REVISED_ONCE = 1.1, 2.0
_IMPLAUSIBLE_FACTOR = 10.0
_GAP_OF_SUMS, _SERIES_FACTOR = 0.2, 2.0


def fresh(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Each input reaches the month that is due. A frozen target blocks; a frozen regressor is left out."""
    target, day = known.target, timeline.today if known.mode == "live" else known.vintage_day
    if known.known_in < known.month:
        yield Problem(f"The newest data are those known in {format_month(known.known_in)}")
    for name, whole in known.variables.items():
        if name not in target.indicators and name not in target.regressors:
            continue
        variable = RULES[whole.kind].judged(known.series if name == TARGET else whole, furthest=True)
        due = due_on(target, name, day, known.known_in)
        if known.mode == "reconstructed":
            due = min(due, last_month_out(target.indicator_of(name), day))
        if (late := np.flatnonzero(variable.last < due)).size:
            ends = listed([f"{variable.names[row]} ({format_month(variable.last[row])})" for row in late])
            cost = f". The models do without {listed(known.frozen[name])}" if name in known.frozen else ""
            yield Problem(
                f"{name} is stale: {format_month(due)} is due, but it ends earlier for {ends}{cost}",
                blocks=name == TARGET and RULES[whole.kind].is_too_old(variable, known, due),
            )


def complete(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Every series that the target names is present, and every regressor that the month before had."""
    target, before = known.target, timeline.looking_back(known, known.known_in - 1)
    if absent := sorted(set(target.series) - set(known.variables[TARGET].names)):
        yield Problem(f"The target has no data for {listed(absent)}", blocks=True)
    if target.total and target.total in known.panel.names:
        yield Problem(
            f"{target.total} is both a series and the total: leave it out, or rename the total", True
        )
    if before and (
        lost := set(before.panel.regressors).intersection(target.declared) - set(known.panel.regressors)
    ):
        yield Problem(f"These data lack {listed(sorted(lost))}, which the month before had")


def no_jumps(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """No series' last value is several times, or a fraction of, its level of the year before."""
    for name, variable in _described(known).items():
        recent = variable.right_aligned()[:, -13:]
        has_past = np.flatnonzero(~np.isnan(recent[:, :-1]).all(axis=1))
        usual = np.nanmedian(recent[has_past, :-1], axis=1)
        ratio = recent[has_past, -1] / np.where(usual > 0, usual, np.nan)
        if jumps := _beyond(_JUMP_FACTOR, ratio, [variable.names[row] for row in has_past]):
            yield Problem(f"{name} jumped against the median of the year before: {jumps}")


def no_large_revisions(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """No series was rescaled, or had a value doubled or halved, since the last vintage or last month."""
    earlier = timeline.data[: [vintage.id for vintage in timeline.data].index(known.vintage.id)]
    of_other_months = [vintage for vintage in earlier if vintage.month != known.vintage.month]
    for name, now in _described(known).items() if known.mode != "reconstructed" else ():
        for previous in [*earlier[-1:], *of_other_months[-1:]]:
            then = timeline.variables(previous).get(name)
            if then and (revised := _revised(RULES[then.kind].judged(then), now)):
                yield Problem(f"Since {previous.id}, {name} {revised}")
                break


def _revised(then: Panel, now: Panel) -> str | None:
    ratios = revision_ratios(then, now)
    largest = ratios[np.arange(len(now)), np.nan_to_num(np.abs(np.log(ratios))).argmax(axis=1)]
    if rescaled := _beyond(_REVISED_THROUGHOUT, rescaling(then, now), now.names):
        return f"was revised throughout: {rescaled}"
    once = _beyond(_REVISED_ONCE, largest, now.names)
    return f"has a large revision: {once}" if once else None


def sum_to_one(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Each country's trade weights sum to one in every year."""
    # A regressor that a workbook brought finished does not depend on them.
    used = {
        r.weights
        for r in known.target.regressors.values()
        if r.form != "own" and r.indicator in known.variables
    }
    for scope, weights in known.weights.items():
        year, reporter = np.nonzero(np.abs(weights.shares.sum(axis=2) - 1) > SUM_TOLERANCE)
        if cases := [f"{AXIS[r]} {weights.first_year + y}" for y, r in zip(year, reporter, strict=True)]:
            yield Problem(f"The {scope} weights do not sum to one for {listed(cases)}", scope in used)


def every_reporter(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Every country has trade weights, from its own latest report."""
    for scope, weights in known.weights.items():
        # A fetch asks all 35 countries; an imported table need cover only the target's.
        wanted = np.isin(AXIS, known.variables[TARGET].names) | (known.vintage.id in known.weight_tables)
        if empty := np.array(AXIS)[wanted & np.isnan(weights.shares[-1, :, 0])].tolist():
            yield Problem(f"The {scope} weights are empty for {listed(empty)}: no foreign regressors there")
        if carried := np.array(AXIS)[wanted & weights.carried[-1]].tolist():
            yield Problem(
                f"{listed(carried)} reported no trade for {weights.last_year}: used an earlier year"
            )


def plausible(known: Known, nowcasts: pl.DataFrame) -> Iterator[Problem]:
    """Nowcasts are finite, within ten times the range of the last two years, and near each other."""
    rules, parts = RULES[known.series.kind], nowcasts.filter(~pl.col("is_total"))
    by_model = parts.partition_by("model", as_dict=True)
    headline = headline_of([str(model) for (model,) in by_model])
    for (model,), rows in by_model.items():
        if not np.isfinite(rows["value"].to_numpy()).all():
            yield Problem(f"{model} has a nowcast that is not a finite number", blocks=True)
        names, history, point = rules.judged_nowcasts(known.series, rows)
        highest, lowest = np.nanmax(np.abs(history[:, -24:]), axis=1), np.nanmin(history[:, -24:], axis=1)
        too_high = np.abs(point) > _IMPLAUSIBLE_FACTOR * np.where(highest > 0, highest, np.inf)[:, None]
        too_low = point < np.where(lowest > 0, lowest / _IMPLAUSIBLE_FACTOR, -np.inf)[:, None]
        if odd := [names[row] for row in np.flatnonzero((too_high | too_low).any(axis=1))]:
            yield Problem(f"{model} is far outside the last two years for {listed(odd)}", model == headline)
    yield from map(Problem, _disagreements(parts, headline, by_series=rules.judges_each_series))


def _disagreements(nowcasts: pl.DataFrame, headline: str, *, by_series: bool) -> Iterator[str]:
    """Yields each model that is far from the others' median, in a series' last month or in their sum."""
    latest = nowcasts.filter(pl.col("month") == pl.col("month").max().over("series"))
    wide = latest.pivot("model", index="series", values="value").fill_nan(None).drop_nulls()
    models, points = wide.columns[1:], wide.drop("series").to_numpy()
    for column, model in enumerate(models):
        # Of two models that disagree, the headline one is the yardstick.
        if len(models) < (3 if model == headline else 2):
            continue
        own, others = points[:, column], np.delete(points, column, axis=1)
        size = np.median(np.abs(others).sum(axis=0))
        gap = (own.sum() - np.median(others.sum(axis=0))) / size if size else 0.0
        if abs(gap) > _GAP_OF_SUMS:
            side = "above" if gap > 0 else "below"
            yield f"{model} is far from the other models: its sum is {abs(gap):.0%} {side} their median"
        elif by_series:
            usual = np.median(others, axis=1)
            far = (usual > 0) & ((own > _SERIES_FACTOR * usual) | (own < usual / _SERIES_FACTOR))
            if odd := [
                f"{wide['series'][int(r)]} ({own[r] / usual[r]:.2g} times)" for r in np.flatnonzero(far)
            ]:
                yield f"{model} is far from the other models for {listed(odd)}"


InputCheck = Callable[[Known, Timeline], Iterator[Problem]]
VINTAGE_CHECKS: tuple[InputCheck, ...] = (fresh, complete, no_jumps, no_large_revisions)
WEIGHT_CHECKS: tuple[InputCheck, ...] = (sum_to_one, every_reporter)


def _described(known: Known) -> dict[str, Panel]:
    names = {*known.target.indicators, *known.target.regressors}
    return {name: RULES[own.kind].judged(own) for name, own in known.variables.items() if name in names}


def _beyond(factor: float, ratio: Floats, names: list[str]) -> str:
    odd = np.flatnonzero((ratio > factor) | (ratio < 1 / factor))
    return listed([f"{names[row]} ({ratio[row]:.3g} times)" for row in odd])
