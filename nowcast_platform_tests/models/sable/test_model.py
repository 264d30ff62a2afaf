from dataclasses import replace

import numpy as np
import pytest

from nowcast_platform.evaluation import metrics
from nowcast_platform.models.contract import Request
from nowcast_platform.models.sable import model
from nowcast_platform.models.sable.anchor import CANDIDATES
from nowcast_platform.models.sable.correction import fit_correction, validated_correction
from nowcast_platform.models.sable.features import TargetEncoder
from nowcast_platform.models.sable.folds import Folds, backtest
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform_tests.models.products.panels import (
    AWKWARD,
    NAN,
    as_products,
    plain_panel,
    product_panel,
)
from nowcast_platform_tests.real_data import needs_real_data, workbook_panel

PANEL = replace(product_panel(headings=20), regressors={"oil": np.random.default_rng(0).random((1, 40))})


def anchors(forecast):
    return forecast.details["sable_steps"]["anchor"].to_numpy().reshape(forecast.point.shape)


def test_the_correction_takes_its_share_of_a_bias_in_the_anchor():
    rng = np.random.default_rng(0)
    values = rng.uniform(1e3, 1e6, (40, 1)) * np.exp(0.03 * np.arange(50) + rng.normal(0, 0.01, (40, 50)))
    forecast = model.forecast(plain_panel(values[:, :-2]), Request(2, explain=True))
    left = metrics.bias(forecast.point, values[:, -2:]) / metrics.bias(anchors(forecast), values[:, -2:])
    assert left == pytest.approx(0.4, abs=0.1)


def test_no_fold_sees_its_own_outcome(monkeypatch):
    seen = []
    monkeypatch.setattr(model, "validated_correction", lambda folds, _: seen.append(folds[:2]))
    changed = PANEL.values.copy()
    changed[:, -1] = 7 * changed[:, -1] + 1
    for panel in (PANEL, replace(PANEL, values=changed)):
        model.forecast(replace(panel, regressors={}), Request(1))
    (features, residuals), (features_after, residuals_after) = seen
    np.testing.assert_allclose(features, features_after)
    assert not np.allclose(residuals, residuals_after)


def test_the_details_rebuild_the_point():
    forecast = model.forecast(PANEL, Request(2, explain=True))
    steps = forecast.details["sable_steps"].with_columns(point=forecast.point.ravel())
    assert set(steps.columns) - {"row", "step", "point"} <= {c.name for c in TABLES["sable_steps"].columns}
    np.testing.assert_allclose(steps["anchor"], np.median(steps.select(CANDIDATES).to_numpy(), axis=1))
    assert steps["guard"].str.contains("floor").any()
    anchor, correction, point = (
        steps.filter(steps["guard"].is_null())["anchor", "correction", "point"].to_numpy().T
    )
    np.testing.assert_allclose(
        point, 0.6 * np.maximum((1 + anchor) * np.exp(correction) - 1, 0) + 0.4 * anchor
    )


def test_a_large_panel_keeps_the_papers_folds_and_every_selected_regressor():
    panel = plain_panel(np.random.default_rng(0).lognormal(5, 0.2, (500, 30)), oil=PANEL.regressors["oil"][0])
    (folds,) = backtest(panel, np.arange(500), TargetEncoder(panel), [], 1)
    assert np.bincount(folds.age).tolist() == [500] * 3
    used = model.forecast(panel, Request(1, explain=True)).details["sable_regressors"]
    assert sorted(used["lag"]) == [1, 3, 6]


def test_a_small_panel_admits_the_regressor_that_drives_it_and_no_other():
    rng = np.random.default_rng(0)
    x = dict(zip(["driver", "a", "b", "c"], rng.normal(size=(4, 81)), strict=True))
    values = np.exp(7 + 0.2 * np.roll(x["driver"], 1) + rng.normal(0, 0.03, (12, 81)))
    forecast = model.forecast(plain_panel(values[:, :80], **x), Request(1, explain=True))
    assert set(forecast.details["sable_regressors"]["regressor"]) == {"driver"}
    assert metrics.mape(forecast.point, values[:, 80:]) < metrics.mape(anchors(forecast), values[:, 80:])


def test_a_correction_that_has_nothing_to_learn_stays_out():
    rng = np.random.default_rng(0)
    sizes = []
    for _ in range(20):
        folds = Folds(rng.normal(size=(48, 19)), rng.normal(size=48), np.arange(48))
        sizes.append(np.abs(validated_correction(folds, 8).predict(folds.features)).mean())
    assert np.mean(sizes) < np.abs(fit_correction(*folds[:2]).predict(folds.features)).mean() / 2


def test_a_step_depends_neither_on_the_horizon_nor_on_chunks_nor_on_explaining(monkeypatch):
    short = model.forecast(PANEL, Request(2))
    monkeypatch.setattr(model, "_CHUNK_SERIES", 7)
    long = model.forecast(PANEL, Request(14, explain=True))
    np.testing.assert_array_equal(short.point, long.point[:, :2])
    assert long.details["sable_steps"]["row"].to_list() == np.repeat(np.arange(len(PANEL)), 14).tolist()


def test_the_correction_can_come_from_an_earlier_panel():
    plain = model.forecast(PANEL, Request(2, explain=True))
    same = model.forecast(PANEL, Request(2, estimate_on=replace(PANEL)))
    earlier = model.forecast(PANEL, Request(2, explain=True, estimate_on=PANEL.rewound(1)))
    np.testing.assert_array_equal(same.point, plain.point)
    np.testing.assert_array_equal(anchors(earlier), anchors(plain))
    assert not np.allclose(earlier.point, plain.point)


def test_a_large_panel_learns_from_a_sample_and_says_so(monkeypatch):
    monkeypatch.setattr(model, "MAX_TRAINING_SERIES", 30)
    forecast = model.forecast(PANEL, Request(1))
    assert len(forecast.point) == 40
    assert "sample of 30 of the 40 series" in forecast.notes[0].text


def test_a_gap_is_interpolated_and_shifts_nothing():
    whole = np.arange(10.0, 40)
    gapped = model.forecast(plain_panel(np.where(whole == 37, NAN, whole)), Request(2, explain=True))
    plain = model.forecast(plain_panel(whole), Request(2, explain=True))
    np.testing.assert_allclose(anchors(gapped), anchors(plain))
    assert (0, "interpolated missing months", False) in gapped.notes


def test_a_short_series_gives_too_few_rows_and_says_so():
    forecast = model.forecast(plain_panel(np.arange(1, 24)), Request(1, explain=True))
    np.testing.assert_allclose(forecast.point, anchors(forecast))
    assert any(note.fallback and "uncorrected" in note.text for note in forecast.notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [plain_panel, as_products])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_panels_get_finite_forecasts(case, make):
    panel = make(AWKWARD[case])
    panel = replace(panel, regressors={"x": np.arange(3.0)[None]})
    panel.values.flags.writeable = False
    assert np.isfinite(model.forecast(panel, Request(4, explain=True)).point).all()


@needs_real_data
def test_it_beats_the_last_value_on_real_country_totals():
    panel = workbook_panel("intra_eu_exports", "2025-03")
    backs = np.arange(40, 52)
    points = np.column_stack([model.forecast(panel.rewound(back), Request(2)).point[:, 1] for back in backs])
    actual = panel.values[:, 1 - backs]
    assert metrics.msre(points, actual) < metrics.msre(panel.values[:, -1 - backs], actual)
