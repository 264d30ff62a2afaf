"""Gives what a backtest scores in each month: the target's values, their prices, or their volumes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel, from_month, rows_in, values_at
from nowcast_platform.core.quantiles import QUANTILES
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.prices import price_task
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.outcomes import Against, outcomes_of
from nowcast_platform.knowledge.prices import price_outcomes, prices_of
from nowcast_platform.models.adjustment.volumes import comovement, errors_before, ratio_quantiles
from nowcast_platform.models.contract import Forecast
from nowcast_platform.targets.settings import UNCORRECTED

Measure = Literal["value", "price", "volume"]


class Case(NamedTuple):
    """A Case is one month of a backtest."""

    known: Known
    panel: Panel
    """The measure's history, as far as it was published."""
    actual: Floats
    forecast: Callable[[str], Forecast]
    """Gives a model's forecast of the panel."""


def case_of(measure: Measure, forecaster: Forecaster, known: Known, against: Against) -> Case | None:
    """Returns the month's case, or None if the measure needs prices and none were known."""
    timeline, month = forecaster.timeline, known.month
    if measure == "value":
        actual = outcomes_of(timeline, known.panel, month, against)
        return Case(known, known.panel, actual, partial(forecaster.as_published, known=known))
    if (prices := prices_of(known).panel) is None:
        return None
    price = price_outcomes(timeline, prices, month, against)
    if measure == "price":
        return Case(known, prices, price, lambda m: forecaster.alone(price_task(known, prices, month, m)))
    rows = rows_in(known.series, prices)
    values = from_month(known.series.values[rows], known.series.start, prices.start)
    width = min(values.shape[1], prices.values.shape[1])
    volumes = replace(prices, values=values[:, :width] / prices.values[:, :width])
    actual = outcomes_of(timeline, known.series, month, against)[rows] / price
    return Case(known, volumes, actual, partial(_volumes, forecaster, known, prices, volumes))


def _volumes(forecaster: Forecaster, known: Known, prices: Panel, volumes: Panel, model: str) -> Forecast:
    """Returns the model's values over the nowcast of prices. Only the step of the run's month is filled."""
    rows, own, month = rows_in(known.series, prices), np.arange(len(prices)), np.array([known.month])
    values = forecaster.as_published(model, known)
    deflator = forecaster.alone(price_task(known, prices, known.month))
    value, of_value = _in_month(values, values.point, known.series, rows, known.month)
    price, of_price = _in_month(deflator, deflator.point, prices, own, known.month)
    # An issue keeps the errors from before the correction, so the same serve here.
    record = forecaster.as_published(UNCORRECTED, known) if model == "ensemble" else values
    errors = errors_before(record.past_errors, rows, month), errors_before(deflator.past_errors, own, month)
    multiples = ratio_quantiles(of_value, of_price, comovement(*errors)[:, 0])
    steps = known.month - volumes.last
    ratio = np.where(np.arange(1, steps.max() + 1) == steps[:, None], (value / price)[:, None], np.nan)
    points = {
        loss: ratio * (_in_month(values, point, known.series, rows, known.month)[0] / value)[:, None]
        for loss, point in values.points.items()
    }
    position = {row: at for at, row in enumerate(rows.tolist())}
    notes = [note._replace(row=position[note.row]) for note in values.notes if note.row in position]
    return Forecast(ratio, ratio[..., None] * multiples[:, None], points, [*notes, *deflator.notes])


def _in_month(
    forecast: Forecast, point: Floats, panel: Panel, rows: Ints, month: int
) -> tuple[Floats, Floats]:
    """Returns those series' figures for the month, and their quantiles as multiples of the forecast."""
    step = month - panel.last[rows] - 1
    at = rows, step.clip(min=0)
    multiples = np.full((len(rows), len(QUANTILES)), np.nan)
    if forecast.quantiles is not None:
        multiples = (
            forecast.quantiles[at] / np.where(forecast.point[at] > 0, forecast.point[at], np.nan)[:, None]
        )
    figures = np.where(step < 0, values_at(panel, rows, month), point[at])
    return figures, np.where(step[:, None] < 0, 1, multiples)
