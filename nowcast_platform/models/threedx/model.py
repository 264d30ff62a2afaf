"""Runs 3DX for a panel: each series gets its own parameters and sample paths."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models import nan_statistics
from nowcast_platform.models.contract import QUANTILES, Forecast, Note, Request, notes_for
from nowcast_platform.models.gaps import has_gaps, interpolated
from nowcast_platform.models.settings import ModelSettings
from nowcast_platform.models.threedx.paths import (
    INNOVATIONS,
    POSTPROCESSING,
    innovation_paths,
    observation_paths,
)
from nowcast_platform.models.threedx.training import LOSS_FUNCTIONS, Fit, Smoother, train
from nowcast_platform.models.threedx.weights import CORNERS, sampled_grid

PERIOD = 12
_FEWEST_MONTHS = 3  # Two residuals, for a standard deviation.


class Settings(ModelSettings):
    loss: Literal["mae", "rmse", "mae_ignoring_bias", "rmse_ignoring_bias", "mae_with_observation_weight"] = (
        "rmse_ignoring_bias"
    )
    paths: Literal["innovations", "observations"] = "innovations"
    innovations: Literal[
        "normal", "normal_with_drift", "bootstrap", "bootstrap_zero_mean", "bootstrap_recent"
    ] = "normal_with_drift"
    postprocess: Literal["none", "non_negative", "counts"] = "none"
    grid_size: int = Field(500, ge=len(CORNERS), le=10_000)
    samples: int = Field(1000, ge=2, le=20_000)
    simplicity_tolerance: float | None = Field(None, ge=0, le=1)


def forecast(panel: Panel, request: Request) -> Forecast:
    settings = Settings.of("threedx", request)
    grid = sampled_grid(settings.grid_size, np.random.default_rng(request.seed))
    quantiles = np.full((len(panel), request.horizon, len(QUANTILES)), np.nan)
    mean = np.empty((len(panel), request.horizon))
    now = interpolated(panel.values)
    then = now if request.estimate_on is None else interpolated(request.estimate_on.values)
    smoother, fits = Smoother(grid, PERIOD, max(now.shape[1], then.shape[1])), {}
    for row in range(len(panel)):
        y, basis = (values[row, ~np.isnan(values[row])] for values in (now, then))
        mean[row] = y[-1]
        if len(y) < _FEWEST_MONTHS:
            continue
        basis = basis if len(basis) >= _FEWEST_MONTHS else y
        fit = train(basis, smoother, LOSS_FUNCTIONS[settings.loss], settings.simplicity_tolerance)
        fit = fit._replace(history=y)
        try:
            paths = _paths(fit, settings, request)
        except ValueError:  # No distribution of counts has the paths' mean and variance.
            continue
        fits[row], mean[row] = fit, paths.mean(axis=1)
        quantiles[row] = nan_statistics.quantiles(paths, QUANTILES)

    median = quantiles[..., QUANTILES.index(0.5)]
    median = np.where(np.isnan(median), mean, median)
    notes = _notes(
        nan_statistics.count(now), has_gaps(panel.values), fitted=np.isin(np.arange(len(panel)), list(fits))
    )
    details = {"threedx_parameters": _parameter_table(fits)} if request.explain else {}
    return Forecast(median, quantiles, {"median": median, "mean": mean}, notes, details)


def _paths(fit: Fit, settings: Settings, request: Request) -> Floats:
    # A generator for each series, so that its forecast does not depend on the others.
    rng = np.random.default_rng(request.seed)
    finish = POSTPROCESSING[settings.postprocess]
    if settings.paths == "observations":
        return observation_paths(fit, request.horizon, settings.samples, rng, finish)
    draw = INNOVATIONS[settings.innovations]
    paths = innovation_paths(fit, request.horizon, settings.samples, rng, draw, finish)
    return np.maximum(paths, 0) if fit.history.min() >= 0 else paths


def _notes(length: np.ndarray, gaps: np.ndarray, fitted: np.ndarray) -> list[Note]:
    short = length < _FEWEST_MONTHS
    return [
        *notes_for(gaps, "missing months were interpolated"),
        *notes_for(short, f"under {_FEWEST_MONTHS} months of history: used the last value", fallback=True),
        *notes_for(~short & ~fitted, "the paths cannot be made counts: used the last value", fallback=True),
        *notes_for(
            fitted & (length <= 2 * PERIOD), "two years of history or less: weights rest on few errors"
        ),
    ]


def _parameter_table(fits: dict[int, Fit]) -> pl.DataFrame:
    numbers = ("alpha", "alpha_seasonal", "alpha_seasonal_decay", "loss")
    rows = [(row, *fit.parameters, fit.loss) for row, fit in fits.items()]
    return pl.DataFrame(rows, {"row": pl.Int64} | dict.fromkeys(numbers, pl.Float64), orient="row")
