"""Turns a month's series, weights and regressors into tables, and those tables into arrays again."""

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Floats, from_month, gridded, long_rows, series_names
from nowcast_platform.core.snapshot import EVERY_SERIES
from nowcast_platform.features.weights import Weights, weights_as_given
from nowcast_platform.forecasting.rows import stacked
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.contract import UNUSED
from nowcast_platform.targets.settings import Scope


def history_rows(known: Known) -> pl.DataFrame:
    panel, start = known.series, known.series.start
    if months := panel.kind.history_months:
        start = max(start, int(panel.last.min()) - months + 1)
    return long_rows(series_names(panel.keys), start, from_month(panel.values, panel.start, start))


def weight_rows(known: Known) -> pl.DataFrame:
    return stacked(
        [w.table(known.month // 12).with_columns(scope=pl.lit(s)) for s, w in known.weights.items()]
    )


def weights_from(rows: pl.DataFrame, known: Known) -> dict[Scope, Weights]:
    """Returns the weights in those rows. Weights that begin after the month have no rows."""
    return {
        scope: weights_as_given(own) if len(own := rows.filter(scope=scope)) else weights
        for scope, weights in known.weights.items()
    }


def regressor_rows(known: Known) -> pl.DataFrame:
    panel, tables = known.panel, []
    for name, values in {} if panel.kind.is_large else panel.regressors.items():
        recipe = known.target.regressors.get(name)
        lags = known.lags.get(recipe.replaces or name) if recipe else None
        if len(values) == 1 and lags is not None:
            values = np.repeat(values, len(panel), axis=0)
        names = pl.Series(panel.names if len(values) == len(panel) else [EVERY_SERIES])
        lag = pl.lit(UNUSED) if lags is None else pl.col("series").replace_strict(names, lags)
        rows = long_rows(names, panel.start, values)
        tables.append(rows.with_columns(regressor=pl.lit(name), lag=lag.replace(UNUSED, None)))
    return stacked(tables)


def regressors_from(rows: pl.DataFrame, known: Known) -> dict[str, Floats]:
    regressors, every_row = {}, series_names(known.series.keys).to_frame()
    for (name,), own in rows.partition_by("regressor", as_dict=True).items():
        variable = known.variables.get(str(name))
        is_shared = variable is not None and variable.names == [EVERY_SERIES]
        panel = gridded(own, own.select("series").head(1) if is_shared else every_row)
        regressors[str(name)] = from_month(panel.values, panel.start, known.series.start)
    return regressors
