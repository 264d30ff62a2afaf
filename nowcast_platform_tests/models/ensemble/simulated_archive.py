"""An archive whose members forecast a known truth, each with errors of a chosen kind."""

from dataclasses import dataclass

import numpy as np

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.panel import Panel
from nowcast_platform.models.contract import Forecast, PastForecast, Request
from nowcast_platform.models.ensemble.model import forecast
from nowcast_platform_tests.models.simulated_panels import panel_of


@dataclass
class SimulatedArchive:
    panel: Panel
    points: dict
    """By member: series by month, what it forecasts for that month from any origin."""
    horizon: int

    def now(self, model):
        if self.points[model] is None:
            raise MissingInputsError("it needs regressors")
        return Forecast(self._from(model, self.panel.last))

    def earlier(self, model, months_back):
        return [
            PastForecast(last, self._from(model, last)) for last in (self.panel.last - b for b in months_back)
        ]

    def _from(self, model, last):
        columns = (last - self.panel.start)[:, None] + np.arange(1, self.horizon + 1)
        return np.take_along_axis(self.points[model], columns, axis=1)


def blend(values, points, horizon=2, **asked):
    panel = panel_of(values)
    archive = SimulatedArchive(panel, points, horizon)
    settings = {"ensemble": {"members": list(points)}}
    return forecast(panel, Request(horizon, settings=settings, archive=archive, explain=True, **asked))


def weights_of(made):
    """Series by step by member."""
    table = made.details["ensemble_weights"].sort("row", "step", maintain_order=True)
    return table["weight"].to_numpy().reshape(*made.point.shape, -1)
