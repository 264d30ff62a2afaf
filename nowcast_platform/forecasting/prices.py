"""Poses the problem of nowcasting a target's prices: their indices, beside the signals that move them."""

from dataclasses import replace

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel, from_month, last_known
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecaster import Task
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.prices import price_rows
from nowcast_platform.models.contract import Request
from nowcast_platform.models.nan_statistics import median

PRICE_MODEL = "price_regression"
PRICE_SIGNALS = ("dollar_rate", "exchange_rate", "oil_price", "gas_price")


def price_task(known: Known, prices: Panel, until: Month, model: str = PRICE_MODEL) -> Task:
    """Returns the task that takes every index up to that month, with the signals that were out.

    As for values, `ensemble` stands for the best answer.
    """
    signals, regressors = evidence_of(known).signals, {}
    for name in filter(signals.__contains__, PRICE_SIGNALS):
        signal = signals[name].monthly_means()
        values = from_month(signal.values, signal.start, prices.start)
        if values.size and len(signal) == 1:
            regressors[name] = values
        elif values.size and (rows := price_rows(signal, prices.names)).max() >= 0:
            regressors[name] = own = np.where(rows[:, None] >= 0, values[rows], np.nan)
            regressors[f"common_{name}"] = _common(own)
    horizon = max(until - int(prices.last.min()), 1)
    model = PRICE_MODEL if model == "ensemble" else model
    return Task(model, replace(prices, regressors=regressors), Request(horizon))


def _common(values: Floats) -> Floats:
    """Returns an index of the series' median change, such as the dollar's move against most currencies."""
    changes = median(np.diff(np.log(np.where(values > 0, values, np.nan)), prepend=np.nan).T)
    return np.exp(np.nancumsum(changes))[None, : max(int(last_known(values).max()), 0) + 1]
