"""Works out how a nowcast would differ if signals took another path in the unpublished months."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats, carry_forward
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.correction.baseline import FURTHEST_STEP
from nowcast_platform.models.correction.model import Fitted, applied, fit
from nowcast_platform.models.registry import check_horizon
from nowcast_platform.studies.assumptions import Assumption, continued, moved, parse_assumptions
from nowcast_platform.targets.catalog import signal_settings
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import EARLY
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import issues

_NEGLIGIBLE_PCT = 0.005
_CAUTION = (
    "The effects are past associations between the signals and trade, not causes. "
    "Every other signal stays on its baseline path."
)


@dataclass(frozen=True)
class Scenario:
    """A Scenario sets `value` beside `baseline`. Both are unadjusted, and in the target's unit."""

    title: str
    months: pl.DataFrame
    """A row for each series and unpublished month, up to the quarter's end."""
    quarter: pl.DataFrame
    """A row for each series, with the sum of the quarter's three months, published or not."""
    notes: list[str]


def scenario(home: Home, target: Target, assume: Iterable[str], month: Month | None = None) -> Scenario:
    """Returns the scenario from stored data. It fetches nothing, and leaves the home as it was."""
    assumptions = parse_assumptions(assume)
    if not target.traits.takes_signals:
        raise NowcastError(f"{target.name} is a target of products, which signals do not correct.")
    with home.scratch(keeps_forecasts=False) as scratch:
        timeline = Timeline(scratch, target)
        if not timeline.data:
            raise NoDataError(f"{target.name} has no data in {home.path}. Run or import a month first.")
        newest = max((each.month for each in issues(home, target.name)), default=timeline.data[-1].month or 0)
        try:
            return _scenario(Forecaster(timeline), timeline.known(month or newest), assumptions)
        except NowcastError as error:
            error.args = (str(error).replace(str(scratch.path), str(home.path)),)
            raise


def _scenario(forecaster: Forecaster, known: Known, assumptions: Sequence[Assumption]) -> Scenario:
    target, evidence, end = known.target, evidence_of(known), known.month // 3 * 3 + 2
    names = sorted({*target.signals, *known.read_signals()} - {EARLY})
    if unknown := [each.signal for each in assumptions if each.signal not in names]:
        choice = f"Choose from: {', '.join(names)}." if names else "Import one first."
        raise NowcastError(f"{target.name} has no signal {unknown[0]!r}. {choice}")
    check_horizon(known.horizon)
    request = known.request(known.horizon + end - known.month)
    ensemble = forecaster.forecast("ensemble", known, request)
    baseline = forecaster.corrected(known, request).point
    fitted, left_out = fit(ensemble, known.series, evidence)
    used = [each for each in assumptions if fitted and each.signal in fitted.levels]

    def under(chosen: Sequence[Assumption]) -> tuple[pl.DataFrame, pl.DataFrame]:
        factors = _factors(fitted, known, ensemble.point, chosen) if fitted else 1.0
        return _tables(known, end, baseline, baseline * factors)

    notes = []
    for each in assumptions:
        notes.append(_meaning(target, each))
        if fitted and each in used:
            notes += [*_effect(known, each, under([each])[1]), *_beyond_the_data(fitted, each, end)]
        elif each.signal in evidence.signals:
            reasons = "; ".join(note.text for note in left_out if note.row is None)
            notes.append(f"{each} cannot matter, as the nowcast does not use that signal: {reasons}.")
        else:
            notes.append(f"{each} cannot matter: that signal is off, or had no values out on {known.day}.")
    mark = "SIMULATED: " * forecaster.timeline.home.simulated
    title = ", ".join(filter(None, [target.title or target.name, format_month(known.month), target.unit]))
    labels = {"target": pl.lit(target.name), "simulated": pl.lit(forecaster.timeline.home.simulated)}
    months, quarter = (table.with_columns(**labels) for table in under(used))
    return Scenario(mark + title, months, quarter, [*notes, _CAUTION])


def _factors(fitted: Fitted, known: Known, point: Floats, assumptions: Sequence[Assumption]) -> Floats:
    """Returns the scenario over the baseline, series by step, under the estimates made from the real data."""
    (correction, baseline, levels), panel = fitted, known.series
    # An assumption may act beyond the months that real signals reach. Those keep the last month's estimates.
    further = correction.steps[-1:] * (FURTHEST_STEP - len(correction.steps))
    extended = replace(correction, steps=correction.steps + further)
    paths = {name: continued(own, baseline.origin + FURTHEST_STEP) for name, own in levels.items()}
    usual, change = extended.parts(panel, point, baseline, paths), np.zeros((*point.shape, len(paths) + 1))
    # For a series that is published sooner than the rest, the assumption begins later.
    firsts = np.maximum(panel.last, baseline.origin) + 1
    for first in np.unique(firsts):
        assumed = paths | {each.signal: moved(paths[each.signal], each, first) for each in assumptions}
        change[firsts == first] = (extended.parts(panel, point, baseline, assumed) - usual)[firsts == first]
    parts, ones = correction.parts(panel, point, baseline, levels), np.ones_like(point)
    return applied(ones, parts + change) / applied(ones, parts)


