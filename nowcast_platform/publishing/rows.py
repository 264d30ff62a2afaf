"""An issue's nowcasts as every output shows them."""

from dataclasses import replace

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import KEY_SEPARATOR, PRODUCT_KEYS, Panel, gridded
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.targets.settings import UNCORRECTED, headline_of
from nowcast_platform.warehouse.issues import TRIAL, Issue


def published_rows(issue: Issue, loss: str | None = None, *, all_months: bool = False) -> pl.DataFrame:
    """`point` says what `value` is best for. Products also have their keys, and values that add up."""
    rows, traits = issue.read("nowcasts"), issue.target.traits
    if not all_months:
        rows = rows.filter(month=format_month(issue.month))
    loss = loss or traits.loss
    tuned = pl.col(f"value_{loss}")
    rows = rows.with_columns(
        value=pl.coalesce(tuned, "value"), point=pl.when(tuned.is_not_null()).then(pl.lit(loss))
    )
    return (with_product_keys(rows, issue) if traits.is_sparse else rows).select(
        *("target", "month", "series", "model", "value", *QUANTILE_COLUMNS, "point"),
        *(["value_reconciled", *PRODUCT_KEYS] if traits.is_sparse else []),
        *("is_total", "horizon", "fallback", "note", "mode", "vintage", "issue", "simulated"),
    )


def history_of(issue: Issue) -> Panel:
    """The target's published values, as the issue knew them."""
    rows, kind = issue.read("history"), issue.target.traits
    panel = gridded(rows, rows.select("series").unique(maintain_order=True))
    if not kind.is_sparse:
        return panel
    parts = panel.keys["series"].str.split(KEY_SEPARATOR)
    names = list(PRODUCT_KEYS.values())[-len(parts[0]) :]
    return replace(panel, keys=parts.list.to_struct(fields=names).struct.unnest(), kind=kind)


def with_product_keys(rows: pl.DataFrame, issue: Issue) -> pl.DataFrame:
    parts = pl.col("series").str.split(KEY_SEPARATOR)
    keys = {
        name: parts.list.get(at, null_on_oob=True) for at, name in enumerate(PRODUCT_KEYS, -len(PRODUCT_KEYS))
    }
    keys["reporter"] = keys["reporter"].fill_null(pl.lit(issue.target.reporter, pl.String))
    return rows.with_columns(**keys)


def models_in(rows: pl.DataFrame) -> list[str]:
    return rows["model"].unique(maintain_order=True).to_list()


def headline_rows(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(model=headline_of(models_in(rows)))


def overview(issue: Issue, rows: pl.DataFrame) -> pl.DataFrame:
    """The month at a glance: a row for each series, a column for each model, and the headline's interval.

    For products, a row for each partner and flow, with the headline model's values that add up.
    """
    rows = rows.filter(month=format_month(issue.month))
    if issue.target.traits.is_sparse:
        routes = [name for name in ("reporter", "partner", "flow") if rows[name].null_count() == 0]
        return (
            headline_rows(rows)
            .filter(~pl.col("is_total"))
            .group_by(routes)
            .agg(products=pl.len(), value=pl.coalesce("value_reconciled", "value").sum())
            .sort(routes)
        )
    table = rows.pivot("model", index="series", values="value")
    interval = headline_rows(rows).select("series", low_95="q0.025", high_95="q0.975").drop_nulls()
    table = table.join(interval, on="series", how="left", maintain_order="left") if len(interval) else table
    return table.select(sorted(table.columns, key=lambda name: name == UNCORRECTED))


def title_of(issue: Issue) -> str:
    target, record = issue.target, issue.record
    unit = f", {target.unit}" if target.unit else ""
    number = "a trial, not published" if issue.number == TRIAL else f"issue {issue.number}"
    source = f"{record.mode}, vintage {record.vintage}, {number}"
    simulated = "SIMULATED: " if record.simulated else ""
    return f"{simulated}{target.title or target.name}, {format_month(issue.month)}{unit} ({source})"
