"""Models whose nowcasts are far from those of the other models."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed

_SUM_TOLERANCE = 0.2
_SERIES_FACTOR = 2.0


def disagreements(nowcasts: pl.DataFrame, headline: str, *, by_series: bool) -> Iterator[str]:
    """Each model against the median of the others, in the last month of each series and in their sum."""
    latest = nowcasts.filter(pl.col("month") == pl.col("month").max().over("series"))
    wide = latest.pivot("model", index="series", values="value").fill_nan(None).drop_nulls()
    models, points = wide.columns[1:], wide.drop("series").to_numpy()
    for column, model in enumerate(models):
        # Of two models that disagree, the headline one is the yardstick.
        if len(models) < (3 if model == headline else 2):
            continue
        own, others = points[:, column], np.delete(points, column, axis=1)
        size = np.median(np.abs(others).sum(axis=0))
        gap = (own.sum() - np.median(others.sum(axis=0))) / size if size else 0.0
        if abs(gap) > _SUM_TOLERANCE:
            side = "above" if gap > 0 else "below"
            yield f"{model} is far from the other models: its sum is {abs(gap):.0%} {side} their median"
        elif by_series:
            usual = np.median(others, axis=1)
            far = (usual > 0) & ((own > _SERIES_FACTOR * usual) | (own < usual / _SERIES_FACTOR))
            if odd := [
                f"{wide['series'][int(r)]} ({own[r] / usual[r]:.2g} times)" for r in np.flatnonzero(far)
            ]:
                yield f"{model} is far from the other models for {listed(odd)}"
