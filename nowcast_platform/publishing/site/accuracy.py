"""Scores the track record by model and series. Published nowcasts, replays and backtests never mix."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.evaluation.metrics import coverage, mape, wape
from nowcast_platform.publishing.report.record import mean_errors, published_and_replayed
from nowcast_platform.publishing.site.edition import Publication
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import withdrawn_issues

_COLUMNS = ("month", "series", "is_total", "model", "horizon", "value", "q0.025", "q0.975", "actual")
_MOST_SERIES = 100


def scored_nowcasts(home: Home, publication: Publication) -> pl.DataFrame:
    """Returns nowcasts beside the newest issue's outcomes. `kind` is published, replay or backtest."""
    published, replays = published_and_replayed(publication.issue)
    gone = [str(issue.id) for issue in withdrawn_issues(home, publication.name)]
    is_gone = pl.format("{}.{}", "made_in", "made_by").is_in(gone).fill_null(False)
    published, replays = published.remove(is_gone), replays.remove(is_gone)
    last_values = replays.with_columns(model=pl.lit("naive"), value="naive").drop("q0.025", "q0.975")
    kinds = {
        "published": list(_of_every_model(publication, published)),
        "replay": [replays, last_values.drop_nulls("value")]
        if "naive" not in replays["model"]
        else [replays],
        "backtest": _newest_backtest(home, publication),
    }
    frames = [rows.with_columns(kind=pl.lit(kind)) for kind, of_kind in kinds.items() for rows in of_kind]
    columns = ("kind", "made_in", "made_by", *_COLUMNS)
    return pl.concat(
        [rows.select(c for c in columns if c in rows.columns) for rows in frames], how="diagonal_relaxed"
    ).select(columns)


def scorecards(scored: pl.DataFrame, publication: Publication) -> dict[str, list[dict[str, Any]]]:
    """Returns each kind's scorecards, one for each horizon, the furthest first."""
    cards = dict[str, list[dict[str, Any]]]()
    ordered = scored.sort("horizon", descending=True, maintain_order=True)
    for (kind, horizon), rows in ordered.partition_by("kind", "horizon", as_dict=True).items():
        parts = rows.filter(~pl.col("is_total"))
        models = [
            _scores(str(model), own) for (model,), own in rows.partition_by("model", as_dict=True).items()
        ]
        series = list(publication.stories.by_series)[:_MOST_SERIES] if publication.stories else []
        cards.setdefault(str(kind), []).append(
            {
                "horizon": horizon,
                "first": rows["month"].min(),
                "last": rows["month"].max(),
                "models": sorted(models, key=lambda scores: (scores["parts"], scores["model"])),
                "series": [name for name in series if name in parts["series"]],
                "errors": mean_errors(parts, "series", "model") if series else {},
            }
        )
    return cards


def _of_every_model(publication: Publication, published: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yields every model's record. An issue keeps only its headline model's, and names the issues scored."""
    by_id = {(format_month(issue.month), issue.number): issue for issue in publication.stored}
    for (made_in, made_by), outcomes in published.partition_by("made_in", "made_by", as_dict=True).items():
        if not (issue := by_id.get((made_in, made_by))):  # it has been moved out of the home
            yield outcomes
            continue
        nowcasts = issue.read("nowcasts").with_columns(value=pl.coalesce("value_reconciled", "value"))
        outcomes = outcomes.select("month", "series", "made_in", "made_by", "actual")
        yield nowcasts.join(outcomes, on=["month", "series"], maintain_order="left")


def _newest_backtest(home: Home, publication: Publication) -> list[pl.DataFrame]:
    is_known = pl.col("month") <= format_month(publication.issue.last_published)
    return [
        entry.read("backtest_errors").filter(is_known).with_columns(is_total=False)
        for entry in store.entries(home, publication.name, "backtests")[-1:]
    ]


def _scores(model: str, rows: pl.DataFrame) -> dict[str, Any]:
    """Returns the scores. The total is the model's own if it has one, and else the sum of its series."""
    parts, totals = rows.filter(~pl.col("is_total")), rows.filter("is_total")
    if totals.is_empty():
        totals = parts.group_by("month", "made_in", maintain_order=True).agg(pl.col("value", "actual").sum())
    value, low, high, actual = (parts[name].to_numpy() for name in ("value", "q0.025", "q0.975", "actual"))
    return {
        "model": model,
        "months": rows["month"].n_unique(),
        "total": mape(totals["value"].to_numpy(), totals["actual"].to_numpy()),
        "parts": wape(value, actual),
        "coverage": coverage(low, high, actual),
    }
