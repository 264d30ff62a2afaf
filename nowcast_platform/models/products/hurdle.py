"""Fits three boosted models: whether a series trades, how much if it does, and how far that may miss.

The amount is learnt twice, from alternate months. The two are averaged to forecast, and each is tried on the
months that it did not see. Those errors choose the number of rounds, and give the spread and the quantiles.
On a large panel, a network has half the say on the chance and the amount.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.models.products.distribution import Outlook, error_shapes
from nowcast_platform.models.products.examples import Examples, past_examples
from nowcast_platform.models.products.features import FeatureBuilder, Features, smape_weight
from nowcast_platform.models.products.trees import Trees, grow, side_by_side

_MAX_EXAMPLES = 400_000
_MAX_DENSE_EXAMPLES, _IDLE_SHARE_WHEN_DENSE = 200_000, 0.1
"""The limits where nearly every month has trade: half the examples then hold about as many amounts."""
_MAX_SPREAD_EXAMPLES = 120_000
_AMOUNT_ROUNDS = (10, 20, 35, 60, 90, 140, 200)
_EXAMPLES_FOR_ALL_ROUNDS = 100_000
_CHANCE_ROUNDS, _SPREAD_ROUNDS = 130, 80
_BATCH = 100_000
_USUAL_SPREAD, _ROUGH_SPREAD, _SPREAD_RANGE = 0.5, 0.4, (1e-4, 3.0)
_MIN_NETWORK_EXAMPLES = 100_000
_LAYERS = (96, 48)
_BATCH_OF_EPOCH = (256, 256, 512, 1024, 4096, 16384)  # a growing batch does what a falling rate would
_MAX_DEVIATIONS = 4
_SIZES = 0.55 * np.sinh(np.linspace(-2.5, 2.5, 28))
"""The logs of the amount over the recent level, closest together near the level. Class 0 is no trade."""
_CANDIDATES = np.linspace(-3, 3, 241)
_LOSS = np.tanh(np.hypot(_CANDIDATES - _SIZES[:, None], 0.15) / 2).astype(np.float32)
"""The loss, half the sMAPE, size by candidate, with its corner rounded to about the width of a class."""


class Network(NamedTuple):
    """A Network is a second opinion on the trees: it gives the chance of no trade and of each size."""

    classifier: Any
    centre: np.ndarray
    scale: np.ndarray

    def predict(self, matrix: np.ndarray) -> tuple[Floats, Floats]:
        """Returns the chance of trade, and the log size with the least expected sMAPE if there is some."""
        sizes = self.classifier.predict_proba(self.standardised(matrix))[:, 1:]
        return np.minimum(sizes.sum(axis=1, dtype=np.float64), 1), _CANDIDATES[(sizes @ _LOSS).argmin(axis=1)]

    def standardised(self, matrix: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num((matrix - self.centre) / self.scale), -_MAX_DEVIATIONS, _MAX_DEVIATIONS)


def _smape_objective(scores: Floats, data: Any) -> tuple[Floats, Floats]:
    miss = scores - data.get_label()
    weight = smape_weight(miss)
    return weight * miss, weight


_SIZE = {"feature_fraction": 0.35, "num_leaves": 31, "learning_rate": 0.1}
_CHANCE = _SIZE | {"objective": "binary", "extra_trees": True}
_AMOUNT = _SIZE | {"objective": _smape_objective}
_SPREAD = _SIZE | {"objective": "gamma", "extra_trees": True}


@dataclass(frozen=True)
class Hurdle:
    builder: FeatureBuilder
    chance: Trees
    amounts: list[Trees]
    """The models of amounts. Number k never saw the months of fold k."""
    network: Network | None
    spread: Trees
    shapes: Floats
    error_steps: Ints
    """The step of each error behind `shapes`."""

    def predict(self, examples: Examples, *, unseen: bool = False) -> Outlook:
        """Predicts. For past months, `unseen` takes each amount from the model that did not learn from it."""
        batches = [examples.take(slice(i, i + _BATCH)) for i in range(0, max(examples.size, 1), _BATCH)]
        outlooks = side_by_side(partial(self._predict, unseen=unseen), batches, "Forecasting products")
        return Outlook(*map(np.concatenate, zip(*outlooks, strict=True)))

    def _predict(self, examples: Examples, unseen: bool) -> Outlook:
        features = self.builder.build(examples)
        chance = expit(_chance_guess(features) + self.chance.predict(features.matrix))
        if unseen:
            rounds = [self.amounts[0].rounds or _AMOUNT_ROUNDS[-1]]
            growth = _unseen_centres(self.amounts, features, _fold(examples), rounds)[0] - _centre_guess(
                features
            )
        else:
            growth = np.mean([trees.predict(features.matrix) for trees in self.amounts], axis=0)
        if self.network is not None and not unseen:
            its_chance, its_growth = self.network.predict(features.matrix)
            # Its classes of size are too coarse for a smooth series.
            share = np.minimum(np.exp(_spread_guess(features)) / _ROUGH_SPREAD, 1) / 2
            chance, growth = (chance + its_chance) / 2, growth + share * (its_growth - growth)
        centre = _centre_guess(features) + growth
        return _outlook(features, np.where(features.level > 0, chance, 0.0), centre, self.spread)


def fit_hurdle(panel: Panel, horizon: int, seed: int, importance: Floats | None = None) -> Hurdle:
    builder = FeatureBuilder(panel)
    is_dense = np.count_nonzero(panel.values == 0) < _IDLE_SHARE_WHEN_DENSE * panel.values.size
    limit = _MAX_DENSE_EXAMPLES if is_dense else _MAX_EXAMPLES
    examples = past_examples(panel, horizon, limit, seed, importance)
    features, actuals = builder.build(examples), examples.actuals(panel)
    traded = actuals > 0
    sizes, log_amounts, fold = features.take(traded), np.log(actuals[traded]), _fold(examples)[traded]
    growth = log_amounts - _centre_guess(sizes)
    chance_rounds = _rounds_for(examples.size / _MAX_EXAMPLES, _CHANCE_ROUNDS)
    most_rounds = _rounds_for(min(len(growth) / _EXAMPLES_FOR_ALL_ROUNDS, 1), _AMOUNT_ROUNDS[-1])
    rounds = _AMOUNT_ROUNDS[: max(bisect_right(_AMOUNT_ROUNDS, most_rounds), 1)]
    fits: list[Callable[..., Any]] = [
        partial(fit_network, features.matrix, traded, growth),
        *(partial(grow, _AMOUNT, sizes.matrix[fold != k], growth[fold != k], rounds[-1]) for k in (0, 1)),
        partial(grow, _CHANCE, features.matrix, traded, chance_rounds, guess=_chance_guess(features)),
    ]
    network, *amounts, chance = side_by_side(lambda fit: fit(seed=seed), fits, "Learning from products")

    tried = np.sort(np.random.default_rng(seed).permutation(len(growth))[:_MAX_SPREAD_EXAMPLES])
    sizes, log_amounts = sizes.take(tried), log_amounts[tried]
    unseen = _unseen_centres(amounts, sizes, fold[tried], rounds)
    best = np.tanh(np.abs(unseen - log_amounts) / 2).sum(axis=1).argmin()
    amounts, centre = [trees._replace(rounds=rounds[best]) for trees in amounts], unseen[best]
    spread = _fit_spread(sizes, log_amounts - centre, seed)
    shapes = error_shapes(_outlook(sizes, np.ones(len(centre)), centre, spread), log_amounts)
    return Hurdle(builder, chance, amounts, network, spread, shapes, examples.steps[traded][tried])


def _fold(examples: Examples) -> Ints:
    """Returns folds of alternate months, swapped every year so that both hold every calendar month."""
    return (examples.targets + examples.targets // 12) % 2


def _unseen_centres(amounts: list[Trees], features: Features, fold: Ints, rounds: Sequence[int]) -> Floats:
    """Returns each example's centre from the model that did not see it, number of rounds by example."""
    centres = np.tile(_centre_guess(features), (len(rounds), 1))
    for k, trees in enumerate(amounts):
        centres[:, fold == k] += trees.staged(features.matrix[fold == k], rounds)
    return centres


