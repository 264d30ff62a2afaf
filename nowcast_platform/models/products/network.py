"""Fits a second opinion on the trees: a small network that gives the chance of no trade and of each size."""

from typing import Any, NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.nan_statistics import mean

MIN_EXAMPLES = 100_000
_LAYERS = (96, 48)
_BATCH_OF_EPOCH = (256, 256, 512, 1024, 4096, 16384)  # a growing batch does what a falling rate would
_MAX_DEVIATIONS = 4
_SIZES = 0.55 * np.sinh(np.linspace(-2.5, 2.5, 28))
"""The logs of the amount over the recent level, closest together near the level. Class 0 is no trade."""
_CANDIDATES = np.linspace(-3, 3, 241)
_LOSS = np.tanh(np.hypot(_CANDIDATES - _SIZES[:, None], 0.15) / 2).astype(np.float32)
"""The loss, half the sMAPE, size by candidate, with its corner rounded to about the width of a class."""


class Network(NamedTuple):
    classifier: Any
    centre: np.ndarray
    scale: np.ndarray

    def predict(self, matrix: np.ndarray) -> tuple[Floats, Floats]:
        """Returns the chance of trade, and the log size with the least expected sMAPE if there is some."""
        sizes = self.classifier.predict_proba(self.standardised(matrix))[:, 1:]
        return np.minimum(sizes.sum(axis=1, dtype=np.float64), 1), _CANDIDATES[(sizes @ _LOSS).argmin(axis=1)]

    def standardised(self, matrix: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num((matrix - self.centre) / self.scale), -_MAX_DEVIATIONS, _MAX_DEVIATIONS)


def fit_network(matrix: np.ndarray, traded: np.ndarray, log_sizes: Floats, *, seed: int) -> Network | None:
    """Fits the network, or None on too few examples. `log_sizes` are those of the examples that traded."""
    if len(matrix) < MIN_EXAMPLES:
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
