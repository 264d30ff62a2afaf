from itertools import product

import numpy as np
import polars as pl
import pytest
import torch
from sklearn.metrics import mean_tweedie_deviance

from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, Panel
from nowcast_platform.models.neural.mlp import TWEEDIE_POWER, key_numbers, tweedie_loss
from nowcast_platform_tests.models.neural.panels import START, run_briefly

HEADINGS = [f"{chapter:02d}{heading:02d}" for chapter in (1, 84) for heading in range(1, 16)]
KEYS = pl.DataFrame(
    list(product(["CH", "NA"], ["Exports", "Imports"], HEADINGS)), [PARTNER, FLOW, PRODUCT], orient="row"
)


def test_the_loss_is_half_the_tweedie_deviance_but_for_a_constant():
    actual, means = torch.tensor([0.0, 0.5, 4.0]), (torch.full((3,), 0.7), torch.tensor([1.0, 2.0, 3.0]))
    ours = [float(tweedie_loss(mean, actual).mean()) for mean in means]
    theirs = [mean_tweedie_deviance(actual.numpy(), mean.numpy(), power=TWEEDIE_POWER) / 2 for mean in means]
    assert ours[0] - ours[1] == pytest.approx(theirs[0] - theirs[1], rel=1e-4)


def test_partner_flow_product_and_chapter_each_have_an_embedding():
    numbers = key_numbers(Panel(KEYS, START, np.ones((len(KEYS), 1)), kind=PRODUCTS))
    assert [len(set(column)) for column in numbers.T] == [2, 2, 30, 2]


def test_the_point_is_the_mean_even_where_the_median_is_no_trade():
    values = 100.0 * (np.random.default_rng(0).random((len(KEYS), 60)) < 0.3)
    point = run_briefly("mlp", Panel(KEYS, START, values, kind=PRODUCTS), steps=60).point
    assert point.mean() == pytest.approx(30, rel=0.15)


def test_it_learns_a_season_that_only_one_partner_has():
    peaks = (KEYS[PARTNER] == "CH").to_numpy()
    noise = np.random.default_rng(0).lognormal(0, 0.2, (len(KEYS), 60))
    values = 100 * noise * np.where(peaks[:, None] & (np.arange(60) % 12 == 0), 3, 1)
    point = run_briefly("mlp", Panel(KEYS, START, values, kind=PRODUCTS), steps=100).point
    np.testing.assert_allclose(point[peaks].mean(axis=0), [300, 100], rtol=0.15)
    np.testing.assert_allclose(point[~peaks].mean(axis=0), [100, 100], rtol=0.15)