def _rounds_for(share_of_a_full_sample: float, most: int) -> int:
    """Returns the number of rounds, which is lower for a small panel since it is overfitted sooner."""
    return math.ceil(most * math.sqrt(share_of_a_full_sample))


def _fit_spread(features: Features, misses: Floats, seed: int) -> Trees:
    matrix, distances = _with_side(features, misses > 0), np.maximum(np.abs(misses), _SPREAD_RANGE[0])
    rounds = _rounds_for(len(misses) / _MAX_SPREAD_EXAMPLES, _SPREAD_ROUNDS)
    return grow(_SPREAD, matrix, distances, rounds, seed=seed, guess=_spread_guess(features))


def _outlook(features: Features, chance: Floats, centre: Floats, spread: Trees) -> Outlook:
    logs = [_spread_guess(features) + spread.predict(_with_side(features, above)) for above in (False, True)]
    below, above = np.clip(np.exp(logs), *_SPREAD_RANGE)
    record = _centre_guess(features) + np.nan_to_num(features.column("size_record"))
    return Outlook(chance, centre, below, above, record)


def _with_side(features: Features, above: np.ndarray | bool) -> np.ndarray:
    return np.column_stack([features.matrix, np.broadcast_to(above, len(features.matrix))])


# The trees start from these guesses, so a panel too small to learn from still gets sound forecasts.


def _chance_guess(features: Features) -> Floats:
    return logit(0.01 + 0.98 * np.nan_to_num(features.column("traded_half_life_6")))


def _centre_guess(features: Features) -> Floats:
    return np.log(np.where(features.level > 0, features.level, 1.0))


def _spread_guess(features: Features) -> Floats:
    own = features.column("size_change") / np.sqrt(2)
    return np.log(0.1 * _USUAL_SPREAD + 0.9 * np.nan_to_num(own, nan=_USUAL_SPREAD))


def fit_network(matrix: np.ndarray, traded: np.ndarray, log_sizes: Floats, *, seed: int) -> Network | None:
    """Fits the network, or None on too few examples. `log_sizes` are those of the examples that traded."""
    if len(matrix) < _MIN_NETWORK_EXAMPLES:
        return None
    from sklearn.neural_network import MLPClassifier

    classes = np.zeros(len(matrix), dtype=int)
    classes[traded] = 1 + np.searchsorted((_SIZES[1:] + _SIZES[:-1]) / 2, log_sizes)
    centre = mean(matrix.T)
    scale = np.sqrt(mean((matrix - centre).T ** 2)) + 1e-3
    random = np.random.RandomState(seed % 2**32)
    network = Network(
        MLPClassifier(_LAYERS, alpha=0.01, learning_rate_init=0.002, random_state=random), centre, scale
    )
    inputs = network.standardised(matrix)
    for batch in _BATCH_OF_EPOCH:
        network.classifier.set_params(batch_size=min(batch, len(inputs)))
        network.classifier.partial_fit(inputs, classes, classes=np.arange(len(_SIZES) + 1))
    return network
