"""Shows the track record in a report: what was published and, apart from it, what a replay gives."""

from typing import Any

import polars as pl

from nowcast_platform.evaluation.scores import score_track_record
from nowcast_platform.publishing.report.drawings import record_chart
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.warehouse.issues import Issue


def record_sections(issue: Issue, series: str, name: str) -> dict[str, Any]:
    """Returns the sections on the track record of `series`, which leads the report under that name."""
    unit, (published, replays) = Unit.of(issue.target.unit), published_and_replayed(issue)
    return {
        "published": _section(published, series, name, unit),
        "replays": _section(replays, series, name, unit),
    }


def published_and_replayed(issue: Issue) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the series' published and replayed rows. A month with a published nowcast shows no replay."""
    record = issue.read("past_nowcasts")
    published, replays = (
        record.filter("published"),
        record.filter(~pl.col("published"), month=pl.col("made_in")),
    )
    return published, replays.join(published, on="month", how="anti", maintain_order="left")


def mean_errors(rows: pl.DataFrame, *by: str) -> dict[Any, float]:
    """Returns the mean absolute error in percent, for each value of one column or each tuple of several."""
    error = 100 * (pl.col("value") / pl.col("actual") - 1).abs()
    means = rows.filter(pl.col("actual") != 0).group_by(by, maintain_order=True).agg(error.mean())
    return {key[0] if len(by) == 1 else tuple(key): mean for *key, mean in means.iter_rows()}


def _section(rows: pl.DataFrame, series: str, name: str, unit: Unit) -> dict[str, Any] | None:
    if rows.is_empty():
        return None
    own = rows.filter(series=series).sort("month", pl.col("horizon").neg(), maintain_order=True)
    furthest_ahead = own.unique("month", keep="first", maintain_order=True)
    return {
        "name": name,
        "first": rows["month"].min(),
        "last": rows["month"].max(),
        "reconstructed": rows.filter(mode="reconstructed")["month"].n_unique(),
        "own": own.to_dicts(),
        "errors": mean_errors(rows, "series"),
        "horizons": [
            {
                "horizon": horizon,
                "months": group["month"].n_unique(),
                "series": score_track_record(group),
                "total": score_track_record(group.filter("is_total").with_columns(is_total=False)),
            }
            for (horizon,), group in rows.sort("horizon", maintain_order=True)
            .partition_by("horizon", as_dict=True)
            .items()
        ],
        "chart": record_chart(name, unit, furthest_ahead.to_dicts()) if len(furthest_ahead) > 2 else None,
    }
