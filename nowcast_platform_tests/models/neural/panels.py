"""Simulated panels, and one way to run a network on them."""

import numpy as np
import polars as pl

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.models.contract import Request
from nowcast_platform.models.registry import run

START = parse_month("2015-01")
QUICK = {"nbeats": {"losses": ["smape"]}}


def panel_of(values, regressors=None):
    values = np.atleast_2d(np.array(values, dtype=float))
    names = [f"series {row}" for row in range(len(values))]
    return Panel(pl.DataFrame({"series": names}), START, values, regressors or {})


def seasonal_values(series=4, months=60, *, growth=0.002, noise=0.02, seed=0):
    rng, time = np.random.default_rng(seed), np.arange(months)
    season = 0.2 * np.sin(2 * np.pi * (time + rng.integers(12, size=(series, 1))) / 12)
    logs = rng.uniform(2, 9, (series, 1)) + growth * time + season
    return np.exp(logs + noise * rng.standard_normal((series, months)))


def run_briefly(model, panel, horizon=2, *, steps=2, settings=None, **request):
    own = {**QUICK.get(model, {}), "steps": steps, **(settings or {})}
    return run(model, panel, Request(horizon, settings={model: own}, **request))


def texts(forecast, row):
    return " / ".join(note.text for note in forecast.notes if note.row == row)
