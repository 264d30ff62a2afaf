"""A month's forecasts, with all that explains them, as the tables of one issue."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from nowcast_platform import __version__
from nowcast_platform.errors import listed
from nowcast_platform.models.contract import TOTAL_ROW, UNUSED, Forecast
from nowcast_platform.models.rows import forecast_rows
from nowcast_platform.months import format_month, month_text
from nowcast_platform.panel import KEY_SEPARATOR, series_names
from nowcast_platform.pipeline.known import Known
from nowcast_platform.snapshot import EVERY_SERIES, SIMULATED
from nowcast_platform.warehouse.store import Tables


def issue_tables(
    known: Known,
    forecasts: Mapping[str, Forecast],
    skipped: Sequence[str],
    warnings: Sequence[str],
    simulated: bool,
) -> Tables:
    provenance = {"mode": known.mode, "vintage": known.vintage.id, "simulated": simulated}
    record = provenance | {
        **known.sources,
        "settings": known.target.model_dump_json(),
        "version": __version__,
    }
    nowcasts = _stacked([nowcast_rows(known, model, forecast) for model, forecast in forecasts.items()])
    details = {name for forecast in forecasts.values() for name in forecast.details}
    return {
        "issues": pl.DataFrame([record]),
        "nowcasts": nowcasts.with_columns(pl.lit(value).alias(name) for name, value in provenance.items()),
        "notes": _notes(known, forecasts, skipped, [SIMULATED] * simulated + [*warnings]),
        "trade_weights": weight_rows(known),
        "regressors": regressor_rows(known),
        **{name: _detail_rows(known, forecasts, name) for name in sorted(details)},
    }


def nowcast_rows(known: Known, model: str, forecast: Forecast) -> pl.DataFrame:
    """Every unpublished month up to the month of the run."""
    keys = known.panel.keys.columns
    rows = forecast_rows(forecast, known.panel).filter(pl.col("month") <= format_month(known.month))
    series = pl.concat_str(keys, separator=KEY_SEPARATOR)
    return rows.select(pl.lit(model).alias("model"), series.alias("series"), pl.exclude(keys))


def weight_rows(known: Known) -> pl.DataFrame:
    tables = [w.table(known.month // 12).with_columns(scope=pl.lit(s)) for s, w in known.weights.items()]
    return _stacked(tables)


def regressor_rows(known: Known) -> pl.DataFrame:
    panel, tables = known.panel, []
    for name, values in {} if panel.is_products else panel.regressors.items():
        lags = (
            known.lags.get(known.target.regressors[name].replaces or name)
            if name in known.target.regressors
            else None
        )
        if len(values) == 1 and lags is not None:
            values = np.repeat(values, len(panel), axis=0)
        row, column = np.nonzero(~np.isnan(values))
        table = pl.DataFrame(
            {
                "series": np.array(panel.names if len(values) == len(panel) else [EVERY_SERIES])[row],
                "month": panel.start + column,
                "value": values[row, column],
                "lag": np.full(len(row), UNUSED) if lags is None else lags[row],
            }
        )
        month, lag = month_text(pl.col("month")), pl.col("lag").replace(UNUSED, None)
        tables.append(table.with_columns(regressor=pl.lit(name), month=month, lag=lag))
    return _stacked(tables)


def _detail_rows(known: Known, forecasts: Mapping[str, Forecast], name: str) -> pl.DataFrame:
    """A model's `row` becomes the series, and its `step` the horizon."""
    panel = known.panel
    rows = pl.DataFrame({"row": np.arange(len(panel)), "steps": known.month - panel.last})
    total = {"row": TOTAL_ROW, "steps": rows["steps"].max(), "series": known.target.total}
    rows = pl.concat(
        [rows.with_columns(series_names(panel.keys)), pl.DataFrame([total])], how="vertical_relaxed"
    )
    tables = []
    for model, forecast in forecasts.items():
        if (table := forecast.details.get(name)) is None:
            continue
        if "row" in table.columns:
            table = table.cast({"row": pl.Int64}).join(rows, on="row", how="left", maintain_order="left")
            if "step" in table.columns:
                table = table.filter(pl.col("step") <= pl.col("steps").fill_null(total["steps"]))
        table = table.drop("row", "steps", strict=False).rename({"step": "horizon"}, strict=False)
        tables.append(table.with_columns(model=pl.lit(model)))
    return _stacked(tables)


def _notes(
    known: Known, forecasts: Mapping[str, Forecast], skipped: Sequence[str], warnings: Sequence[str]
) -> pl.DataFrame:
    warnings, notes = [*known.warnings, *warnings], [*skipped, *known.notes]
    if known.mode == "reconstructed":
        warnings.append(
            f"Pseudo-real-time: reconstructed from {known.vintage.id}, which holds later revisions"
        )
    for model, forecast in forecasts.items():
        for note in (note for note in forecast.notes if note.row is None):
            (warnings if note.fallback else notes).append(f"{model}: {note.text}")
        if rows := forecast.fallback_rows:
            warnings.append(
                f"{model}: a simpler model stood in for {listed([known.panel.names[r] for r in rows])}"
            )
    is_warning = dict.fromkeys(warnings, True) | {note: False for note in notes if note not in warnings}
    return pl.DataFrame({"note": list(is_warning), "warning": list(is_warning.values())})


def _stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(tables, how="diagonal_relaxed") if tables else pl.DataFrame()
