"""An issue's nowcasts as every output shows them."""

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.report.headline import Figure
from nowcast_platform.warehouse.issues import TRIAL, Issue


def published_rows(issue: Issue, loss: str | None = None, *, all_months: bool = False) -> pl.DataFrame:
    """`point` says what `value` is best for. Products also have their keys, and values that add up."""
    rows, loss = issue.read("nowcasts"), loss or issue.target.traits.loss
    if not all_months:
        rows = rows.filter(month=format_month(issue.month))
    tuned, shown = pl.col(f"value_{loss}"), presentation_of(issue)
    rows = rows.with_columns(
        value=pl.coalesce(tuned, "value"), point=pl.when(tuned.is_not_null()).then(pl.lit(loss))
    )
    return shown.with_keys(rows).select(
        *("target", "month", "series", "model", "value", *QUANTILE_COLUMNS, "point", *shown.own_columns),
        *("is_total", "horizon", "fallback", "note", "mode", "vintage", "issue", "simulated"),
    )


def history_of(issue: Issue) -> Panel:
    """Returns the target's published values, as the issue knew them."""
    return presentation_of(issue).history


def overview(issue: Issue, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the issue's month at a glance, from its `published_rows`."""
    return presentation_of(issue).overview(rows.filter(month=format_month(issue.month)))


def headline_figure(issue: Issue, panel: Panel, rows: pl.DataFrame) -> Figure:
    """Returns the target's total, or else its largest series. `rows` hold every unpublished month."""
    return presentation_of(issue).headline(panel, rows)


def title_of(issue: Issue) -> str:
    target, record = issue.target, issue.record
    unit = f", {target.unit}" if target.unit else ""
    number = "a trial, not published" if issue.number == TRIAL else f"issue {issue.number}"
    source = f"{record.mode}, vintage {record.vintage}, {number}"
    simulated = "SIMULATED: " if record.simulated else ""
    return f"{simulated}{target.title or target.name}, {format_month(issue.month)}{unit} ({source})"
