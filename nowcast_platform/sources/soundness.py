"""Leaves out the series that are no economy's sound and current trade, and says why."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import Month, format_month, month_number
from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.core.snapshot import TARGET, Snapshot
from nowcast_platform.reference.countries import country, country_code
from nowcast_platform.targets.indicators import Soundness
from nowcast_platform.targets.settings import Target

# No economy's trade moves this many times over: in one month, or from one half year to the next.
_LARGEST_JUMP, _LARGEST_STEP, _HALF_YEAR = 50, 6, 6
_LARGEST_IMBALANCE, _LONGEST_GAP = 12, 2
_STOPPED = "it stopped in "
_GROUP = "a group, or no economy that is known"


def usual_end(rows: pl.DataFrame) -> Month:
    """Returns the month that a quarter of the series reach, which neither early nor stopped ones move."""
    ends = rows.drop_nulls("value").group_by("series").agg(pl.col("month").max())["month"]
    return int(np.quantile(ends.to_numpy(), 0.75, method="lower"))


def faults_of(rows: pl.DataFrame, rules: Soundness, end: Month) -> dict[str, str]:
    """Returns why each unsound series is so, judged by itself. Months are numbers, and no value is null."""
    faults: dict[str, str | None] = {}
    # Where all the series are short, none is left out for that.
    longest = max(rows.group_by("series").len()["len"], default=1)
    rules = rules.model_copy(
        update={"unbroken_months": min(rules.unbroken_months, longest * 3 // 4 - rules.months_behind)}
    )
    for (series,), own in rows.filter(pl.col("value") > 0).sort("month").group_by("series"):
        fault = _fault(own["month"].to_numpy(), own["value"].to_numpy(), rules, end)
        faults[series] = fault if country_code(series) else _GROUP
    every = dict.fromkeys(rows["series"].unique().sort(), "it has no positive value") | faults
    return {series: fault for series, fault in every.items() if fault}


def _fault(months: Ints, values: Floats, rules: Soundness, end: Month) -> str | None:
    if months[-1] < end - rules.months_behind:
        return _STOPPED + format_month(int(months[-1]))
    if not rules.smallest <= (level := float(np.median(values[-12:]))) <= rules.largest:
        return f"a usual month is {level:,.1f}, which suggests another unit or currency"
    # One wrong cell is no break: the median of three passes over it.
    logs = np.median(sliding_window_view(np.log(values), min(3, len(values))), axis=1)
    breaks = np.flatnonzero(np.abs(np.diff(logs)) > np.log(_LARGEST_JUMP)) + 1
    if not len(breaks) and len(logs) >= 2 * _HALF_YEAR:
        levels = np.median(sliding_window_view(logs, _HALF_YEAR), axis=1)
        steps = np.abs(levels[_HALF_YEAR:] - levels[:-_HALF_YEAR])
        breaks = np.flatnonzero(steps > np.log(_LARGEST_STEP)) + _HALF_YEAR
    if len(breaks):
        month = format_month(int(months[breaks[len(breaks) // 2] + 1]))
        return f"its level breaks around {month}, which suggests a change of unit or currency"
    unbroken = len(months) - np.flatnonzero(np.diff(months, prepend=-np.inf) > 1 + _LONGEST_GAP)[-1]
    if unbroken < rules.unbroken_months:
        return f"it ends with {unbroken} months in a row, and {rules.unbroken_months} are needed"
    return None


def _out_of_balance(
    own: pl.DataFrame, other: pl.DataFrame, rates: pl.DataFrame, rules: Soundness
) -> dict[str, str]:
    """Returns the series that are out of all proportion to the other flow, and the likelier to be wrong.

    The smaller flow may be in billions, of any currency, and the larger in the economy's own currency.
    """
    both = own.join(other, on=["series", "month"], suffix="_other").sort("month")
    levels = both.group_by("series").agg(pl.col("value", "value_other").tail(36).median())
    rate_of = dict(rates.sort("period").group_by("series").agg(pl.col("value").tail(36).median()).rows())
    faults = {}
    for series, level, its_other in levels.rows():
        if min(level, its_other) <= 0 or not rules.smallest <= its_other <= rules.largest:
            continue
        if (times := max(level / its_other, its_other / level)) <= _LARGEST_IMBALANCE:
            continue
        rate = rate_of.get(series) or 1.0
        in_own_currency, *in_billions = np.abs(np.log(times / np.array([rate, 1000, 1000 / rate])))
        if (level > its_other) == (rate > 1 and in_own_currency < min(in_billions)):
            faults[series] = (
                f"a usual month is {level:,.0f} against {its_other:,.0f} for the other flow, "
                "which suggests another unit or currency"
            )
    return faults


def screened(snapshot: Snapshot, target: Target, signals: pl.DataFrame | None = None) -> Snapshot:
    """Returns the snapshot without the target's unsound series, and with a note on each of them."""
    rules, rows = target.soundness, snapshot.tables.get("observations")
    if rules is None or rows is None:
        return snapshot
    known = rows.drop_nulls("value").with_columns(month=month_number(pl.col("month")))
    own, other = known.filter(variable=TARGET), known.filter(variable=rules.other_flow or "")
    if own.is_empty():
        return snapshot
    if signals is None:
        signals = own.clear().select("series", "value", period="month", signal="variable")
    faults = _out_of_balance(own, other, signals.filter(signal=rules.rates or ""), rules)
    faults |= faults_of(own, rules, usual_end(own))
    named = {f"{country(c).name} ({c})": fault for s, fault in faults.items() if (c := country_code(s))}
    told = [(name, named[name].removeprefix(_STOPPED), _STOPPED in named[name]) for name in sorted(named)]
    notes = [f"Left out {name}: {fault}." for name, fault, has_stopped in told if not has_stopped]
    if stopped := [f"{name} in {month}" for name, month, has_stopped in told if has_stopped]:
        notes.append(f"Left out because their series stopped: {', '.join(stopped)}.")
    if groups := [series for series, fault in faults.items() if fault == _GROUP]:
        notes.append(f"Left out as groups, or as no economy that is known: {'; '.join(sorted(groups))}.")
    if not (sound := sorted(set(own["series"]) - set(faults))):
        raise NowcastError(f"{snapshot.origin} has no sound series for {target.name}. {' '.join(notes[:5])}")
    if rules.other_flow and other.is_empty():
        notes.append("The other flow is not among these data, so a wrong currency may go unseen.")
    is_own, variable = pl.col("series").is_in(sound), pl.col("variable")
    kept = rows.filter(variable.ne_missing(rules.other_flow), (variable != TARGET) | is_own)
    usual = pl.col("value").rolling_median(5, min_samples=1, center=True).over("series", order_by="month")
    positive = kept.filter(variable == TARGET, pl.col("value") > 0)
    if len(slips := positive.filter((pl.col("value") / usual).log().abs() > np.log(_LARGEST_JUMP))):
        kept = kept.join(slips, on=["variable", "series", "month"], how="anti", maintain_order="left")
        cells = listed([" ".join(cell) for cell in slips.select("series", "month").rows()])
        notes.append(
            f"Left out these values, which are over {_LARGEST_JUMP} times off their neighbours: {cells}."
        )
    return replace(
        snapshot, tables={**snapshot.tables, "observations": kept}, notes=(*snapshot.notes, *notes)
    )
