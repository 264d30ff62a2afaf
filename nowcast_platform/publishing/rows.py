"""An issue's nowcasts as every output shows them."""

import polars as pl

from nowcast_platform.models.contract import QUANTILE_COLUMNS
from nowcast_platform.months import format_month
from nowcast_platform.panel import KEY_SEPARATOR
from nowcast_platform.pipeline.choices import headline_of
from nowcast_platform.pipeline.variables import PRODUCT_KEYS
from nowcast_platform.warehouse.results import Issue


def published_rows(issue: Issue, loss: str | None = None, *, all_months: bool = False) -> pl.DataFrame:
    """`point` says what `value` is best for. Products also have their keys, and values that add up."""
    rows, is_products = issue.read("nowcasts"), issue.target.kind == "products"
    if not all_months:
        rows = rows.filter(month=format_month(issue.month))
    loss = loss or ("smape" if is_products else "median")
    tuned = pl.col(f"value_{loss}")
    rows = rows.with_columns(
        value=pl.coalesce(tuned, "value"), point=pl.when(tuned.is_not_null()).then(pl.lit(loss))
    )
    return (with_product_keys(rows, issue) if is_products else rows).select(
        *("target", "month", "series", "model", "value", *QUANTILE_COLUMNS, "point"),
        *(["value_reconciled", *PRODUCT_KEYS] if is_products else []),
        *("is_total", "horizon", "fallback", "note", "mode", "vintage", "issue", "simulated"),
    )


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
    if issue.target.kind == "products":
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
    return table.join(interval, on="series", how="left", maintain_order="left") if len(interval) else table


def title_of(issue: Issue) -> str:
    target, record = issue.target, issue.record
    unit = f", {target.unit}" if target.unit else ""
    source = f"{record['mode']}, vintage {record['vintage']}, issue {issue.number}"
    simulated = "SIMULATED: " if record["simulated"] else ""
    return f"{simulated}{target.title or target.name}, {format_month(issue.month)}{unit} ({source})"
