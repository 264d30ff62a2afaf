from dataclasses import replace

import numpy as np
import pytest

from nowcast_platform.core.errors import MissingInputsError, NowcastError
from nowcast_platform.core.panel import REPORTER
from nowcast_platform.evaluation import metrics
from nowcast_platform.models import baselines
from nowcast_platform.models.contract import LOSSES, QUANTILES, RECONCILED, Forecast, Request
from nowcast_platform.models.products import ensemble, hurdle
from nowcast_platform_tests.models.products.panels import (
    AWKWARD,
    NAN,
    as_products,
    product_panel,
    sums_of_rows,
)

WORLD = product_panel(headings=100, months=49)
PANEL, ACTUAL = WORLD.rewound(3), WORLD.values[:, -3:]  # November, December, January
SMALL = product_panel(headings=16)


def with_members(*members):
    return Request(2, settings={"ensemble": {"members": members}}, explain=True)


def weights_of(forecast):
    return dict(forecast.details["ensemble_weights"].filter(step=1).select("member", "weight").iter_rows())


@pytest.fixture(scope="module", params=["trees alone", "with the network"])
def forecast(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "with the network":
            patch.setattr(hurdle, "_MIN_NETWORK_EXAMPLES", 1000)
        return ensemble.forecast(PANEL, Request(3, explain=True))


def test_it_beats_the_last_value_and_the_median_on_smape(forecast):
    median = np.median(PANEL.values[:, -6:], axis=1, keepdims=True)
    assert forecast.point.tolist() == forecast.points["smape"].tolist()
    assert metrics.smape(forecast.point, ACTUAL) < 0.85 * metrics.smape(PANEL.values[:, -1:], ACTUAL)
    assert metrics.smape(forecast.point, ACTUAL) < metrics.smape(median, ACTUAL)


def test_it_learns_the_season(forecast):
    november, december, _ = forecast.points[RECONCILED].sum(axis=0)
    assert december / november == pytest.approx(1.5, rel=0.1)


def test_quantiles_are_ordered_and_cover_what_they_claim(forecast):
    for part in (forecast, forecast.totals.forecast):
        assert (np.diff(part.quantiles) >= 0).all()
        assert set(part.points) == {*LOSSES, RECONCILED}
    for share, quantile in zip(QUANTILES, np.moveaxis(forecast.quantiles, -1, 0), strict=True):
        assert (quantile > ACTUAL).mean() - 0.06 < share < (quantile >= ACTUAL).mean() + 0.06


def test_reconciled_points_add_up(forecast):
    rows, totals = forecast.points[RECONCILED], forecast.totals
    assert rows.min() >= 0
    np.testing.assert_allclose(
        totals.forecast.points[RECONCILED], sums_of_rows(PANEL, totals, rows), rtol=1e-12
    )


def test_it_says_how_it_was_calibrated(forecast):
    table = forecast.details["calibration"]
    assert table.columns == ["row", "step", "method", "errors"]
    assert table["step"].to_list() == [1, 2, 3]
    assert table["errors"].min() > 1000


def test_the_numbers_do_not_depend_on_workers_or_horizon(monkeypatch):
    results = []
    for workers, horizon in (("1", 2), ("3", 3)):
        monkeypatch.setenv("NOWCAST_WORKERS", workers)
        results.append(ensemble.forecast(SMALL, Request(horizon)).quantiles[:, :2])
    np.testing.assert_array_equal(*results)


def test_the_network_is_repeatable_and_finds_the_chance_and_the_size(monkeypatch):
    monkeypatch.setattr(hurdle, "_MIN_NETWORK_EXAMPLES", 1000)
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 2, 8000)
    matrix = np.column_stack([kind, np.full(8000, NAN), np.ones(8000)]).astype(np.float32)
    traded = rng.random(8000) < np.where(kind, 0.9, 0.3)
    log_sizes = rng.normal(np.where(kind, 1, -0.5), 0.2)[traded]
    first, again = (hurdle.fit_network(matrix, traded, log_sizes, seed=0).predict(matrix) for _ in range(2))
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose(first, [np.where(kind, 0.9, 0.3), np.where(kind, 1, -0.5)], atol=0.08)


def test_each_reporter_is_forecast_from_its_own_last_month():
    panel = product_panel(headings=20, months=47, reporters=("JPN", "USA"))  # ends in November
    late = (panel.keys[REPORTER] == "JPN").to_numpy()
    panel.values[late, -1] = NAN
    point = ensemble.forecast(panel, Request(3)).points[RECONCILED]
    assert (point[~late].sum(axis=0).argmax(), point[late].sum(axis=0).argmax()) == (0, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_panels_get_finite_forecasts(case):
    panel = as_products(AWKWARD[case])
    panel.values.flags.writeable = False
    forecast = ensemble.forecast(panel, Request(4, explain=True))
    for part in (forecast, forecast.totals.forecast):
        for values in (part.quantiles, *part.points.values()):
            assert np.isfinite(values).all()
            assert values.min() >= 0 or case == "negative"


def test_a_constant_panel_stays_constant():
    np.testing.assert_allclose(
        ensemble.forecast(as_products(AWKWARD["constant"]), Request(1)).point, 7, rtol=1e-3
    )


def test_a_panel_too_small_to_learn_from_says_so():
    forecast = ensemble.forecast(as_products([[4] * 9, [0] * 8 + [3], [0] * 9]), Request(1))
    np.testing.assert_allclose(forecast.point[:, 0], [4, 0, 0])
    assert any(note.fallback and "too little history" in note.text for note in forecast.notes)
    assert any(note.row == 2 and "no trade" in note.text for note in forecast.notes)


def test_a_member_earns_its_weight(monkeypatch):
    world = product_panel(headings=16, months=42)

    def oracle(panel, request):
        return Forecast(world.values[:, panel.values.shape[1] :][:, : request.horizon])

    monkeypatch.setattr(baselines, "seasonal_naive", oracle)
    panel, actual = world.rewound(2), world.values[:, -2:]
    helped = ensemble.forecast(panel, with_members("naive", "seasonal_naive"))
    weights = weights_of(helped)
    assert sum(weights.values()) == pytest.approx(1)
    assert weights["seasonal_naive"] > 0.4 > 0.15 > weights["naive"]
    assert metrics.wape(helped.point, actual) < 0.8 * metrics.wape(
        ensemble.forecast(panel, Request(2)).point, actual
    )


def test_a_member_without_its_inputs_is_left_out_with_a_note(monkeypatch):
    def lacking(panel, request):
        raise MissingInputsError("no regressors")

    monkeypatch.setattr(baselines, "naive", lacking)
    forecast = ensemble.forecast(as_products([[1, 2, 3]]), with_members("naive"))
    assert weights_of(forecast) == {"hurdle": 1}
    assert any("left out the member naive" in note.text for note in forecast.notes)


def test_a_member_with_no_past_gets_the_prior_share():
    forecast = ensemble.forecast(as_products([[5]]), replace(with_members("naive"), horizon=3))
    assert weights_of(forecast) == pytest.approx({"hurdle": 0.8, "naive": 0.2})


@pytest.mark.parametrize("member", ["ensemble", "prophet"])
def test_an_impossible_member_is_refused(member):
    with pytest.raises(NowcastError, match=rf"settings\.ensemble\.members.*{member}"):
        ensemble.forecast(SMALL, with_members(member))
