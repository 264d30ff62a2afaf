"""Asks the models of totals about some of a product panel's sums, today and in each of the last months.

An opinion is an array of series by month: forecasts of the last `PAST_MONTHS` published months, each made
`PAST_STEP` months earlier, and then today's forecasts of the steps ahead. NaN where there is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.kinds import TOTALS
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, PastForecast, Request
from nowcast_platform.models.ensemble.membership import prior_weights
from nowcast_platform.models.ensemble.weights import combine

PAST_MONTHS = 12
PAST_STEP = 2
"""The usual distance of a nowcast. The errors at this step set the weights for every step."""
MONTHS_BACK = range(PAST_MONTHS + PAST_STEP - 1, PAST_STEP - 1, -1)
_MEMBERS = ("pooled", "tramo_calendar")  # The others have one vote in a hundred each, and are slower.
_FEWEST_MONTHS = 12  # A forecast from less says little about today's.


class CountryView(NamedTuple):
    forecast: Forecast
    opinion: Floats
    pooled_past: Floats


@dataclass
class _CachingArchive(registry.Replay):
    """A _CachingArchive keeps past forecasts, as the country ensemble and the opinion ask for the same."""

    _past: dict[tuple[str, int], PastForecast] = field(default_factory=dict)

    def earlier(self, model: str, months_back: Sequence[int]) -> list[PastForecast]:
        new = [months for months in months_back if (model, months) not in self._past]
        self._past |= zip(((model, months) for months in new), super().earlier(model, new), strict=True)
        return [self._past[model, months] for months in months_back]

    def past(self, model: str) -> Floats:
        known = np.count_nonzero(~np.isnan(self.panel.values), axis=1).max()
        months_back = [months for months in MONTHS_BACK if known - months >= _FEWEST_MONTHS]
        past = np.full((len(self.panel), PAST_MONTHS), np.nan)
        for months, then in zip(months_back, self.earlier(model, months_back), strict=True):
            is_on_time = then.last == self.panel.last - months
            past[:, MONTHS_BACK.index(months)] = np.where(is_on_time, then.point[:, PAST_STEP - 1], np.nan)
        return past


def as_totals(panel: Panel, rows: Ints) -> Panel:
    return replace(panel.without_regressors.take(rows), kind=TOTALS)


def country_forecast(panel: Panel, horizon: int) -> Forecast:
    return registry.run("ensemble", panel, _request(horizon))


def country_view(panel: Panel, horizon: int) -> CountryView:
    archive = _CachingArchive(panel, _request(max(horizon, PAST_STEP)))
    forecast = _first_steps(archive.now("ensemble"), horizon)
    members = np.stack([archive.past(member) for member in _MEMBERS], axis=-1)
    past = combine(prior_weights(_MEMBERS, len(panel)), members)
    return CountryView(forecast, np.hstack([past, forecast.point]), members[..., _MEMBERS.index("pooled")])


def pooled_opinion(panel: Panel, horizon: int) -> Floats:
    archive = _CachingArchive(panel, Request(max(horizon, PAST_STEP)))
    return np.hstack([archive.past("pooled"), archive.now("pooled").point[:, :horizon]])


def outcomes(panel: Panel) -> Floats:
    """Returns the months that the past of an opinion is about."""
    recent = panel.right_aligned()[:, -PAST_MONTHS:]
    return np.pad(recent, ((0, 0), (PAST_MONTHS - recent.shape[1], 0)), constant_values=np.nan)


def _request(horizon: int) -> Request:
    return Request(horizon, settings={"ensemble": {"members": _MEMBERS}})


def _first_steps(forecast: Forecast, steps: int) -> Forecast:
    assert forecast.quantiles is not None
    points = {loss: point[:, :steps] for loss, point in forecast.points.items()}
    return replace(
        forecast, point=forecast.point[:, :steps], quantiles=forecast.quantiles[:, :steps], points=points
    )
