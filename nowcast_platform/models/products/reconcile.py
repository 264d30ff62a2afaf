"""Makes any model's forecasts add up over the product hierarchy."""

from dataclasses import replace

import numpy as np

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import PRODUCT, Floats, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import RECONCILED, Forecast, Note, Request, Totals
from nowcast_platform.models.products.coherence import coherent
from nowcast_platform.models.products.hierarchy import Hierarchy, hierarchy_of
from nowcast_platform.models.products.retired import retired_notes, retired_series


def reconciled(model: str, panel: Panel, request: Request) -> Forecast:
    """Returns a forecast whose `point` adds up. Quantiles and the points for a loss stay the model's own."""
    if not panel.is_products:
        raise NowcastError(
            f"These series have no hierarchy to reconcile over. That needs a product panel, with {PRODUCT}."
        )
    forecast = registry.run(model, panel, request)
    if forecast.totals is None or RECONCILED not in forecast.points:
        forecast = _with_totals(forecast, model, hierarchy_of(panel), request)
    assert forecast.totals is not None
    totals = forecast.totals._replace(forecast=_adding_up(forecast.totals.forecast))
    return replace(_adding_up(forecast), totals=totals)


def _adding_up(forecast: Forecast) -> Forecast:
    return replace(forecast, point=forecast.points[RECONCILED])


def _with_totals(bottom: Forecast, model: str, hierarchy: Hierarchy, request: Request) -> Forecast:
    upper = _forecast_sums(model, hierarchy, request)
    retired = retired_series(hierarchy.bottom)
    points = coherent(hierarchy, np.concatenate([bottom.point, upper.point]), retired)
    rows, sums = np.split(points, [len(hierarchy.bottom)])
    upper = replace(upper, points={**upper.points, RECONCILED: sums})
    about_sums = [Note(None, f"for the totals, {note.text}") for note in upper.notes if note.row is None]
    return replace(
        bottom,
        points={**bottom.points, RECONCILED: rows},
        notes=[*bottom.notes, *about_sums, *retired_notes(hierarchy.bottom, retired), *hierarchy.notes()],
        totals=Totals(hierarchy.upper.keys, hierarchy.upper.last, upper),
    )


def _forecast_sums(model: str, hierarchy: Hierarchy, request: Request) -> Forecast:
    """Forecasts the sums. Each gets the mean of its parts' regressors, at the lags of its first part."""
    regressors = {name: _mean_of_parts(hierarchy, x) for name, x in hierarchy.bottom.regressors.items()}
    first_part = hierarchy.sums.indices[hierarchy.sums.indptr[:-1]]
    request = Request(
        request.horizon,
        lags={name: lag[first_part] for name, lag in request.lags.items()},
        lags_grow=request.lags_grow,
        alternates=request.alternates,
        settings=request.settings,
        seed=request.seed,
        load_from=request.load_from or request.save_to,
    )
    return registry.run(model, replace(hierarchy.upper, regressors=regressors), request)


def _mean_of_parts(hierarchy: Hierarchy, x: Floats) -> Floats:
    if len(x) == 1:
        return x
    count = hierarchy.sums @ ~np.isnan(x)
    return hierarchy.sums @ np.nan_to_num(x) / np.where(count > 0, count, np.nan)
