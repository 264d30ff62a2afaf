"""Puts TRAMO's model of each series in the form that the decomposition takes.

The calendar is that of JDemetra+'s RSAfull: days of the week, leap years and Easter, but no public holidays.
Those are taken out beforehand, by `holiday_effects`.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Panel, last_known
from nowcast_platform.models.adjustment.canonical import PERIOD, Arima
from nowcast_platform.models.tramo.chosen import ChosenModel, chosen_model
from nowcast_platform.models.tramo.fitting import Fitted, fit
from nowcast_platform.models.tramo.results import REFUSALS

_PLAIN_NAMES = {"leap year": "leap years", "Easter": "Easter"}
_WEAKEST_SEASONAL_AR = 0.2  # SEATS counts a weaker one as irregular movement.
_WEAKEST_SEASONAL_ROOT, _NEAR_A_SEASONAL_FREQUENCY = 0.8, math.radians(2)


class SeasonalModel(NamedTuple):
    """A SeasonalModel holds arrays on the model's scale, from column `first` to the last month to adjust."""

    description: str
    log: bool
    arima: Arima
    first: int
    expected: Floats
    """The published values, with TRAMO's interpolations in the gaps and its forecasts after them."""
    calendar: Floats
    other_effects: Floats
    """The effects of outliers and the drift, which stay in the adjusted series."""
    calendar_terms: list[str]


def seasonal_models(published: Floats, start: Month) -> list[SeasonalModel | str]:
    """Returns each row's model, or the reason why it has none. Each row needs a published value."""
    months, last = published.shape[1], last_known(published)
    # Numbers for names, since TRAMO would give a country its public holidays.
    panel = Panel(pl.DataFrame({"series": np.arange(len(published)).astype(str)}), start, published)
    fitted = fit(panel, max(months - 1 - int(last.min()), 1), calendar=True)
    return [
        REFUSALS.get(status) or _seasonal_model(fitted, row, months)
        for row, status in enumerate(fitted.records["status"].tolist())
    ]


def _seasonal_model(fitted: Fitted, row: int, months: int) -> SeasonalModel:
    model, scale = chosen_model(fitted, row), fitted.records["scale"][row]
    first = model.start - fitted.start
    span = months - first
    forecasts = fitted.points[row] + math.log(scale) if model.log else fitted.points[row] * scale
    expected = np.append(model.z, forecasts)[:span]
    expected[np.flatnonzero(np.isnan(model.z))] = [gap.coefficient for gap in model.gaps]
    calendar, other_effects = np.zeros((2, span))
    for term, x in zip(model.regression, model.x[:, :span], strict=True):
        effects = calendar if term.kind == "calendar" else other_effects
        effects += term.coefficient * (_drift(model, span) if term.kind == "mean" else x)
    names = [term.name for term in model.regression if term.kind == "calendar"]
    terms = [_PLAIN_NAMES.get(name, "the days of the week") for name in names]
    return SeasonalModel(
        model.describe(), model.log, _arima(model), first, expected, calendar, other_effects, terms
    )


def _drift(model: ChosenModel, months: int) -> Floats:
    """Returns the smooth curve whose differences are 1. TRAMO's own staircase would look seasonal."""
    degree = model.orders.d + model.orders.sd
    return np.arange(months, dtype=np.float64) ** degree / (math.factorial(degree) * PERIOD**model.orders.sd)


def _arima(model: ChosenModel) -> Arima:
    p, d, q, sp, sd, _ = model.orders
    coefficients = [term.coefficient for term in model.arma]
    ar, ma, yearly_ar, yearly_ma = np.split(coefficients, np.cumsum([p, q, sp]))
    cycles, rest = _seasonal_and_other(np.append(1, ar))
    seasonal, other = [cycles], [rest, *[np.array([1.0, -1.0])] * d]
    for memory in [1.0] * sd + [*-yearly_ar]:
        if memory > (0 if sd else _WEAKEST_SEASONAL_AR):
            # 1 - r¹²B¹² = (1 + rB + ... + r¹¹B¹¹)(1 - rB)
            r = memory ** (1 / PERIOD)
            seasonal.append(r ** np.arange(PERIOD))
            other.append(np.array([1, -r]))
        else:
            other.append(_yearly(np.array([-memory])))
    moving_average = np.convolve(np.append(1, ma), _yearly(yearly_ma))
    return Arima(reduce(np.convolve, seasonal), reduce(np.convolve, other), moving_average)


def _seasonal_and_other(ar: Floats) -> tuple[Floats, Floats]:
    """Splits off as seasonal the lasting cycles that fit into the year: they look just like the season."""
    roots, step = np.roots(ar), 2 * np.pi / PERIOD
    frequency = np.abs(np.angle(roots))
    nearest = step * np.round(frequency / step).clip(min=1)
    is_seasonal = (np.abs(roots) >= _WEAKEST_SEASONAL_ROOT) & (
        np.abs(frequency - nearest) <= _NEAR_A_SEASONAL_FREQUENCY
    )
    seasonal, other = (np.atleast_1d(np.poly(roots[chosen])).real for chosen in (is_seasonal, ~is_seasonal))
    return seasonal, other


def _yearly(coefficients: Floats) -> Floats:
    polynomial = np.zeros(PERIOD * len(coefficients) + 1)
    polynomial[::PERIOD] = np.append(1, coefficients)
    return polynomial
