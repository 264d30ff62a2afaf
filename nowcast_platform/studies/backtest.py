"""Nowcasts each past month from what was known then, and sets it beside its outcome."""

import logging
from collections.abc import Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.errors import MissingInputsError, NoDataError, listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats, Panel, series_names
from nowcast_platform.core.progress import track
from nowcast_platform.core.snapshot import PRICE, TARGET
from nowcast_platform.evaluation.metrics import seasonal_scale
from nowcast_platform.features.releases import day_in
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.outcomes import Against
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import QUANTILE_COLUMNS
from nowcast_platform.studies.measures import Case, Measure, case_of
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import files_of
from nowcast_platform.warehouse.records import BacktestRecord
from nowcast_platform.warehouse.views import writing

log = logging.getLogger(__name__)


def backtest(
    timeline: Timeline,
    months: Sequence[Month],
    models: Sequence[str],
    against: Against,
    loss: str | None,
    day: int | None = None,
    measure: Measure = "value",
) -> pl.DataFrame:
    """Stores and returns the rows of the table `backtest_errors`. `day` is the day of each month.

    A volume is each model's value over the nowcast of prices. For prices, `ensemble` names that nowcast.
    """
    forecaster = Forecaster(timeline)
    cases = _cases(forecaster, months, against, day, measure)
    if measure != "price":
        forecaster.prepare_months(models, [case.known for case in cases], "Backtest forecasts")
        if "ensemble" in models and _has_signals([case.known for case in cases]):
            models = [*models, UNCORRECTED]

    tables, skipped = [], dict[str, list[str]]()
    for case in track(cases, "Backtest months", len(cases)):
        outcomes = _outcome_rows(case.panel, case.actual)
        for model in models:
            try:
                rows = _month_rows(case, model, loss)
                tables.append(rows.join(outcomes, on="series", maintain_order="left"))
            except MissingInputsError as error:
                note = f"Skipped {model}: {str(error).rstrip('.')}"
                skipped.setdefault(note, []).append(format_month(case.known.month))
    for note, affected in skipped.items():
        log.warning("%s (%s)", note, listed(affected, 6))
    if not tables:
        raise NoDataError("None of the models can run on these data.")
    errors = pl.concat(tables)
    _store(timeline.home, timeline.target.name, errors, against, loss, day, measure)
    return errors


def _month_rows(case: Case, model: str, loss: str | None) -> pl.DataFrame:
    """Returns the nowcasts of the run's own month."""
    known, forecast = case.known, case.forecast(model)
    rows = nowcast_rows(known, model, forecast, panel=case.panel).filter(month=format_month(known.month))
    return rows.select(
        "month",
        "series",
        "model",
        pl.col(f"value_{loss}" if loss in forecast.points else "value").alias("value"),
        *(pl.col(q) if q in rows.columns else pl.lit(None, pl.Float64).alias(q) for q in QUANTILE_COLUMNS),
        "fallback",
        "horizon",
        mode=pl.lit(known.mode),
        vintage=pl.lit(str(known.vintage.id)),
    )


def _has_signals(origins: Sequence[Known]) -> bool:
    without = [format_month(known.month) for known in origins if not evidence_of(known).signals]
    if 0 < len(without) < len(origins):
        log.warning("No signal was out for %s: the ensemble is uncorrected there", listed(without, 6))
    return len(without) < len(origins)


def _cases(
    forecaster: Forecaster, months: Sequence[Month], against: Against, day: int | None, measure: Measure
) -> list[Case]:
    timeline = forecaster.timeline
    if not timeline.data:
        timeline.known(months[0], "auto")
    everything = filter(
        None, (timeline.stored(month, day_in(month, day) if day else None) for month in months)
    )
    found = filter(None, (case_of(measure, forecaster, known, against) for known in everything))
    cases = [case for case in found if not np.isnan(case.actual).all()]
    if not (origins := [case.known for case in cases]):
        span = f"{format_month(months[0])} to {format_month(months[-1])}"
        of = "" if measure == "value" else f" of prices, which come from the indicator {PRICE}"
        raise NoDataError(
            f"{timeline.target.name} has no month from {span} with both a history and an outcome{of}."
        )
    if unscored := sorted(set(months) - {known.month for known in origins}):
        log.warning(
            "No history or no outcome yet for %s: left out", listed([*map(format_month, unscored)], 6)
        )
    if reconstructed := sum(known.mode == "reconstructed" for known in origins):
        log.warning(
            "Pseudo-real-time: %d of %d months are reconstructed from a later vintage",
            reconstructed,
            len(origins),
        )
    first_release = (timeline.data[0].month or 0) - timeline.target.publication_lag(TARGET)
    if against == "first" and origins[0].month < first_release:
        log.warning(
            "Before %s the earliest stored value stands in for the first release", format_month(first_release)
        )
    return cases


def _outcome_rows(panel: Panel, actual: Floats) -> pl.DataFrame:
    history = panel.right_aligned()
    columns = {
        "series": series_names(panel.keys),
        "actual": actual,
        "previous": history[:, -1],
        "scale": seasonal_scale(history),
        "active": np.nan_to_num(history[:, -12:]).any(axis=1),
    }
    return pl.DataFrame(columns, nan_to_null=True).drop_nulls("actual")


def _store(
    home: Home,
    target: str,
    errors: pl.DataFrame,
    against: str,
    loss: str | None,
    day: int | None,
    measure: Measure,
) -> None:
    """Stores the backtest, unless the same one is there already."""
    asked = pl.DataFrame([{"against": against, "loss": loss, "simulated": home.simulated, "day": day}])
    if measure != "value":
        asked = asked.with_columns(measure=pl.lit(measure))
    name = store.content_hash({"backtests": asked, "backtest_errors": errors})[:12]
    with writing(home) as staging:
        if all(entry.name != name for entry in store.entries(home, target, "backtests")):
            record = BacktestRecord(
                target=target, backtest=name, stored_at=store.utc_now(), **asked.row(0, named=True)
            )
            files = list(files_of({"backtest_errors": errors}))
            store.append(home, staging, target, "backtests", [store.NewEntry(name, record, files)])
