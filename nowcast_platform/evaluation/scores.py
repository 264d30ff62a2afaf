"""Scores backtest errors, by model and by series."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Floats
from nowcast_platform.evaluation import metrics

_FEWEST_MONTHS_FOR_A_TEST = 6


def score(errors: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Returns one row for each group of `errors`, which has the columns of the table `backtest_errors`."""
    rows = [
        dict(zip(by, key, strict=True)) | _measures(group)
        for key, group in errors.group_by(by, maintain_order=True)
    ]
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)


def _measures(errors: pl.DataFrame) -> dict[str, float]:
    column = {name: errors[name].to_numpy() for name in errors.select(pl.selectors.numeric()).columns}
    forecast, actual, active = column["value"], column["actual"], errors["active"].to_numpy()
    return {
        "nowcasts": len(errors),
        "msre": metrics.msre(forecast, actual),
        "mape": metrics.mape(forecast, actual),
        "smape": metrics.smape(forecast[active], actual[active]),
        "wape": metrics.wape(forecast, actual),
        "mase": metrics.mase(forecast, actual, column["scale"]),
        "bias_pct": metrics.bias(forecast, actual),
        "direction_pct": metrics.direction(forecast, actual, column["previous"]),
        **_coverage(column),
    }


def score_total(errors: pl.DataFrame) -> pl.DataFrame:
    """Returns each model's error for the series' sum, in the months that have them all."""
    sums = (
        errors.filter(pl.len().over("model", "month") == errors["series"].n_unique())
        .group_by("model", "month", maintain_order=True)
        .agg(ratio=pl.col("value").sum() / pl.col("actual").sum())
    )
    ratio = pl.col("ratio")
    return (
        sums.group_by("model", maintain_order=True)
        .agg(
            months=pl.len(),
            rms_log_error=(ratio.log() ** 2).mean().sqrt(),
            mape=100 * (ratio - 1).abs().mean(),
            worst_pct=100 * (ratio - 1).abs().max(),
        )
        .fill_nan(None)
    )


def score_track_record(record: pl.DataFrame) -> dict[str, float | None]:
    """Scores the model beside the last value, over the series (not their total). It may have no rows."""
    rows = record.filter(~pl.col("is_total"))
    if rows.is_empty():
        return {}
    column = {name: rows[name].to_numpy() for name in rows.select(pl.selectors.float()).columns}
    actual, scores = column["actual"], {}
    for measure in (metrics.msre, metrics.mape, metrics.wape):
        scores[measure.__name__] = measure(column["value"], actual)
        scores[f"naive_{measure.__name__}"] = measure(column["naive"], actual)
    scores |= _coverage(column)
    return {name: None if np.isnan(value) else value for name, value in scores.items()}


def _coverage(column: Mapping[str, Floats]) -> dict[str, float]:
    return {
        "coverage_50_pct": metrics.coverage(column["q0.25"], column["q0.75"], column["actual"]),
        "coverage_95_pct": metrics.coverage(column["q0.025"], column["q0.975"], column["actual"]),
    }


def compare(errors: pl.DataFrame, benchmark: str, *, sparse: bool = False) -> pl.DataFrame:
    """Tests each model against `benchmark` by Diebold-Mariano, on MSRE's loss, or sMAPE's if `sparse`.

    Countries move together, so their losses are averaged within each month and the months are the sample.
    """
    forecast, actual = pl.col("value"), pl.col("actual")
    if sparse:
        symmetric = (forecast - actual).abs() / (forecast.abs() + actual.abs())
        losses = errors.filter("active").with_columns(loss=symmetric.fill_nan(0))
    else:
        losses = errors.filter(actual != 0).with_columns(loss=(forecast / actual - 1) ** 2)
    theirs = losses.filter(model=benchmark).select("month", "series", benchmark_loss="loss")
    monthly = (
        losses.join(theirs, on=["month", "series"])
        .group_by("model", "month")
        .agg(gap=(pl.col("loss") - pl.col("benchmark_loss")).mean(), horizon=pl.col("horizon").median())
        .sort("month")
    )
    rows = [
        (model, *diebold_mariano(months["gap"].to_numpy(), int(months["horizon"].to_numpy().max())))
        for (model,), months in monthly.group_by("model")
    ]
    schema = {"model": pl.String, "dm_statistic": pl.Float64, "dm_p": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)


def diebold_mariano(gap: Floats, horizon: int) -> tuple[float, float]:
    """Returns the statistic (negative when the model is better) and its two-sided p-value.

    Overlapping horizons get Bartlett weights, and small samples the correction of Harvey, Leybourne and
    Newbold (1997).
    """
    from scipy.special import stdtr
    from statsmodels.regression.linear_model import OLS

    n = len(gap)
    if n < max(_FEWEST_MONTHS_FOR_A_TEST, 2 * horizon) or np.ptp(gap) == 0:
        return np.nan, np.nan
    mean = OLS(gap, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": horizon - 1})
    correction = np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    statistic = correction * mean.tvalues[0]
    return float(statistic), float(2 * stdtr(n - 1, -abs(statistic)))