def _tables(known: Known, end: Month, baseline: Floats, value: Floats) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the unpublished months and the quarter, each with the total first."""
    panel, total = known.series, known.target.total
    months = np.arange(min(end - 2, panel.last.min() + 1), end + 1)
    step = months - panel.last[:, None] - 1
    columns = (months - panel.start).clip(0, panel.values.shape[1] - 1)
    published = np.nan_to_num(carry_forward(panel.values)[:, columns])  # as the nowcast's total bridges a gap
    both = {
        name: np.where(step >= 0, np.take_along_axis(point, step.clip(min=0), axis=1), published).ravel()
        for name, point in {"baseline": baseline, "value": value}.items()
    }
    keys = {
        "series": np.repeat(panel.names, len(months)),
        "month": [*map(format_month, months)] * len(panel),
    }
    rows = pl.DataFrame({**keys, **both, "is_open": (step >= 0).ravel(), "is_total": False})
    sums = pl.col("baseline", "value").sum()
    if total:
        totals = rows.group_by("month", maintain_order=True).agg(sums, pl.col("is_open").any())
        rows = pl.concat([totals.with_columns(series=pl.lit(total), is_total=True), rows], how="diagonal")
    quarter = (
        rows.filter(pl.col("month") >= format_month(end - 2))
        .group_by("series", "is_total", maintain_order=True)
        .agg(sums, quarter=pl.lit(f"{end // 12}-Q{end % 12 // 3 + 1}"))
    )
    return _compared(rows.filter("is_open"), "month"), _compared(quarter, "quarter")


def _compared(rows: pl.DataFrame, period: str) -> pl.DataFrame:
    baseline, difference = pl.col("baseline"), pl.col("value") - pl.col("baseline")
    percent = pl.when(baseline != 0).then(100 * difference / baseline.abs())
    differences = difference.alias("difference"), percent.alias("difference_pct")
    return rows.select("series", period, "baseline", "value", *differences, "is_total")


def _meaning(target: Target, assumption: Assumption) -> str:
    settings, size = signal_settings(target, assumption.signal), assumption.size
    if not size:
        return f"{assumption} is the baseline's own path, and so moves nothing."
    amount = f"{abs(size):g}{'%' if assumption.unit == '%' else ' points'}"
    way, meaning = ("higher", settings.rise_means) if size > 0 else ("lower", settings.fall_means)
    return (
        f"{assumption} puts the signal {settings.title or assumption.signal!r} {amount} {way} than in the "
        f"baseline, in every unpublished month.{f' That means {meaning}.' if meaning else ''}"
    )


def _effect(known: Known, assumption: Assumption, quarter: pl.DataFrame) -> Iterator[str]:
    """Yields what the assumption does to the quarter on its own."""
    if not assumption.size:
        return
    rows = quarter.filter(~pl.col("is_total"))
    percent = 100 * float(rows["difference"].sum()) / (abs(float(rows["baseline"].sum())) or 1)
    if lead := signal_settings(known.target, assumption.signal).lead:
        months = "month" if lead == 1 else f"{lead} months"
        yield f"Trade follows {assumption.signal} later, so the first unpublished {months} cannot move."
    if (rows["difference_pct"].fill_null(0).abs() < _NEGLIGIBLE_PCT).all():
        yield f"{assumption} cannot matter here: it moves no series' quarter by as much as 0.01%."
    else:
        way = "raises" if percent > 0 else "lowers"
        yield f"On its own, {assumption} {way} the quarter's value by {abs(percent):.2f}%."


def _beyond_the_data(fitted: Fitted, assumption: Assumption, end: Month) -> Iterator[str]:
    """Yields a warning if the signal would move further than it ever has in so few months."""
    levels, origin = fitted.levels[assumption.signal], fitted.baseline.origin
    reporters = fitted.correction.reporters.of_signal(fitted.correction.settings[assumption.signal])
    path = moved(continued(levels, end), assumption, origin + 1).between(origin, end)
    assumed = reporters.common(path[:, 1:] - path[:, :1], levels.series)
    past, spans = levels.between(fitted.baseline.start, origin), range(1, end - origin + 1)
    seen = [x for n in spans for x in reporters.common(past[:, n:] - past[:, :-n], levels.series)]
    largest = np.nanmax(np.abs([0, *seen]))
    if assumption.size and (np.sign(assumption.size) * assumed > largest).any():
        size = f"{100 * np.expm1(largest):.1f}%" if levels.in_logs else f"{largest:.3g} in its own unit"
        yield (
            f"{assumption} lies beyond what the data have seen, so its effect is an extrapolation. "
            f"The signal's largest move within {len(spans)} months was {size}."
        )
