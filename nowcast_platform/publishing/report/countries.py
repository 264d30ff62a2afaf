"""What the report shows of a target of totals: each country, why it moved, and the track record."""

from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.evaluation.scores import score_track_record
from nowcast_platform.months import format_month
from nowcast_platform.panel import Panel
from nowcast_platform.publishing.report.charts import weights_chart
from nowcast_platform.publishing.report.headline import figure_of
from nowcast_platform.publishing.report.tramo_words import in_words
from nowcast_platform.publishing.rows import headline_rows
from nowcast_platform.warehouse.issues import Issue

MOST_SERIES = 100
_DETAILS = (
    "ensemble_weights",
    "calibration",
    "tramo_models",
    "tramo_terms",
    "tramo_contributions",
    "sable_steps",
)


def country_sections(
    issue: Issue, panel: Panel, rows: pl.DataFrame, record: pl.DataFrame, moved: pl.DataFrame
) -> list[dict[str, Any]]:
    """The largest series first."""
    month = format_month(issue.month)
    details, headline = {name: issue.read(name) for name in _DETAILS}, headline_rows(rows)
    weights = issue.read("trade_weights")
    weights = weights.filter(scope=pl.col("scope").min())
    sections = []
    for row in np.argsort(-np.abs(panel.right_aligned()[:, -1]), kind="stable")[:MOST_SERIES]:
        series, horizon = panel.names[row], int(issue.month - panel.last[row])
        own = {name: _of_series(table, series, horizon) for name, table in details.items()}
        figure = figure_of(
            issue.month, panel.start, series, panel.values[row], headline.filter(series=series)
        )
        partners = weights.filter(reporter=series)
        sections.append(
            {
                "figure": figure,
                "horizon": horizon,
                "models": _models(rows.filter(series=series, month=month), own["ensemble_weights"]),
                "calibration": next(own["calibration"].iter_rows(named=True), None),
                "tramo": _tramo_models(own),
                "sable": next(own["sable_steps"].iter_rows(named=True), None),
                "moved": next(moved.filter(series=series, month=month).iter_rows(named=True), None),
                "scores": score_track_record(record.filter(series=series)),
                "weights_chart": weights_chart(figure.name, partners) if len(partners) else None,
                "weights_scope": partners["scope"].min(),
            }
        )
    return sorted(sections, key=lambda section: -abs(section["figure"].value))


def _of_series(table: pl.DataFrame, series: str, horizon: int) -> pl.DataFrame:
    table = table.filter(pl.col("series").fill_null(series) == series)
    return table.filter(horizon=horizon) if "horizon" in table.columns else table


def _models(nowcasts: pl.DataFrame, weights: pl.DataFrame) -> list[dict[str, Any]]:
    """A member that the run did not publish still shows its weight."""
    members = weights.select("weight", model="member")
    return nowcasts.join(
        members, on="model", how="full", coalesce=True, maintain_order="left_right"
    ).to_dicts()


def _tramo_models(own: dict[str, pl.DataFrame]) -> list[dict[str, Any]]:
    models = []
    for fit in own["tramo_models"].iter_rows(named=True):
        terms = own["tramo_terms"].filter(model=fit["model"])
        contributions = own["tramo_contributions"].filter(model=fit["model"]).select("term", "contribution")
        terms = terms.join(contributions, on="term", how="full", coalesce=True, maintain_order="left_right")
        if fit["log"]:
            terms = terms.with_columns(contribution=100 * (pl.col("contribution").exp() - 1))
        models.append(fit | {"terms": terms.to_dicts(), "words": in_words(fit, terms)})
    return models
