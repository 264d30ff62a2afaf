"""The track record in a report: what was published and, apart from it, what a replay gives."""

from typing import Any

import polars as pl

from nowcast_platform.evaluation.scores import score_track_record
from nowcast_platform.publishing.report.charts import record_chart
from nowcast_platform.publishing.report.headline import Figure


def record_sections(record: pl.DataFrame, headline: Figure) -> dict[str, Any]:
    """`record` is the table `past_nowcasts`. No replay is shown for a month with a published nowcast."""
    published = record.filter("published")
    replays = record.filter(~pl.col("published"), month=pl.col("made_in")).join(
        published, on="month", how="anti"
    )
    return {"published": _section(published, headline), "replays": _section(replays, headline)}


def _section(rows: pl.DataFrame, headline: Figure) -> dict[str, Any] | None:
    if rows.is_empty():
        return None
    own = rows.filter(series=headline.series).sort("month", pl.col("horizon").neg())
    furthest_ahead = own.unique("month", keep="first", maintain_order=True)
    return {
        "first": rows["month"].min(),
        "last": rows["month"].max(),
        "reconstructed": rows.filter(mode="reconstructed")["month"].n_unique(),
        "own": own.to_dicts(),
        "horizons": [
            {
                "horizon": horizon,
                "months": group["month"].n_unique(),
                "series": score_track_record(group),
                "total": score_track_record(group.filter("is_total").with_columns(is_total=False)),
            }
            for (horizon,), group in rows.sort("horizon").partition_by("horizon", as_dict=True).items()
        ],
        "chart": record_chart(headline.name, furthest_ahead) if len(furthest_ahead) > 1 else None,
    }
