"""Holds the stages that find out which signals are out, and correct the ensemble by them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.signals import Signal
from nowcast_platform.features.releases import overdue
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecast_file import unpacked
from nowcast_platform.forecasting.rows import forecast_tables, stacked
from nowcast_platform.intake.units import conversions_in
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings, remarks_on
from nowcast_platform.issuing.stages import checks
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.signals import signal_rows, signals_from
from nowcast_platform.models.contract import Forecast
from nowcast_platform.models.correction.model import STARTING_LEVEL, Evidence, corrected
from nowcast_platform.targets.catalog import common_signals, signal_title
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.targets.signals import EARLY
from nowcast_platform.warehouse.parts import Tables


def signals(draft: Draft) -> Tables:
    """Finds the surveys, prices and traffic that were out on the day of the run, and which are late."""
    known = draft.with_regressors
    evidence = evidence_of(known)
    has_early = EARLY in evidence.signals  # The checks of the target say how these series stand.
    evidence = evidence._replace(signals={n: s for n, s in evidence.signals.items() if n != EARLY})
    missing = [
        name
        for name, own in known.target.signals.items()
        if own.enabled and own.fetch and name not in (*evidence.signals, EARLY)
    ]
    odd = [*conversions_in(known.signal_table.record.notes if known.signal_table else ())]
    odd += [warning for own in known.signal_warnings.values() for warning in own]
    if not evidence.signals:
        absent = [name for name in missing if not known.target.signals[name].regressor]
        note = "Corrected by its early series alone" if has_early else "Not corrected by signals"
        note += f", as the home has {'no signal' if has_early else 'none'} that was out"
        note += f". Missing: {listed(absent, 12)}"
        return {"findings": findings([note] if absent else [], odd)}
    late = {
        name: clause
        for name, signal in evidence.signals.items()
        if (clause := overdue(signal.last_period, evidence.settings[name], known.day))
    }
    warnings = odd + [f"The signal {name} is late: it {clause}" for name, clause in late.items()]
    warnings += [f"Signals that are missing on {known.day}: {listed(missing, 12)}"] * bool(missing)
    states = [_state(name, signal, name in late) for name, signal in evidence.signals.items()]
    states += [{"signal": name, "state": "missing"} for name in missing]
    return {
        "known_signals": signal_rows(known.signals),
        "signal_states": _titled(pl.DataFrame(states), known),
        "findings": findings([*_lacking_series(evidence), *_without_common_settings(known)], warnings),
    }


def correction(draft: Draft) -> Tables:
    """Corrects the ensemble by the signals' news since the last published month."""
    known, ensemble = with_signals(draft), _stored_ensemble(draft)
    evidence = evidence_of(known)
    if ensemble is None or not evidence.signals:
        return {}
    forecast = corrected(ensemble, known.series, evidence, known.target.total)
    notes, warnings = remarks_on(known, {"ensemble": forecast})
    if (effects := forecast.details.get("signal_effects")) is None:
        notes += [f"ensemble: {note.text}" for note in forecast.notes[len(ensemble.notes) :]]
        return {"findings": findings(notes, warnings)}
    tables = forecast_tables(known, {"ensemble": replace(forecast, details={"signal_effects": effects})})
    rows, before = tables["nowcasts"], draft.headline_nowcasts("correction")
    problems = {checks.plausible.__name__: [*checks.plausible(known, rows), *checks.capped(known, forecast)]}
    return {
        "nowcasts": stacked([rows, before.with_columns(model=pl.lit(UNCORRECTED))]),
        "signal_effects": _titled(_with_total(tables["signal_effects"], rows), known),
        "findings": findings(
            [f"Corrected by the signals that were out on {known.day}", *notes], warnings, problems
        ),
    }


def with_signals(draft: Draft) -> Known:
    """Returns what is known, with the regressors and the signals that their stages stored."""
    stored = signals_from(draft.read("signals", "known_signals"))
    return replace(draft.with_regressors, read_signals=lambda: stored)


def _stored_ensemble(draft: Draft) -> Forecast | None:
    bodies = draft.read("ensemble", "member_forecasts")["body"]
    return unpacked(bodies[0]) if len(bodies) else None


def _state(name: str, signal: Signal, is_late: bool) -> dict[str, object]:
    return {
        "signal": name,
        "state": "late" if is_late else "current",
        "last_period": signal.last_period,
        "released": np.nanmax(signal.released[:, -1]).item(),
    }


def _without_common_settings(known: Known) -> Iterator[str]:
    for name in sorted(known.signals.keys() & common_signals().keys() - known.target.signals.keys()):
        if not known.target.common_signals:
            yield f"The signal {name} has the default settings. For the common ones, add [signals.{name}]"


def _lacking_series(evidence: Evidence) -> Iterator[str]:
    for name, signal in evidence.signals.items():
        known = ~np.isnan(signal.values[:, -2:])
        if signal.frequency == "monthly" and len(rows := np.flatnonzero(known[:, 0] & ~known[:, -1])):
            lacking = listed([signal.series[row] for row in rows])
            yield f"The signal {name} lacks {signal.last_period} for {lacking}"


def _titled(rows: pl.DataFrame, known: Known) -> pl.DataFrame:
    titles = {name: signal_title(known.target, name) for name in rows["signal"].unique()}
    titles[STARTING_LEVEL] = "The level from which the news is measured"
    return rows.with_columns(title=pl.col("signal").replace_strict(titles))


def _with_total(effects: pl.DataFrame, nowcasts: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows with their total by month, since horizons differ where some series come out sooner."""
    months = nowcasts.select("series", "horizon", "month", "is_total")
    sums = (
        effects.join(months, on=["series", "horizon"], maintain_order="left")
        .group_by("model", "month", "signal", maintain_order=True)
        .agg(pl.col("effect").sum())
        .join(months.filter("is_total"), on="month", maintain_order="left")
    )
    return stacked([effects, sums.drop("month", "is_total")])


STAGES = [
    Stage("signals", "features", ["vintage", "regressors"], signals),
    Stage("correction", "results", ["ensemble", "signals"], correction, [checks.plausible]),
]
