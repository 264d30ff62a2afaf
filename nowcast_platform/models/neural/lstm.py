"""Forecasts by entry 4 of TRAMO-X*: one LSTM for all countries, with X*. See docs/methods/neural.md."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from nowcast_platform.core.panel import Panel
from nowcast_platform.models.baselines import naive
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.models.neural import history, training
from nowcast_platform.models.neural.hardware import as_tensor
from nowcast_platform.models.neural.layers import linear, lstm_layer, relu_layers
from nowcast_platform.models.neural.lstm_inputs import MONTHS_READ, InputBuilder
from nowcast_platform.models.neural.training import Budget, NeuralSettings, Objective, Trainer
from nowcast_platform.models.products.examples import Examples, future_examples

NETWORKS = 3
WIDTH = 16
BATCH = 128
LEARNING_RATE = 1e-2
WEIGHT_DECAY = 0.3
FEWEST_STEPS, MOST_STEPS = 50, 200
MOST_EXAMPLES = 30_000


class LstmNetwork(nn.Module):
    def __init__(self, past_signals: int, signals_ahead: int, rng: np.random.Generator) -> None:
        super().__init__()
        self.reader = lstm_layer(rng, past_signals, WIDTH)
        self.head = nn.Sequential(
            relu_layers(rng, WIDTH + signals_ahead, 2 * WIDTH), linear(rng, 2 * WIDTH, 1, gain=0.1)
        )

    def forward(self, past: Tensor, ahead: Tensor) -> Tensor:
        self.reader.flatten_parameters()  # a copy's weights are scattered, which slows a GPU
        states, _ = self.reader(past)
        return self.head(torch.cat([states[:, -1], ahead], dim=1))[:, 0]


def forecast(panel: Panel, request: Request) -> Forecast:
    settings = NeuralSettings.of("lstm", request)
    if not history.can_train_on(panel.values):
        return history.untrainable(panel, request)
    rng, reach = np.random.default_rng(request.seed), max(request.horizon, training.MIN_TRAINED_STEPS)
    examples = _past_examples(panel, reach, rng)
    if not examples.size:
        return history.untrainable(panel, request)
    builder = InputBuilder(panel, request, reach)
    networks = _fit(panel, builder, examples, settings.steps, rng)

    future = future_examples(panel, request.horizon)
    batches = (future.take(slice(i, i + MOST_EXAMPLES)) for i in range(0, future.size, MOST_EXAMPLES))
    answers = np.concatenate([training.mean_output(networks, *builder.build(batch)) for batch in batches])
    point = builder.values(future, answers).reshape(len(panel), -1)
    point = np.maximum(point, history.lowest_forecast(panel.values))
    recent = panel.right_aligned()[:, -MONTHS_READ:]
    point = np.where(history.is_constant(recent)[:, None], naive(panel, request).point, point)
    return Forecast(point, notes=[*history.history_notes(recent), *builder.notes])


def _past_examples(panel: Panel, reach: int, rng: np.random.Generator) -> Examples:
    """Returns pairs of observed months at most `reach` apart: all of them, or a sample."""
    chosen = history.training_rows(panel.values, rng)
    known = ~np.isnan(panel.values[chosen])
    rows, origins = np.nonzero(known)
    pairs = len(rows) * reach
    cells, steps = np.divmod(rng.choice(pairs, min(pairs, MOST_EXAMPLES), replace=False), reach)
    rows, origins, steps = rows[cells], origins[cells], steps + 1
    observed = np.pad(known, ((0, 0), (0, reach)))[rows, origins + steps]
    return Examples(chosen[rows], origins, steps).take(observed)


def _fit(
    panel: Panel, builder: InputBuilder, examples: Examples, steps: int | None, rng: np.random.Generator
) -> list[LstmNetwork]:
    past, ahead = map(as_tensor, builder.build(examples))
    answers = as_tensor(builder.answers(examples))

    def loss(network: nn.Module, batch: Tensor) -> Tensor:
        return smooth_l1_loss(network(past[batch], ahead[batch]), answers[batch], beta=0.5)

    objective = Objective(loss, *training.split(examples.ages(panel)))
    steps = steps or min(max(3 * examples.size // BATCH, FEWEST_STEPS), MOST_STEPS)
    budget = Budget(steps, BATCH, LEARNING_RATE, WEIGHT_DECAY)
    trainers = [
        Trainer(LstmNetwork(past.shape[2], ahead.shape[1], own), objective, budget, own)
        for own in rng.spawn(NETWORKS)
    ]
    return training.train(trainers, "lstm")
