"""Forecasts by the M5 paper's network, from features and embedded keys. See docs/methods/neural.md."""

import numpy as np
import polars as pl
import torch
from torch import Tensor, nn

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.models.neural import history, training
from nowcast_platform.models.neural.hardware import as_tensor
from nowcast_platform.models.neural.layers import linear, relu_layers, weights
from nowcast_platform.models.neural.training import Budget, NeuralSettings, Objective, Trainer
from nowcast_platform.models.products.examples import (
    Examples,
    future_examples,
    history_notes,
    past_examples,
    with_signed_series,
)
from nowcast_platform.models.products.features import FeatureBuilder
from nowcast_platform.models.products.hierarchy import groupings_of

NETWORKS = 2
WIDTHS = (96, 48)
WIDEST_EMBEDDING = 8
BATCH = 512
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.3
FEWEST_STEPS, MOST_STEPS = 100, 1000
MOST_EXAMPLES = 200_000
EXAMPLES_AT_ONCE = 50_000
TWEEDIE_POWER = 1.5
LARGEST_RATIO = 20.0
"""The cap on ratios to the recent mean. One shipment can be a million times that, and swamp the rest."""


class EmbeddingNetwork(nn.Module):
    """An EmbeddingNetwork gives the ratio of a month's expected amount to the series' recent mean."""

    def __init__(self, features: np.ndarray, category_counts: Ints, rng: np.random.Generator) -> None:
        super().__init__()
        self.standardise = Standardise(features)
        shapes = [(count, min(WIDEST_EMBEDDING, (count + 1) // 2)) for count in category_counts]
        self.embeddings = nn.ParameterList(weights(rng, *shape, deviation=0.01) for shape in shapes)
        self.hidden = relu_layers(rng, features.shape[1] + sum(size for _, size in shapes), *WIDTHS)
        self.output = linear(rng, WIDTHS[-1], 1, gain=0.1)

    def forward(self, features: Tensor, categories: Tensor) -> Tensor:
        embedded = map(nn.functional.embedding, categories.T, self.embeddings)
        hidden = self.hidden(torch.cat([self.standardise(features), *embedded], dim=1))
        return self.output(hidden)[:, 0].clamp(-20, np.log(LARGEST_RATIO)).exp()


class Standardise(nn.Module):
    """Standardise scales to the training examples' mean and deviation. An unknown value becomes the mean."""

    def __init__(self, features: np.ndarray) -> None:
        super().__init__()
        known = np.ma.masked_invalid(features[:: len(features) // EXAMPLES_AT_ONCE + 1])
        deviation = known.std(axis=0).filled(0)
        self.mean = nn.Buffer(as_tensor(known.mean(axis=0).filled(0)))
        self.deviation = nn.Buffer(as_tensor(np.where(deviation > 1e-4, deviation, np.inf)))

    def forward(self, features: Tensor) -> Tensor:
        return ((features - self.mean) / self.deviation).nan_to_num().clamp(-5, 5)


def tweedie_loss(mean: Tensor, actual: Tensor) -> Tensor:
    """Returns half the Tweedie deviance, less the terms without `mean`. It is least at the actuals' mean."""
    p = TWEEDIE_POWER
    return mean ** (2 - p) / (2 - p) - actual * mean ** (1 - p) / (1 - p)


def forecast(panel: Panel, request: Request) -> Forecast:
    settings = NeuralSettings.of("mlp", request)
    examples = past_examples(panel, request.horizon, MOST_EXAMPLES, request.seed, _importance(panel))
    if not (history.can_train_on(panel.values) and examples.size):
        return history.untrainable(panel, request)
    builder = FeatureBuilder(panel)
    networks = _fit(panel, builder, examples, settings, request.seed)

    future, keys, means = future_examples(panel, request.horizon), key_numbers(panel), []
    for start in range(0, future.size, EXAMPLES_AT_ONCE):
        batch = future.take(slice(start, start + EXAMPLES_AT_ONCE))
        features = builder.build(batch)
        ratios = training.mean_output(networks, features.matrix, _categories(panel, keys, batch))
        means.append(features.mean * ratios)
    return with_signed_series(
        np.concatenate(means).reshape(len(panel), -1), history_notes(panel), panel, request
    )


def key_numbers(panel: Panel) -> Ints:
    """Numbers each series' keys: product, partner, flow, any reporter and chapter; or else its name."""
    keys = groupings_of(panel).labels
    return keys.select(pl.all().rank("dense").fill_null(0).cast(pl.Int64)).to_numpy()


def _categories(panel: Panel, keys: Ints, examples: Examples) -> Ints:
    return np.column_stack([keys[examples.rows], (panel.start + examples.targets) % 12])


def _importance(panel: Panel) -> Floats:
    """Returns odds that draw large series more often, since totals and weighted errors are mostly theirs."""
    rank = np.nansum(np.abs(panel.right_aligned()[:, -24:]), axis=1).argsort(kind="stable").argsort()
    return 0.1 + ((rank + 1) / len(panel)) ** 2


def _fit(
    panel: Panel, builder: FeatureBuilder, examples: Examples, settings: NeuralSettings, seed: int
) -> list[EmbeddingNetwork]:
    features, keys = builder.build(examples), key_numbers(panel)
    matrix, categories = as_tensor(features.matrix), as_tensor(_categories(panel, keys, examples))
    ratios = as_tensor(np.minimum(examples.actuals(panel) / features.mean, LARGEST_RATIO))

    def loss(network: nn.Module, batch: Tensor) -> Tensor:
        return tweedie_loss(network(matrix[batch], categories[batch]), ratios[batch]).mean()

    objective = Objective(loss, *training.split(examples.ages(panel)))
    steps = settings.steps or min(max(3 * examples.size // BATCH, FEWEST_STEPS), MOST_STEPS)
    budget, counts = Budget(steps, BATCH, LEARNING_RATE, WEIGHT_DECAY), np.r_[keys.max(axis=0) + 1, 12]
    trainers = [
        Trainer(EmbeddingNetwork(features.matrix, counts, own), objective, budget, own)
        for own in np.random.default_rng(seed).spawn(NETWORKS)
    ]
    return training.train(trainers, "mlp")
