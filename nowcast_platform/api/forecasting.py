"""Forecasts any monthly data, with no home and no Dagster."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.panel import Panel, shortest_known_lags
from nowcast_platform.models import registry
from nowcast_platform.models.contract import LOSSES, QUANTILE_COLUMNS, Forecast, Request
from nowcast_platform.models.rows import forecast_rows
from nowcast_platform.sources.files.deliveries.panels import read_panel, with_regressors
from nowcast_platform.sources.files.options import ReadOptions

log = logging.getLogger(__name__)

_COLUMN_FLAG = re.compile(r"--(month|value|key)-(columns?)")
"""In Python, messages name these as arguments."""


def forecast(
    frame: Any,
    model: str = "tramo_uv",
    horizon: int = 2,
    *,
    regressors: Any = None,
    loss: str | None = None,
    reconcile: bool = False,
    save_model: str | Path | None = None,
    load_model: str | Path | None = None,
    month_column: str | None = None,
    value_column: str | None = None,
    key_columns: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """Forecast each series of a polars or pandas frame, long or wide, `horizon` months past its last value.

    Returns the key columns, `month`, `model` and `value`; the quantiles where the model has them; then
    `fallback` and `note`. The key is `series`, or `unique_id` if the frame has that. A product panel's keys
    are `reporter` if it has one, `country_id`, `trade_flow_name` and `product_id_hs4`.

    `regressors` is a second frame. `loss` (median, mean, msre or smape) picks the ensemble's point. With
    `reconcile`, product rows add up over their hierarchy, and totals follow them. `month_column`,
    `value_column` and `key_columns` say which column is which, where the frame leaves that open.
    Raises `NowcastError` for bad input.
    """
    keys = [key_columns] if isinstance(key_columns, str | int) else key_columns or []
    month, value = (None if name is None else str(name) for name in (month_column, value_column))
    try:
        return forecast_source(
            frame,
            model,
            horizon,
            ReadOptions(month_column=month, value_column=value, key_columns=tuple(map(str, keys))),
            regressors=regressors,
            loss=loss,
            reconcile=reconcile,
            save_model=save_model,
            load_model=load_model,
        )
    except NowcastError as error:
        error.args = (_COLUMN_FLAG.sub(r"\1_\2", str(error)),)
        raise


def forecast_source(
    source: Any,
    model: str,
    horizon: int,
    options: ReadOptions,
    *,
    regressors: Any,
    loss: str | None,
    reconcile: bool,
    save_model: str | Path | None,
    load_model: str | Path | None,
) -> pl.DataFrame:
    """Returns what `forecast` does, for a frame or a file."""
    registry.lookup(model)
    registry.check_horizon(horizon)
    if loss is not None and loss not in LOSSES:
        raise NowcastError(f"There is no loss {loss!r}. Choose from: {', '.join(LOSSES)}.")
    if loss is not None and reconcile:
        raise NowcastError(
            "Reconciled values add up, and so cannot be tuned to a loss. Ask for one or the other."
        )
    panel, notes = read_panel(source, options)
    if regressors is not None:
        panel, more = with_regressors(panel, regressors, options)
        notes += more
    if reconcile:
        from nowcast_platform.models.products.zones import without_overlaps

        panel, more = without_overlaps(panel)
        notes += more
    lags = shortest_known_lags(panel, step=1)
    # As in the published workbooks, x2 is the alternate of x.
    alternates = {name: f"{name}2" for name in lags if f"{name}2" in lags and model == "tramo_mv2"}
    request = Request(
        horizon,
        lags={name: lag for name, lag in lags.items() if name not in alternates.values()},
        lags_grow=True,
        alternates=alternates,
        save_to=Path(save_model) if save_model else None,
        load_from=Path(load_model) if load_model else None,
    )
    if reconcile:
        from nowcast_platform.models.products.reconcile import reconciled

        made = reconciled(model, panel, request)
    else:
        made = registry.run(model, panel, request)
    if loss is not None and loss not in made.points:
        notes.append(f"{model} has one point for every loss: the loss changes nothing")
    for note in [*notes, *_summary(made, panel)]:
        log.warning("%s", note)
    return _table(made, panel, model, loss, with_totals=reconcile)


def _summary(made: Forecast, panel: Panel) -> list[str]:
    """Returns the notes about the whole panel, and the series with a fallback."""
    rows = made.fallback_rows
    fallbacks = [f"A simpler model stood in for {listed([panel.names[r] for r in rows], 10)}"] if rows else []
    return [note.text for note in made.notes if note.row is None] + fallbacks


def _table(made: Forecast, panel: Panel, model: str, loss: str | None, *, with_totals: bool) -> pl.DataFrame:
    rows = forecast_rows(made, panel)
    return rows.filter(~pl.col("is_total") | with_totals).select(
        *panel.keys.columns,
        "month",
        pl.lit(model).alias("model"),
        pl.col(f"value_{loss}" if loss in made.points else "value").alias("value"),
        *(name for name in QUANTILE_COLUMNS if name in rows.columns),
        "fallback",
        "note",
    )
