"""What the report shows of a product target. Every list is capped, so the file stays small."""

from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.months import format_month
from nowcast_platform.panel import TOTAL, Panel, series_names, values_at
from nowcast_platform.publishing.report.headline import product_totals, route_name
from nowcast_platform.publishing.rows import headline_rows
from nowcast_platform.warehouse.issues import Issue

_MOST_ROUTES, _MOST_PARTNERS, _MOST_PARTNER_COLUMNS, _MOST_MOVERS = 24, 50, 10, 20
_OTHERS = "others"


def product_sections(issue: Issue, panel: Panel, rows: pl.DataFrame) -> dict[str, Any]:
    month, rows = issue.month, headline_rows(rows)
    year_before = values_at(panel, np.arange(len(panel)), month - 12)
    now = (
        rows.filter(month=format_month(month))
        .join(
            pl.DataFrame({"series": series_names(panel.keys), "before": year_before}, nan_to_null=True),
            on="series",
            how="left",
        )
        .with_columns(value=pl.coalesce("value_reconciled", "value"))
        .with_columns(change=pl.col("value") - pl.col("before"))
    )
    by_route = {
        route_name(*key): group for key, group in now.partition_by("reporter", "flow", as_dict=True).items()
    }
    totals = product_totals(issue, panel, rows)
    movers = now.filter(~pl.col("is_total")).drop_nulls("change").sort("change", "series")
    return {
        "routes": [
            {
                "figure": total,
                "partners": _partners(by_route[total.name]),
                "chapters": _chapters(by_route[total.name]),
            }
            for total in totals[:_MOST_ROUTES]
        ],
        "routes_left_out": max(len(totals) - _MOST_ROUTES, 0),
        "rises": movers.filter(pl.col("change") > 0).tail(_MOST_MOVERS).reverse().to_dicts(),
        "falls": movers.filter(pl.col("change") < 0).head(_MOST_MOVERS).to_dicts(),
        "series_count": len(panel),
    }


def _partners(route: pl.DataFrame) -> list[dict[str, Any]]:
    intervals = route.filter("is_total", product=TOTAL).select("partner", low="q0.025", high="q0.975")
    return (
        route.filter(~pl.col("is_total"))
        .group_by("partner")
        .agg(pl.col("value", "before").sum())
        .join(intervals, on="partner", how="left")
        .sort("value", "partner", descending=True)
        .head(_MOST_PARTNERS)
        .to_dicts()
    )


def _chapters(route: pl.DataFrame) -> dict[str, Any]:
    """A row for each HS chapter, largest first, and a column for each of the largest partners."""
    products = route.filter(~pl.col("is_total"))
    ranked = products.group_by("partner").agg(pl.col("value").sum()).sort("value", "partner", descending=True)
    named = ranked["partner"].head(_MOST_PARTNER_COLUMNS).to_list()
    columns = named + [_OTHERS] * (len(ranked) > len(named))
    column = pl.col("partner").replace_strict(named, range(len(named)), default=len(named))
    cells = products.group_by(chapter=pl.col("product").str.slice(0, 2)).agg(
        pl.col("value").sum().alias("all"),
        *(pl.col("value").filter(column == at).sum().alias(str(at)) for at in range(len(columns))),
    )
    return {"columns": columns, "rows": cells.sort("all", "chapter", descending=True).rows()}
