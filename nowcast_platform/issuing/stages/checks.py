"""Checks what must hold before a nowcast is published, and what its reader should be warned of."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.core.snapshot import PRICE, TARGET
from nowcast_platform.features.surprise import LARGEST_SHOCK, SURPRISING, surprise_of
from nowcast_platform.features.weights import SUM_TOLERANCE
from nowcast_platform.intake.units import conversions_in
from nowcast_platform.issuing.drafts.findings import Problem
from nowcast_platform.issuing.stages.rules import RULES
from nowcast_platform.knowledge.days import due_on, last_month_out
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.screening import described_in
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.knowledge.variables import rescaling, revision_ratios
from nowcast_platform.models.contract import Forecast
from nowcast_platform.models.correction.model import CAPPED
from nowcast_platform.reference.countries import country_code
from nowcast_platform.targets.settings import Target, headline_of

_RECENT_MONTHS = 3
_IMPLAUSIBLE_FACTOR = 10.0
_GAP_OF_SUMS, _SERIES_FACTOR = 0.2, 2.0


def fresh(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Each input reaches the month that is due. A frozen target blocks; a frozen regressor is left out."""
    target, day = known.target, timeline.today if known.mode == "live" else known.vintage_day
    if known.known_in < known.month:
        yield Problem(f"The newest data are those known in {format_month(known.known_in)}")
    for name, whole in known.variables.items():
        if name not in _checked_names(target):
            continue
        variable = RULES[whole.kind].judged(known.series if name == TARGET else whole, furthest=True)
        due = due_on(target, name, day, known.known_in)
        if known.mode == "reconstructed":
            due = min(due, last_month_out(target.indicator_of(name), day))
        own_due = np.full(len(variable), due)
        if (indicator := target.indicator_of(name)).publication_lags:
            own_due = np.minimum(
                due + np.array(indicator.months_ahead(variable.names)), known.known_in - (name == TARGET)
            )
        for month in np.unique(own_due[variable.last < own_due]).tolist():
            late = np.flatnonzero((variable.last < month) & (own_due == month))
            ends = listed([f"{variable.names[row]} ({format_month(variable.last[row])})" for row in late])
            cost = f". The models do without {listed(known.frozen[name])}" if name in known.frozen else ""
            yield Problem(
                f"{name} is stale: {format_month(month)} is due, but it ends earlier for {ends}{cost}",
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
    """No recent figure is far from what its own past and its neighbours led us to expect."""
    for name, (_, cases) in known.screened.items():
        if cases and name not in {TARGET, *known.target.indicators_aside} - {PRICE}:
            yield Problem(f"{name} is left out where it is too far off to be news: {cases}")
    raw, (kept, zeros) = known.variables[TARGET], known.screened[TARGET]
    if zeros:
        is_new = bool((kept.last < raw.last).any())
        yield Problem(f"A zero in a steady series counts as unpublished: {zeros}", doubtful=is_new)
    series = RULES[known.series.kind].judged(known.series)
    found = surprise_of(series.values)
    age = series.last[:, None] - series.start - np.arange(series.values.shape[1])
    if (odd := found.is_surprising & (age < _RECENT_MONTHS)).any():
        cases = described_in(series, np.where(odd, found.expected, np.nan))
        yield Problem(f"{TARGET} has a surprising figure: {cases}", doubtful=bool(odd[age == 0].any()))


def no_large_revisions(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """No series changed its unit, or was revised by far more than its usual error, since the last vintage."""
    for note, is_target in conversions_in(known.vintage.record.notes).items():
        if note.partition(" ")[0] not in known.target.indicators_aside:
            yield Problem(note, doubtful=is_target)
    earlier = timeline.data[: [vintage.id for vintage in timeline.data].index(known.vintage.id)]
    of_other_months = [vintage for vintage in earlier if vintage.month != known.vintage.month]
    for name, now in _described(known).items() if known.mode != "reconstructed" else ():
        for previous in [*earlier[-1:], *of_other_months[-1:]]:
            then = timeline.variables(previous).get(name)
            if then and (revised := _revised(RULES[then.kind].judged(then), now, is_target=name == TARGET)):
                yield revised._replace(text=f"Since {previous.id}, {name} {revised.text}")
                break


def _revised(then: Panel, now: Panel, *, is_target: bool) -> Problem | None:
    found, ratios, factor = surprise_of(now.values), revision_ratios(then, now), rescaling(then, now)
    # A series with too short a past to have a usual error may move as far as a shock could.
    usual = np.where(found.in_logs, found.usual, np.nan)[:, -1]
    usual = np.nan_to_num(usual, nan=np.log(LARGEST_SHOCK) / SURPRISING)
    if rescaled := _ratios(np.abs(np.log(factor)) > usual, factor, now.names):
        return Problem(f"was revised throughout: {rescaled}", doubtful=is_target)
    sizes = np.nan_to_num(np.abs(np.log(ratios)))
    large = sizes > np.maximum(SURPRISING * usual, 0 if is_target else np.log(LARGEST_SHOCK))[:, None]
    if not (once := _ratios(large.any(axis=1), ratios[np.arange(len(now)), sizes.argmax(axis=1)], now.names)):
        return None
    # A revision that mends a slip leaves a figure that is no surprise.
    is_mended = np.abs(found.error) < sizes / 2
    return Problem(f"has a large revision: {once}", doubtful=is_target and bool((large & ~is_mended).any()))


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
        if cases := [
            f"{weights.countries[r]} {weights.first_year + y}" for y, r in zip(year, reporter, strict=True)
        ]:
            yield Problem(f"The {scope} weights do not sum to one for {listed(cases)}", scope in used)


def every_reporter(known: Known, timeline: Timeline) -> Iterator[Problem]:
    """Every country has trade weights, from its own latest report."""
    for scope, weights in known.weights.items():
        # A fetch asks the partners too; an imported table need cover only the target's own countries.
        asked = known.target.trading_countries if known.vintage.id in known.weight_tables else ()
        wanted = dict.fromkeys([*asked, *filter(None, map(country_code, known.variables[TARGET].names))])
        countries = np.array(weights.countries)
        weighted = countries[~np.isnan(weights.shares[-1, :, 0])]
        if empty := [code for code in wanted if code not in weighted]:
            yield Problem(f"The {scope} weights are empty for {listed(empty)}: no foreign regressors there")
        if carried := [code for code in countries[weights.carried[-1]].tolist() if code in wanted]:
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


def capped(known: Known, corrected: Forecast) -> Iterator[Problem]:
    """Yields the problem of a correction that reached its cap. It is reported under `plausible`."""
    if rows := [note.row for note in corrected.notes if note.text == CAPPED and note.row is not None]:
        yield Problem(f"For {listed([known.series.names[row] for row in rows])}, {CAPPED}", doubtful=True)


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


def _checked_names(target: Target) -> set[str]:
    """Returns the variables whose delays and revisions bear on the nowcast of values."""
    return {*target.indicators, *target.regressors}.difference(target.own_calendars, target.indicators_aside)


def _described(known: Known) -> dict[str, Panel]:
    names = _checked_names(known.target)
    return {name: RULES[own.kind].judged(own) for name, own in known.variables.items() if name in names}


def _ratios(chosen: np.ndarray | np.bool_, ratio: Floats, names: list[str]) -> str:
    return listed([f"{names[row]} ({ratio[row]:.3g} times)" for row in np.flatnonzero(chosen)])
