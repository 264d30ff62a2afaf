"""What Dagster's UI shows of each asset. Numbers are built-in types, which it plots across partitions."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl
from dagster_duckdb import DuckDBResource

from nowcast_platform.evaluation.scores import score, score_track_record
from nowcast_platform.models.contract import Forecast
from nowcast_platform.months import format_month
from nowcast_platform.pipeline.issue_tables import nowcast_rows
from nowcast_platform.pipeline.known import Known
from nowcast_platform.pipeline.lag_selection import Selection
from nowcast_platform.pipeline.publication import Publication
from nowcast_platform.publishing.report.headline import headline_figure
from nowcast_platform.publishing.report.page import chart_svg
from nowcast_platform.publishing.rows import overview, published_rows
from nowcast_platform.warehouse.results import Issue

Metadata = dict[str, Any]

_ROWS_SHOWN = 60


def of_rows(table: pl.DataFrame) -> Metadata:
    return {"dagster/row_count": len(table)}


def of_vintage(known: Known) -> Metadata:
    spans = [
        {
            "variable": name,
            "series": len(panel),
            "from": format_month(panel.start),
            "to": format_month(int(panel.last.max())),
        }
        for name, panel in known.variables.items()
    ]
    return {
        "dagster/row_count": sum(panel.values.size for panel in known.variables.values()),
        "vintage": known.vintage.id,
        "mode": known.mode,
        "origin": dg.MetadataValue.text(known.vintage.record["origin"]),
        "variables": _table(pl.DataFrame(spans)),
        **_notes([*known.warnings, *known.vintage.notes]),
    }


def of_regressors(known: Known) -> Metadata:
    lags = known.lag_table.id if known.lag_table else "the target's settings"
    notes = [note for note in known.notes if note not in known.vintage.notes]
    return {"regressors": ", ".join(known.panel.regressors) or "none", "lags from": lags, **_notes(notes)}


def of_forecasts(known: Known, forecasts: Mapping[str, Forecast], skipped: Sequence[str]) -> Metadata:
    tables = [nowcast_rows(known, model, forecast) for model, forecast in forecasts.items()]
    if not tables:
        return {"dagster/row_count": 0, **_notes(skipped)}
    rows = pl.concat(tables, how="diagonal")
    of_month = rows.filter(month=format_month(known.month)).pivot("model", index="series", values="value")
    return of_rows(rows) | {
        "fallbacks": int(rows["fallback"].sum()),
        "result": _table(of_month),
        **_notes(skipped),
    }


def of_publication(publication: Publication, duckdb: DuckDBResource) -> Metadata:
    issue, rows = publication.issue, published_rows(publication.issue, all_months=True)
    figure = headline_figure(publication.known, rows)
    image = base64.b64encode(chart_svg(figure.chart).encode()).decode()
    accuracy = score_track_record(publication.track_record)
    key_figures = {
        "nowcast": figure.value,
        "95% interval, low": figure.low,
        "95% interval, high": figure.high,
        "change on the year, %": figure.change_pct,
        "MSRE of the last 12 months": accuracy.get("msre"),
        "MSRE of the last value": accuracy.get("naive_msre"),
        "95% coverage of the last 12 months": accuracy.get("coverage_95_pct"),
    }
    return {
        "issue": str(issue.number),
        "mode": issue.record["mode"],
        "vintage": issue.record["vintage"],
        **{name: float(f"{value:.6g}") for name, value in key_figures.items() if value is not None},
        **_stored_counts(issue, duckdb),
        "chart": dg.MetadataValue.md(f"![The nowcast](data:image/svg+xml;base64,{image})"),
        "result": _table(overview(issue, rows)),
        **_notes(issue.read("notes")["note"].to_list()),
    }


def _stored_counts(issue: Issue, duckdb: DuckDBResource) -> Metadata:
    """Read back as an analyst would, on a connection that shares no file with theirs."""
    with duckdb.get_connection() as connection:
        try:
            stored = connection.read_parquet(issue.entry.pattern("nowcasts"), hive_partitioning=False)
            ((rows, fallbacks),) = stored.aggregate("count(*), count(*) FILTER (fallback)").fetchall()
        finally:
            connection.close()
    return {"dagster/row_count": rows, "fallbacks": fallbacks}


def of_files(paths: Sequence[Path]) -> Metadata:
    return {path.name: dg.MetadataValue.path(path) for path in paths}


def of_errors(errors: pl.DataFrame) -> Metadata:
    scores = score(errors, ["model"])
    msre = {
        f"MSRE of {model}": value for model, value in scores.select("model", "msre").drop_nulls().iter_rows()
    }
    return of_rows(errors) | msre | {"scores": _table(scores)}


def of_selection(selection: Selection) -> Metadata:
    msre = {f"held-out MSRE, {name}": value for name, value in selection.held_out_msre.items()}
    lags = selection.lags.pivot("regressor", index="series", values="lag")
    return of_rows(selection.lags) | msre | {"lag table": selection.vintage.id, "lags": _table(lags)}


def _notes(notes: Sequence[str]) -> Metadata:
    """A table, so that a user's text is never read as Markdown."""
    return {"notes": _table(pl.DataFrame({"note": notes}))} if notes else {}


def _table(frame: pl.DataFrame) -> dg.TableMetadataValue:
    shown = frame.head(_ROWS_SHOWN).with_columns(pl.col(pl.Float64).round_sig_figs(6))
    columns = [dg.TableColumn(name, str(dtype)) for name, dtype in shown.schema.items()]
    return dg.MetadataValue.table(
        [dg.TableRecord(row) for row in shown.to_dicts()], schema=dg.TableSchema(columns)
    )
