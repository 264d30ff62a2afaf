"""What Dagster's UI shows of each asset. Numbers are built-in types, which it plots across partitions."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.evaluation.scores import score, score_track_record
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.knowledge.known import Known
from nowcast_platform.orchestration.marks import INPUTS
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.report.templating import chart_svg
from nowcast_platform.publishing.rows import headline_figure, history_of, overview, published_rows
from nowcast_platform.studies.lag_selection import Selection
from nowcast_platform.warehouse.balances import Balance
from nowcast_platform.warehouse.issues import Issue

Metadata = dict[str, Any]

_ROWS_SHOWN = 60


def of_rows(table: pl.DataFrame) -> Metadata:
    return {"dagster/row_count": len(table)}


def of_stage(draft: Draft, stage: str) -> Metadata:
    """Returns the size of the stage's largest table, its nowcasts if it has any, and what it noted."""
    stored, unseen = draft.output(stage), ("findings", "member_forecasts")
    tables = list(dict.fromkeys(part.table for part in stored.parts if part.table not in unseen))
    shown: Metadata = {"dagster/row_count": max(map(stored.count, tables), default=0)}
    if "nowcasts" in tables:
        shown |= _of_nowcasts(draft.read(stage, "nowcasts"), draft.known)
    if "inputs" in tables:
        shown |= _of_vintage(draft.known) | {INPUTS: " ".join(draft.read(stage, "inputs")["vintage"])}
    return shown | {"tables": ", ".join(tables) or "none"} | _notes(draft.findings(stage)["note"].to_list())


def _of_vintage(known: Known) -> Metadata:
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
        "vintage": str(known.vintage.id),
        "mode": known.mode,
        "origin": dg.MetadataValue.text(known.vintage.record.origin),
        "lags from": str(known.lag_table.id) if known.lag_table else "the target's settings",
        "weights from": ", ".join(map(str, known.weight_tables)) or "none",
        "variables": as_table(pl.DataFrame(spans)),
    }


def _of_nowcasts(rows: pl.DataFrame, known: Known) -> Metadata:
    of_month = rows.filter(month=format_month(known.month)).pivot("model", index="series", values="value")
    return of_rows(rows) | {"fallbacks": int(rows["fallback"].sum()), "result": as_table(of_month)}


def of_issue(issue: Issue) -> Metadata:
    rows = published_rows(issue, all_months=True)
    figure = headline_figure(issue, history_of(issue), rows)
    stories = presentation_of(issue).stories
    chart = replace(stories.lead, adjusted={}).chart if stories else figure.chart
    title = f"{issue.target.title or issue.target.name}: {figure.name}, not adjusted"
    image = base64.b64encode(chart_svg(chart, title).encode()).decode()
    accuracy = score_track_record(issue.read("past_nowcasts").filter("published"))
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
        "state": issue.state + ", a replay" * issue.is_replay,
        "series": dg.MetadataValue.text(figure.name),
        "unit": dg.MetadataValue.text(issue.target.unit or "not stated"),
        "mode": issue.record.mode,
        "vintage": str(issue.record.vintage),
        **{name: float(f"{value:.6g}") for name, value in key_figures.items() if value is not None},
        **of_rows(rows),
        "fallbacks": int(rows["fallback"].sum()),
        "chart": dg.MetadataValue.md(f"![The nowcast](data:image/svg+xml;base64,{image})"),
        "result": as_table(overview(issue, rows)),
        **_notes(issue.read("notes")["note"].to_list()),
    }


def of_balances(made: Mapping[str, Balance]) -> Metadata:
    """Returns each bulletin's entries. Those of any but the first begin with its name."""
    return {
        f"{name}: {key}" if at else key: value
        for at, (name, balance) in enumerate(made.items())
        for key, value in _of_balance(balance).items()
    } or {"flows": "No bulletin has a nowcast of its flows for this month."}


def _of_balance(balance: Balance) -> Metadata:
    rows = balance.read("balance").filter("is_total", month=format_month(balance.record.nowcast_month))
    return {
        "edition": str(balance.record.edition),
        "made from": ", ".join(balance.record.made_from),
        "result": as_table(
            rows.select("scope", "item", "value", "q0.025", "q0.975", "adjusted", "growth_pct")
        ),
        **_notes(balance.record.notes),
    }


def of_files(paths: Sequence[Path]) -> Metadata:
    return {path.name: dg.MetadataValue.path(path) for path in paths}


def of_errors(errors: pl.DataFrame) -> Metadata:
    scores = score(errors, ["model"])
    msre = {
        f"MSRE of {model}": value for model, value in scores.select("model", "msre").drop_nulls().iter_rows()
    }
    return of_rows(errors) | msre | {"scores": as_table(scores)}


def of_selection(selection: Selection) -> Metadata:
    msre = {f"held-out MSRE, {name}": value for name, value in selection.held_out_msre.items()}
    lags = selection.lags.pivot("regressor", index="series", values="lag")
    return of_rows(selection.lags) | msre | {"lag table": str(selection.vintage.id), "lags": as_table(lags)}


def _notes(notes: Sequence[str]) -> Metadata:
    """Returns the notes as a table, so that a user's text is never read as Markdown."""
    return {"notes": as_table(pl.DataFrame({"note": notes}))} if notes else {}


def as_table(frame: pl.DataFrame) -> dg.TableMetadataValue:
    shown = frame.head(_ROWS_SHOWN).with_columns(pl.col(pl.Float64).round_sig_figs(6))
    columns = [dg.TableColumn(name, str(dtype)) for name, dtype in shown.schema.items()]
    return dg.MetadataValue.table(
        [dg.TableRecord(row) for row in shown.to_dicts()], schema=dg.TableSchema(columns)
    )
