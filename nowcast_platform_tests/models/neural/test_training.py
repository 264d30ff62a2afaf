from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from nowcast_platform.models.neural.hardware import device, one_thread
from nowcast_platform.models.neural.layers import linear
from nowcast_platform.models.neural.training import Budget, Objective, Trainer, is_held_out, split, train


def trained_towards_one(held_out):
    """A single bias that training pulls to 1. Example 1 wants it at 0.5, and example 2 has no loss."""
    wanted = torch.tensor([1.0, 0.5, torch.nan], device=device())

    def loss(network, batch):
        return (network.bias - wanted[batch]).square().mean()

    rng = np.random.default_rng(0)
    objective = Objective(loss, np.array([0]), np.array(held_out, dtype=int))
    trainer = Trainer(linear(rng, 1, 1), objective, Budget(300, 1, 0.01), rng)
    (best,) = train([trainer], "a bias")
    return float(best.bias), trainer.steps


def test_training_stops_early_and_keeps_its_best_state():
    bias, steps = trained_towards_one([1])
    assert bias == pytest.approx(0.5, abs=0.15)
    assert steps <= 200


@pytest.mark.parametrize("held_out", [[], [2]])
def test_with_no_held_out_loss_it_uses_the_whole_budget(held_out):
    assert trained_towards_one(held_out) == (pytest.approx(1, abs=0.02), 300)


def test_held_out_months_spare_the_newest_and_visit_every_season():
    held_out = np.flatnonzero(is_held_out(np.arange(108)))
    assert held_out.min() == 6
    assert sorted(held_out % 12) == list(range(12))


def test_something_is_always_left_to_learn_from():
    training, held_out = split(np.array([6, 7]))
    assert (list(training), list(held_out)) == ([0, 1], [])


def test_one_thread_touches_no_other_thread():
    def in_a_new_thread():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(torch.get_num_threads).result()

    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        with one_thread():
            assert (torch.get_num_threads(), in_a_new_thread()) == (1, 3)
        assert (torch.get_num_threads(), in_a_new_thread()) == (3, 3)
    finally:
        torch.set_num_threads(before)
