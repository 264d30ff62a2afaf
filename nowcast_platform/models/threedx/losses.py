"""Holds the training losses. Each scores the rows of errors (grid rows by months), given the values."""

from collections.abc import Callable

import numpy as np

from nowcast_platform.core.panel import Floats

LossFunction = Callable[[Floats, Floats], Floats]


def loss_mae(errors: Floats, observed: Floats) -> Floats:
    return np.abs(errors).mean(axis=1)


def loss_rmse(errors: Floats, observed: Floats) -> Floats:
    return np.sqrt(np.square(errors).mean(axis=1))


def loss_mae_ignoring_bias(errors: Floats, observed: Floats) -> Floats:
    # Any value between the middle two gives the same loss, and sorting is faster than `np.median`.
    median = np.sort(errors, axis=1)[:, [errors.shape[1] // 2]]
    return loss_mae(errors - median, observed)


def loss_rmse_ignoring_bias(errors: Floats, observed: Floats) -> Floats:
    centred = errors - errors.mean(axis=1, keepdims=True)
    return np.sqrt(np.einsum("gm,gm->g", centred, centred) / errors.shape[1])


def loss_mae_with_observation_weight(errors: Floats, observed: Floats) -> Floats:
    size = np.abs(errors)
    return np.sqrt((size * np.maximum(observed, size)).mean(axis=1))


LOSS_FUNCTIONS: dict[str, LossFunction] = {
    "mae": loss_mae,
    "rmse": loss_rmse,
    "mae_ignoring_bias": loss_mae_ignoring_bias,
    "rmse_ignoring_bias": loss_rmse_ignoring_bias,
    "mae_with_observation_weight": loss_mae_with_observation_weight,
}
