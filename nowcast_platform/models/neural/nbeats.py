"""Trains an N-BEATS(P) ensemble on the panel, or applies a saved one. See docs/methods/neural.md."""

from pathlib import Path

import numpy as np
import polars as pl
from pydantic import Field

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models.contract import Forecast, Note, Request
from nowcast_platform.models.nan_statistics import count
from nowcast_platform.models.neural import history, nbeats_file
from nowcast_platform.models.neural.nbeats_ensemble import Ensemble, Prediction
from nowcast_platform.models.neural.nbeats_network import Architecture, ParallelNBeats, lookbacks_for
from nowcast_platform.models.neural.nbeats_windows import TrainingLoss, Windows
from nowcast_platform.models.neural.training import MIN_TRAINED_STEPS, Budget, NeuralSettings, Trainer, train

BATCH = 32
LEARNING_RATE = 1e-3
FEWEST_STEPS, MOST_STEPS = 100, 800


class Settings(NeuralSettings):
    architecture: Architecture = "interpretable"
    losses: tuple[TrainingLoss, ...] = Field(
        default=("mape", "mase", "smape"), min_length=1, max_length=nbeats_file.MAX_NETWORKS
    )
    """The loss of each network. Name a loss twice for two networks that start from different weights."""


def forecast(panel: Panel, request: Request) -> Forecast:
    settings = Settings.of("nbeats", request)
    if request.save_to:
        nbeats_file.check_destination(request.save_to)
    values, notes = panel.right_aligned(), []
    if request.load_from:
        ensemble = _saved(request.load_from, request.horizon)
        notes.append(Note(None, f"applied the saved model {request.load_from.name} with no training"))
    elif trained := fit(values, request.horizon, settings, request.seed):
        ensemble = trained
    elif request.save_to:
        raise NowcastError(f"Cannot save a model as {request.save_to}: there is {history.TOO_LITTLE}.")
    else:
        return history.untrainable(panel, request)
    if request.save_to:
        nbeats_file.save(ensemble, request.save_to)

    prediction = ensemble.predict(values, request.horizon)
    notes += history.history_notes(values[:, -ensemble.lookback :])
    if request.horizon > ensemble.horizon:
        text = f"the history allows training {ensemble.horizon} months ahead: later ones build on those"
        notes.append(Note(None, text))
    explained = request.explain and ensemble.architecture == "interpretable"
    details = {"nbeats_components": _components(prediction)} if explained else {}
    return Forecast(prediction.point, notes=notes, details=details)


def fit(values: Floats, horizon: int, settings: Settings, seed: int) -> Ensemble | None:
    """Trains on right-aligned series. Returns None if they offer too little to learn from."""
    if not history.can_train_on(values):
        return None
    rng = np.random.default_rng(seed)
    values = values[history.training_rows(values, rng)]
    reach = int(count(values).max()) // 2  # later steps would have hardly any examples
    horizon = max(min(horizon, reach), MIN_TRAINED_STEPS)
    lookbacks = lookbacks_for(horizon)
    windows = Windows(values, lookbacks[-1], horizon)
    if not len(windows.training):
        return None
    two_passes = 2 * len(windows.training) // BATCH
    budget = Budget(settings.steps or min(max(two_passes, FEWEST_STEPS), MOST_STEPS), BATCH, LEARNING_RATE)
    trainers = []
    for loss, own in zip(settings.losses, rng.spawn(len(settings.losses)), strict=True):
        network = ParallelNBeats(settings.architecture, lookbacks, horizon, own)
        trainers.append(Trainer(network, windows.objective(loss), budget, own))
    return Ensemble(settings.architecture, horizon, train(trainers, "nbeats"))


def _saved(path: Path, horizon: int) -> Ensemble:
    ensemble = nbeats_file.load(path)
    if horizon > ensemble.horizon:
        raise NowcastError(
            f"The model {path} was trained for a horizon of {ensemble.horizon} months and cannot serve "
            f"{horizon}. Ask for at most {ensemble.horizon}, or save a model with a longer horizon."
        )
    return ensemble


def _components(prediction: Prediction) -> pl.DataFrame:
    rows, steps = np.indices(prediction.point.shape)
    return pl.DataFrame(
        {
            "row": rows.ravel(),
            "step": steps.ravel() + 1,
            "trend": prediction.trend.ravel(),
            "season": (prediction.point - prediction.trend).ravel(),
        }
    )
