"""Presents an issue of each kind of target: its rows, key figures, sheets, headline and report."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import polars as pl

from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import KEY_SEPARATOR, PRODUCT_KEYS, Panel, gridded
from nowcast_platform.publishing.product_rows import named_totals, product_sheets, with_product_keys
from nowcast_platform.publishing.report.drawings import fan_chart
from nowcast_platform.publishing.report.names import series_name
from nowcast_platform.publishing.report.products import product_figure, product_sections
from nowcast_platform.publishing.report.story import Figure, Stories, stories_of
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.tables import TABLES

MOST_SERIES = 100
GROWTH_MEASURES = {
    "on_month": ["month"],
    "on_three_months": ["three_months"],
    "on_quarter": ["quarter", "quarter_so_far"],
    "on_year": ["year"],
}
_INTERVAL = {"low": "q0.025", "high": "q0.975"}


@dataclass(frozen=True)
class TotalsPresentation:
    """An issue of totals is shown series by series, with its inputs and its seasonal adjustment."""

    issue: Issue
    own_columns = ()
    chart, column_width, has_input_sheets = "lines", 15, True
    remarks: ClassVar[dict[str, str]] = {}

    @cached_property
    def stories(self) -> Stories:
        return stories_of(self.issue)

    @property
    def total(self) -> str | None:
        return self.issue.target.total

    @property
    def history(self) -> Panel:
        return _history(self.issue)

    def with_keys(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows

    def overview(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Returns a row for each series, a column for each model, and the headline model's interval."""
        table, own = rows.pivot("model", index="series", values="value"), _of_headline(self.issue, rows)
        if len(interval := own.select("series", low_95="q0.025", high_95="q0.975").drop_nulls()):
            table = table.join(interval, on="series", how="left", maintain_order="left")
        return table.select(sorted(table.columns, key=lambda name: name == UNCORRECTED))

    def key_figures(self) -> pl.DataFrame:
        read, keys, growth = self.issue.read, ["series", "month"], self.issue.read("growth")
        is_adjusted = pl.col("series").is_in(read("seasonality").filter("is_adjusted")["series"].to_list())
        rows = read("nowcast_parts").select(
            *keys, "is_total", "value", adjusted=pl.when(is_adjusted).then("level")
        )
        rows = rows.join(read("nowcasts", self.issue.headline_model).select(*keys, **_INTERVAL), keys, "left")
        for name, measures in GROWTH_MEASURES.items():
            columns = {name: "growth_pct"} | {f"{name}_{end}": level for end, level in _INTERVAL.items()}
            own = growth.filter(pl.col("measure").is_in(measures))
            rows = rows.join(own.select(*keys, **columns), keys, "left")
        size = pl.col("value").sort_by("month").last().over("series")
        rows = rows.sort(~pl.col("is_total"), -size, "series", "month")
        return rows.with_columns(
            name=pl.Series([series_name(series) for series in rows["series"]], dtype=pl.String)
        )

    def sheets(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        quarter = self.issue.read("quarter").drop(TABLES["quarter"].labels)
        quarter = quarter.sort("quarter", "is_total", descending=True, maintain_order=True)
        return {"nowcasts": rows} | ({"quarter": quarter} if len(quarter) else {})

    def headline(self, panel: Panel, rows: pl.DataFrame) -> Figure:
        lead, model = self.stories.lead, self.issue.headline_model
        now, on_the_year = lead.now, lead.grown("year")
        change = on_the_year.value if on_the_year else None
        return Figure(lead.series, lead.name, model, now.value, now.low, now.high, change, lead.chart)

    def report_sections(self, rows: pl.DataFrame, warnings: list[str]) -> dict[str, Any]:
        from nowcast_platform.publishing.report import inputs, models, news, record

        issue, stories = self.issue, self.stories
        lead, shown = stories.lead, dict(list(stories.by_series.items())[:MOST_SERIES])
        return {
            "lead": lead,
            "stories": stories,
            "shown": list(shown.values()),
            "unadjusted_chart": fan_chart(lead.name, lead.unit, lead.values),
            "adjusted_chart": lead.adjusted
            and fan_chart(f"{lead.name}, adjusted", lead.unit, lead.adjusted, "Adjusted"),
            "seasonality": {row["series"]: row for row in issue.read("seasonality").iter_rows(named=True)},
            "doubts": {series: inputs.mentioning(warnings, [series]) for series in shown},
            **record.record_sections(issue, lead.series, lead.name),
            **news.news_sections(issue, lead),
            **models.model_sections(issue, stories._replace(by_series=shown)),
            **inputs.input_sections(issue, stories),
        }


@dataclass(frozen=True)
class ProductsPresentation:
    """An issue of products is shown by its sums for each reporter and flow, with values that add up."""

    issue: Issue
    own_columns = ("value_reconciled", *PRODUCT_KEYS)
    chart, column_width, has_input_sheets = "bars", 19, False
    remarks: ClassVar[dict[str, str]] = {
        "Sums": "value_reconciled adds up over products and partners; "
        "value is tuned to its loss and does not",
        "Inputs": "The product history is in the table products of nowcast.duckdb",
    }
    stories = total = None

    @property
    def history(self) -> Panel:
        panel = _history(self.issue)
        parts = panel.keys["series"].str.split(KEY_SEPARATOR)
        names = list(PRODUCT_KEYS.values())[-len(parts[0]) :]
        return replace(panel, keys=parts.list.to_struct(fields=names).struct.unnest(), kind=PRODUCTS)

    def with_keys(self, rows: pl.DataFrame) -> pl.DataFrame:
        return with_product_keys(rows, self.issue)

    def overview(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Returns a row for each partner and flow, with the headline model's values that add up."""
        routes = [name for name in ("reporter", "partner", "flow") if rows[name].null_count() == 0]
        groups = _of_headline(self.issue, rows).filter(~pl.col("is_total")).group_by(routes)
        value = pl.coalesce("value_reconciled", "value").sum()
        return groups.agg(products=pl.len(), value=value).sort(routes)

    def key_figures(self) -> pl.DataFrame:
        totals, month = named_totals(self.issue), pl.lit(format_month(self.issue.month))
        return totals.with_columns(series="name", month=month, is_total=False, on_year="change_pct")

    def sheets(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        return product_sheets(self.issue, rows)

    def headline(self, panel: Panel, rows: pl.DataFrame) -> Figure:
        return product_figure(self.issue, panel, rows, named_totals(self.issue).row(0, named=True))

    def report_sections(self, rows: pl.DataFrame, warnings: list[str]) -> dict[str, Any]:
        from nowcast_platform.publishing.report import record

        lead = self.headline(panel := self.history, rows)
        sections = record.record_sections(self.issue, lead.series, lead.name)
        return {"headline": lead, **sections, **product_sections(self.issue, panel, rows)}


def presentation_of(issue: Issue) -> TotalsPresentation | ProductsPresentation:
    return ProductsPresentation(issue) if issue.target.traits == PRODUCTS else TotalsPresentation(issue)


def _history(issue: Issue) -> Panel:
    rows = issue.read("history")
    return gridded(rows, rows.select("series").unique(maintain_order=True))


def _of_headline(issue: Issue, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(model=issue.headline_model)
