import numpy as np
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, RECONCILED, Request
from nowcast_platform.models.products import boosted, m5_blend
from nowcast_platform.models.products.hierarchy import hierarchy_of
from nowcast_platform.models.products.m5_blend import best_factors, m5_quantiles
from nowcast_platform.models.products.validation import splits_of
from nowcast_platform_tests.models.products.panels import (
    AWKWARD,
    as_products,
    plain_panel,
    product_panel,
    sums_of_rows,
)

PANEL = product_panel(headings=24, months=46)  # ends in October


@pytest.fixture(scope="module")
def blend():
    return m5_blend.forecast(PANEL, Request(3))


@pytest.mark.parametrize(
    ("horizon", "months", "expected"),
    [(2, 60, [3, 6, 12]), (6, 60, [6, 12, 24]), (30, 60, [12, 24, 36]), (2, 10, [3, 6]), (2, 4, [])],
)
def test_the_splits_are_the_last_months_those_before_and_a_past_year(horizon, months, expected):
    assert [split.months_back for split in splits_of(plain_panel(np.ones(months)), horizon)] == expected


def test_large_markets_get_a_model_of_their_own(monkeypatch):
    monkeypatch.setattr(boosted, "_MIN_MARKET_EXAMPLES", 500)
    fit = boosted.fit_boosted(PANEL, Request(3))
    assert [(part.covers.sum(), part.weight) for part in fit.parts] == [(48, 1), (24, 3.5), (24, 3.5)]
    november, december, _ = fit.predict(3).sum(axis=0)
    assert december > 1.15 * november


def test_a_split_learns_nothing_from_its_validation_months(monkeypatch):
    monkeypatch.setattr(boosted, "_CANDIDATES", boosted._CANDIDATES[:1])
    monkeypatch.setattr(boosted, "_ROUNDS", (10,))
    changed = product_panel(headings=24, months=46)
    changed.values[:, -3:] *= 50
    fits = [boosted.fit_boosted(panel, Request(3)) for panel in (PANEL, changed)]
    np.testing.assert_array_equal(*(fit.predict(3, fit.splits[0]) for fit in fits))


def test_boosted_follows_growth_in_series_that_are_not_products():
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 1000, (20, 1)) * np.exp(0.02 * np.arange(62) + rng.normal(0, 0.01, (20, 62)))
    point = boosted.forecast(plain_panel(values[:, :-2]), Request(2)).point
    np.testing.assert_allclose(point, values[:, -2:], rtol=0.06)


def test_negative_series_that_are_not_products_keep_their_last_value():
    forecast = boosted.forecast(plain_panel([[3, -2], [4, 4]]), Request(1))
    assert forecast.point[:, 0] == pytest.approx([-2, 4])
    assert [note.row for note in forecast.notes if "negative" in note.text and note.fallback] == [0]


def test_the_blend_adds_up_and_has_ordered_quantiles_at_every_level(blend):
    np.testing.assert_allclose(blend.totals.forecast.point, sums_of_rows(PANEL, blend.totals, blend.point))
    for part in (blend, blend.totals.forecast):
        assert (np.diff(part.quantiles) >= 0).all()
        np.testing.assert_array_equal(part.quantiles[..., QUANTILES.index(0.5)], part.point)
        np.testing.assert_array_equal(part.points[RECONCILED], part.point)


def test_the_network_enters_only_when_named(blend, monkeypatch):
    monkeypatch.setitem(registry.MODELS, "mlp", registry.Entry("baselines:naive", "neural"))
    named = m5_blend.forecast(PANEL, Request(3, settings={"m5_blend": {"members": ["boosted", "mlp"]}}))
    trees, network = blend.point[:, 0], PANEL.values[:, -1]
    expected = np.where(network > 0, (trees**4.5 * network**1.5) ** (1 / 6), trees)
    np.testing.assert_allclose(named.point[:, 0], expected)


def test_an_unknown_member_is_refused():
    with pytest.raises(NowcastError, match=r"settings\.m5_blend\.members"):
        m5_blend.forecast(PANEL, Request(1, settings={"m5_blend": {"members": ["lstm"]}}))


def test_smoothing_keeps_96_percent_of_each_step():
    assert m5_blend.smoothed(np.array([[100.0, 0, 0]]))[0] == pytest.approx([100, 4, 0.16])


def test_factors_minimise_the_weighted_pinball_loss():
    rng = np.random.default_rng(0)
    ratios, weights = rng.lognormal(0, 0.2, 200), rng.random(200)

    def loss(factor, share):
        return weights @ np.maximum(share * (ratios - factor), (share - 1) * (ratios - factor))

    for share, factor in zip(QUANTILES, best_factors(ratios, weights, symmetric=False), strict=True):
        assert loss(factor, share) <= min(loss(other, share) for other in ratios) + 1e-12
    symmetric = best_factors(ratios, weights, symmetric=True)
    np.testing.assert_allclose(symmetric + symmetric[::-1], 2)


def test_a_series_quantiles_are_mostly_its_own_history():
    hierarchy = hierarchy_of(as_products([[10] * 60]))
    quantiles, notes = m5_quantiles(hierarchy, np.full((6, 1), 10.0), {})
    assert quantiles[0, 0, -1] == pytest.approx(0.2 * 20.41 + 0.8 * 10)
    assert quantiles[-1, 0, -1] == pytest.approx(0.91 * 20.41 + 0.09 * 10)
    assert "paper's factors" in notes[0].text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [plain_panel, as_products])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_panels_get_finite_ordered_quantiles(case, make):
    panel = make(AWKWARD[case])
    panel.values.flags.writeable = False
    forecast = m5_blend.forecast(panel, Request(4))
    assert np.isfinite(forecast.quantiles).all()
    assert (np.diff(forecast.quantiles) >= 0).all()
    assert (forecast.totals is not None) == panel.is_products
