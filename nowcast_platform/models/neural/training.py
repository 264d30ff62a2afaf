"""Runs the training loop of every network: seeded batches, averaged weights and early stopping.

Each network runs on one thread, and an ensemble's networks run side by side. So the number of
cores changes the wait and not the result.
"""

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor, nn

from nowcast_platform.core.panel import Ints
from nowcast_platform.core.parallel import workers
from nowcast_platform.core.progress import track
from nowcast_platform.models.neural.hardware import as_tensor, device, one_thread
from nowcast_platform.models.settings import ModelSettings

log = logging.getLogger(__name__)
Network = TypeVar("Network", bound=nn.Module)

MIN_TRAINED_STEPS = 3
"""The fewest steps to train. Horizons 1 to 3 share a network, so they agree on the months they share."""
CHECKS = 12
PATIENCE = 4
"""How many checks in a row without a better held-out loss stop the training."""
MAX_CHECKED_BATCHES = 16


class NeuralSettings(ModelSettings):
    steps: int | None = Field(default=None, ge=1, le=1_000_000, strict=True)
    """The most batches that each network trains on. By default it grows with the panel."""


class Budget(NamedTuple):
    steps: int
    batch: int
    learning_rate: float
    weight_decay: float = 0.0


class Objective(NamedTuple):
    """An Objective is a loss over numbered examples: some to learn from, and some to say when to stop."""

    loss: Callable[[nn.Module, Tensor], Tensor]
    training: Ints
    held_out: Ints


def is_held_out(months_before_end: Ints) -> NDArray[np.bool_]:
    """Marks one quarter in nine, for all series alike, since series share their shocks.

    The newest months are too useful to hold out, and a cycle of 27 months visits every season.
    """
    return months_before_end // 3 % 9 == 2


def split(months_before_end: Ints) -> tuple[Ints, Ints]:
    """Returns the examples to learn from and those to hold out, by the month that each forecasts."""
    held_out = is_held_out(months_before_end)
    held_out &= not held_out.all()
    return np.flatnonzero(~held_out), np.flatnonzero(held_out)


class Trainer(Generic[Network]):
    """A Trainer trains one network. `best` is the running average of its weights at the best check so far."""

    def __init__(
        self, network: Network, objective: Objective, budget: Budget, rng: np.random.Generator
    ) -> None:
        self.network, self.objective, self.budget, self.rng = network.to(device()), objective, budget, rng
        self.average = deepcopy(self.network).requires_grad_(False)
        self.best = deepcopy(self.average)
        self.optimiser = torch.optim.AdamW(network.parameters(), weight_decay=budget.weight_decay, fused=True)
        self.checked = as_tensor(rng.permutation(objective.held_out)[: MAX_CHECKED_BATCHES * budget.batch])
        self.steps = self.checks_since_best = 0
        self.best_loss = math.inf

    def advance(self, until: int) -> None:
        if self.checks_since_best >= PATIENCE:
            return
        with one_thread():
            while self.steps < until:
                self._step()
            self._check()

    def _step(self) -> None:
        self.steps += 1
        done = self.steps / self.budget.steps
        warm_up, decay = min(1.0, 20 * done), min(1.0, 2.1 - 2 * done)
        self.optimiser.param_groups[0]["lr"] = self.budget.learning_rate * warm_up * decay
        batch = as_tensor(self.rng.choice(self.objective.training, self.budget.batch))
        self.optimiser.zero_grad()
        self.objective.loss(self.network, batch).backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimiser.step()
        newest_share = min(1.0, 10 / self.steps)  # so the average spans about the last tenth of the steps
        for average, weight in zip(self.average.parameters(), self.network.parameters(), strict=True):
            if weight.requires_grad:
                average.lerp_(weight.detach(), newest_share)

    def _check(self) -> None:
        loss = float(self.objective.loss(self.average, self.checked)) if len(self.checked) else math.inf
        self.checks_since_best += 1
        if loss < self.best_loss or not math.isfinite(self.best_loss):
            self.best.load_state_dict(self.average.state_dict())
            self.best_loss, self.checks_since_best = loss, 0


def train(trainers: Sequence[Trainer[Network]], name: str) -> list[Network]:
    """Trains networks that have the same budget, and returns the best state of each."""
    steps = trainers[0].budget.steps
    count = min(CHECKS, math.ceil(steps / MAX_CHECKED_BATCHES))  # or checks would cost more than training
    checks = [math.ceil(steps * check / count) for check in range(1, count + 1)]
    with ThreadPoolExecutor(workers()) as pool:
        for until in track(checks, f"Training {name}", count):
            list(pool.map(Trainer.advance, trainers, [until] * len(trainers)))
    log.debug("%s stopped after %s of %d steps", name, [trainer.steps for trainer in trainers], steps)
    return [trainer.best for trainer in trainers]


def mean_output(networks: Sequence[nn.Module], *inputs: np.ndarray) -> np.ndarray:
    with one_thread(), torch.no_grad():
        tensors = [as_tensor(values) for values in inputs]
        return torch.stack([network(*tensors) for network in networks]).mean(dim=0).double().cpu().numpy()
