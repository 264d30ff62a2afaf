"""Gives an issue's nowcasts as every output shows them."""

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.publishing.presentation import GROWTH_MEASURES, presentation_of
from nowcast_platform.publishing.report.story import Figure
from nowcast_platform.warehouse.issues import TRIAL, Issue

_ENDS = ["", "_low", "_high"]
_FIGURES = ["value", "low", "high", "adjusted", *(name + end for name in GROWTH_MEASURES for end in _ENDS)]


def published_rows(issue: Issue, loss: str | None = None, *, all_months: bool = False) -> pl.DataFrame:
    """Returns the nowcasts. `point` says what `value` is best for, and products also have their keys."""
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
    number += "" if issue.state == "published" else f", {issue.state}"
    source = f"{record.mode}, vintage {record.vintage}, {number}"
    simulated = "SIMULATED: " if record.simulated else ""
    return f"{simulated}{target.title or target.name}, {format_month(issue.month)}{unit} ({source})"


def key_figures(issue: Issue) -> pl.DataFrame:
    """Returns a row for each series and unpublished month, or for each reporter and flow of products.

    It has `series`, `name`, `month`, `is_total`, the nowcast `value` with its 95% interval `low` to `high`,
    `adjusted`, and each growth rate with its interval, such as `on_month` and `on_month_low`. The total comes
    first, and then the largest series.
    """
    rows = presentation_of(issue).key_figures()
    absent = (pl.lit(None, pl.Float64).alias(name) for name in _FIGURES if name not in rows.columns)
    return rows.with_columns(absent).select("series", "name", "month", "is_total", *_FIGURES)


def with_growth(issue: Issue, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns `published_rows` with adjusted values and growth in percent, on the headline model's rows."""
    rates = {f"growth_{name}{end}": name + end for name in GROWTH_MEASURES for end in _ENDS}
    figures = key_figures(issue).select(
        "series", "month", "adjusted", model=pl.lit(issue.headline_model), **rates
    )
    return rows.join(figures, on=["series", "month", "model"], how="left", maintain_order="left")


def leading(figures: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows of the total, or of the only series. Empty if there is neither."""
    return figures.filter(pl.col("is_total") | (pl.col("name").n_unique() == 1))
