"""Chooses each series' regressors and lags, by the smallest MSRE of `tramo_mv1` over a sliding window."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import UNUSED, Request

Choice = Mapping[str, int]
"""A lag, or `UNUSED`, for each regressor."""

_LONGEST_LAG = 2


class Origin(NamedTuple):
    month: Month
    panel: Panel
    request: Request
    choices: Sequence[Choice]


def choices_within(publication_lags: Mapping[str, int]) -> list[Choice]:
    """Returns every combination whose values are published in time. The first has no regressor."""
    options = [[UNUSED, *range(lag, max(lag, _LONGEST_LAG) + 1)] for lag in publication_lags.values()]
    return [dict(zip(publication_lags, lags, strict=True)) for lags in product(*options)]


def nowcasts_at(origin: Origin) -> Floats:
    """Returns nowcasts, choice by series. One more row, the last, is for the lags in the request."""
    month, panel, request, choices = origin
    lag_sets = [{name: np.full(len(panel), lag) for name, lag in choice.items()} for choice in choices]
    forecasts = [
        registry.run("tramo_mv1", panel, replace(request, lags=lags)) for lags in [*lag_sets, request.lags]
    ]
    return np.array([forecast.point[np.arange(len(panel)), month - panel.last - 1] for forecast in forecasts])


def best_choices(squared_errors: Floats) -> Ints:
    """Returns each series' best choice, from errors by origin, choice and series. The earlier wins a tie."""
    return np.nansum(squared_errors, axis=0).argmin(axis=0)
