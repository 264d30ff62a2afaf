"""Gathers what the report shows of a product target. Every list is capped, so the file stays small."""

from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.core.panel import FLOW, KEY_SEPARATOR, REPORTER, TOTAL, Panel, sum_of_products
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.publishing.product_rows import CHAPTER, ROUTE, Names, month_rows, named_totals, sums_by
from nowcast_platform.publishing.report.drawings import fan_chart
from nowcast_platform.publishing.report.estimates import Estimate, tracks_of
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.story import Figure
from nowcast_platform.warehouse.issues import Issue

_MOST_ROUTES, _MOST_CHARTS, _MOST_PARTNERS, _MOST_PARTNER_COLUMNS, _MOST_MOVERS = 60, 6, 50, 10, 20
_CHAPTER_ROWS = 800
"""Shared among the totals."""


def product_sections(issue: Issue, panel: Panel, rows: pl.DataFrame) -> dict[str, Any]:
    """Returns the sections of a product report. `rows` hold every unpublished month."""
    names, now, totals = Names.of(issue), month_rows(issue), named_totals(issue)
    by_route, shown = now.partition_by(ROUTE, as_dict=True), totals.head(_MOST_ROUTES).to_dicts()
    for total in shown:
        own = by_route[total["reporter"], total["flow"]]
        partners = sums_by(own, "partner")
        total["partners"] = partners.head(_MOST_PARTNERS).to_dicts()
        total["chapters"] = _chapters(own, partners["partner"].to_list(), _CHAPTER_ROWS // len(shown))
        has_chart = 1 < len(shown) <= _MOST_CHARTS
        total["chart"] = product_figure(issue, panel, rows, total).chart if has_chart else None
    movers = now.filter(~pl.col("is_total")).with_columns(change=pl.col("value") - pl.col("before"))
    movers = movers.drop_nulls("change").sort("change", "series")
    return {
        "name_of": names.short,
        "route_of": names.route,
        "routes": shown,
        "routes_left_out": len(totals) - len(shown),
        "rises": movers.filter(pl.col("change") > 0).tail(_MOST_MOVERS).reverse().to_dicts(),
        "falls": movers.filter(pl.col("change") < 0).head(_MOST_MOVERS).to_dicts(),
        "series_count": len(panel),
        "follows_countries": not issue.read("country_nowcasts").is_empty(),
    }


def _chapters(route: pl.DataFrame, partners: list[str], most: int) -> dict[str, Any]:
    """Returns a row for each chapter and a column for each partner, largest first. None is all the others."""
    products = route.filter(~pl.col("is_total")).with_columns(CHAPTER)
    sizes = products.group_by("chapter").agg(pl.sum("value")).sort("value", "chapter", descending=True)
    named = partners[:_MOST_PARTNER_COLUMNS]
    columns = [*named, *[None] * (len(partners) > len(named))] if len(partners) > 1 else []
    column = pl.col("partner").replace_strict(named, range(len(named)), default=len(named))
    is_listed = pl.col("chapter").is_in(sizes["chapter"].head(most).to_list())
    cells = products.group_by(pl.when(is_listed).then("chapter")).agg(
        pl.sum("value", "before"),
        *(pl.col("value").filter(column == at).sum().alias(str(at)) for at in range(len(columns))),
    )
    rows = cells.sort(pl.col("chapter").is_not_null(), "value", "chapter", descending=True).rows()
    return {"columns": columns, "rows": rows}


def product_figure(issue: Issue, panel: Panel, rows: pl.DataFrame, total: dict[str, Any]) -> Figure:
    """Returns the figure for a row of `named_totals`. Its values are the ones that add up."""
    reporter, flow, name = total["reporter"], total["flow"], total["name"]
    own = {REPORTER: reporter, FLOW: flow} if REPORTER in panel.keys.columns else {FLOW: flow}
    history = sum_of_products(panel.values[panel.keys.with_row_index().filter(**own)["index"].to_numpy()])
    rows = rows.filter(pl.col("reporter").eq_missing(reporter), flow=flow, model=issue.headline_model)
    rows = rows.with_columns(value=pl.coalesce("value_reconciled", "value"))
    nowcasts = _sum_of(rows.filter(~pl.col("is_total")), rows.filter(partner=TOTAL, product=TOTAL))
    track = {
        panel.start + at: Estimate(value) for at, value in enumerate(history.tolist()) if np.isfinite(value)
    } | tracks_of(nowcasts.with_columns(is_nowcast=True), [])[()]
    series = KEY_SEPARATOR.join(own.get(column, TOTAL) for column in panel.keys.columns)
    figures = {column: total[column] for column in ("value", "low", "high", "change_pct")}
    chart = fan_chart(name, Unit.of(issue.target.unit), track)
    return Figure(series, name, issue.headline_model, chart=chart, **figures)


def _sum_of(parts: pl.DataFrame, own_total: pl.DataFrame) -> pl.DataFrame:
    """Returns the model's own total, which has an interval, or else the sum where every part has a value."""
    if len(own_total):
        return own_total
    return (
        parts.group_by("month", "model")
        .agg(pl.col("value").sum(), parts=pl.len())
        .filter(parts=pl.col("parts").max())
        .with_columns(pl.lit(None, pl.Float64).alias(name) for name in INTERVAL_COLUMNS)
        .sort("month")
    )
