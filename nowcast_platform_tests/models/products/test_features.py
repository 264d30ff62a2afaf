from dataclasses import replace

import numpy as np
import pytest

from nowcast_platform.models.products import examples
from nowcast_platform.models.products.examples import WINDOW, future_examples, past_examples
from nowcast_platform.models.products.features import FeatureBuilder
from nowcast_platform_tests.models.products.panels import NAN, plain_panel, product_panel


@pytest.mark.parametrize("months_back", [1, 5, 14, 39])
def test_features_see_nothing_after_their_origin(months_back):
    panel = product_panel()
    corrupted = panel.values.copy()
    corrupted[:, -months_back:] = np.random.default_rng(1).integers(0, 3, (len(panel), months_back)) * 1e9
    wanted = future_examples(panel, 15, months_back)
    before, after = (FeatureBuilder(p).build(wanted) for p in (panel, replace(panel, values=corrupted)))
    np.testing.assert_array_equal(before.matrix, after.matrix)
    np.testing.assert_array_equal(before.mean, after.mean)


def test_only_the_level_depends_on_the_unit():
    panel = product_panel()
    wanted = future_examples(panel, 2)
    dollars = FeatureBuilder(panel).build(wanted)
    thousands = FeatureBuilder(replace(panel, values=panel.values / 1000)).build(wanted)
    live, others = dollars.level > 0, np.array(dollars.names) != "log_level"
    np.testing.assert_allclose(dollars.matrix[live][:, others], thousands.matrix[live][:, others], atol=1e-3)
    np.testing.assert_allclose(dollars.level, 1000 * thousands.level)


def test_seasonal_features_point_at_the_forecast_month():
    panel = plain_panel(np.tile([1] * 11 + [9], 3)[:-2])  # ends in October
    features = FeatureBuilder(panel).build(future_examples(panel, 14))
    assert features.column("month")[:3].tolist() == [11, 12, 1]
    assert features.column("weekdays")[:3].tolist() == [22, 22, 22]
    assert np.flatnonzero(features.column("size_in_month") > 0).tolist() == [1, 13]
    assert np.flatnonzero(features.column("last_year") > 0).tolist() == [1, 13]


def test_past_examples_have_an_outcome_and_a_live_origin():
    panel = plain_panel([[0] * 5 + [1, NAN, -1] + [0] * 80])
    found = past_examples(panel, 3, limit=1000, seed=0)
    assert found.size > 50
    assert (found.actuals(panel) == 0).all()
    assert found.origins.min() >= 5
    assert found.origins.max() < 5 + WINDOW


def test_a_sample_favours_recent_months_and_important_series():
    panel = plain_panel(np.ones((100, 96)))
    found = past_examples(panel, 3, limit=500, seed=0, importance=np.repeat([1.0, 9.0], 50))
    assert found.size == 500
    assert np.median(found.ages(panel)) < 30
    assert (found.rows >= 50).mean() > 0.8


def test_a_huge_panel_is_sampled_by_series_first(monkeypatch):
    monkeypatch.setattr(examples, "_MAX_CANDIDATES", 200)
    panel = plain_panel(np.arange(1, 101)[:, None] * np.ones(20))
    found = past_examples(panel, 3, limit=1000, seed=0)
    assert len(set(found.rows)) == 10
    assert found.rows.max() > 10
