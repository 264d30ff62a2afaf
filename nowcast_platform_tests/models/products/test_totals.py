from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.panel import PARTNER
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, RECONCILED, Request
from nowcast_platform.models.products import totals
from nowcast_platform.models.products.coherence import carried_down
from nowcast_platform.models.products.hierarchy import hierarchy_of
from nowcast_platform.models.products.opinions import PAST_MONTHS, as_totals, outcomes, pooled_opinion
from nowcast_platform.models.products.reconcile import reconciled
from nowcast_platform_tests.models.products.panels import NAN, plain_panel, product_panel

ACTUAL = np.full((1, PAST_MONTHS), 100.0)


def opinion(past, now):
    return np.r_[np.broadcast_to(past, PAST_MONTHS), now][None].astype(float)


def test_the_opinion_that_missed_by_less_weighs_more():
    def blend(own_past, parts_past):
        return totals.weighed(opinion(own_past, 1), opinion(parts_past, 0), ACTUAL, 0.5)[0, -1]

    assert [blend(110, 90), blend(110, 130), blend(100, 130), blend(NAN, 130)] == pytest.approx(
        [0.5, 0.9, 1, 0.5]
    )


def test_a_sum_that_was_always_too_low_is_raised():
    assert totals.unbiased(opinion(80, 80), ACTUAL)[0, -1] == pytest.approx(80 * 1.25 ** (1 / 3))


@given(st.integers(0, 1000))
def test_parts_meet_their_sums(seed):
    rng = np.random.default_rng(seed)
    parts, wanted, group = rng.normal(1, 1, (9, 2)), rng.normal(3, 2, (3, 2)), np.arange(9) % 3
    np.testing.assert_allclose(carried_down(parts, group, wanted).reshape(3, 3, 2).sum(axis=0), wanted)


def test_a_past_opinion_is_what_the_model_said_at_the_time():
    panel = plain_panel(100 + np.random.default_rng(0).normal(size=(1, 30)).cumsum())
    then = registry.run("pooled", panel.rewound(5), Request(2)).point[0, 1]
    assert pooled_opinion(panel, 1)[0, PAST_MONTHS - 4] == then
    assert outcomes(panel)[0, PAST_MONTHS - 4] == panel.values[0, -4]


def test_the_total_of_a_seasonal_fast_growing_panel_is_as_good_as_pooled():
    world, months = product_panel(headings=12, months=42, partners=("CHN",)), np.arange(42)
    world = replace(world, values=world.values * np.exp(0.04 * months + 0.4 * np.sin(months * np.pi / 6)))
    panel, actual = world.rewound(3), world.values[:, -3:].sum(axis=0)
    total = reconciled("ensemble", panel, Request(3)).totals.forecast.point[0]
    alone = registry.run("pooled", as_totals(hierarchy_of(panel).upper, [0]), Request(3)).point[0]
    np.testing.assert_allclose(total, alone, rtol=0.06)
    assert total.sum() == pytest.approx(actual.sum(), rel=0.15)


@pytest.mark.parametrize("model", ["naive", "ensemble"])
def test_a_total_adds_a_late_partners_nowcast_to_what_the_others_have_published(model):
    panel = product_panel(headings=8, months=20)
    late = (panel.keys[PARTNER] == "DEU").to_numpy()
    panel.values[late, -1] = NAN
    forecast = reconciled(model, panel, Request(2))
    rows, sums = forecast.points[RECONCILED], forecast.totals
    assert sums.last[0] == panel.start + 18
    expected = rows[late].sum(axis=0) + np.array([panel.values[~late, -1].sum(), rows[~late, 0].sum()])
    np.testing.assert_allclose(sums.forecast.point[0], expected)
    if model == "ensemble":
        np.testing.assert_allclose(sums.forecast.quantiles[0, :, QUANTILES.index(0.5)], expected)


def test_a_total_strays_from_pooled_by_a_share_of_its_usual_error():
    panel = plain_panel(np.full((1, 30), 100.0))
    kept = totals._near_pooled(panel, opinion(100, [150, 101, 50]), 0.9 * ACTUAL)
    assert kept[0].tolist() == pytest.approx([103, 101, 97])
