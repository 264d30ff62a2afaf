"""No model gives a forecast or an interval that a person would laugh at. The series are simulated."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nowcast_platform import forecast
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, Forecast, Request
from nowcast_platform.models.plausibility import kept_plausible
from nowcast_platform.models.shifts import shifts_in
from nowcast_platform_tests.models.simulated_panels import countries, panel_of, with_values
from nowcast_platform_tests.real_data import SHARED, needs_real_data

LOWER, UPPER = QUANTILES.index(0.025), QUANTILES.index(0.975)
SETTINGS = {name: {"steps": 2} for name, entry in registry.MODELS.items() if entry.needs_torch}
KINDS = ("sparse", "gappy", "short", "late", "up", "down", "dying", "dead", "spike")


def hard_panel(seed, months):
    """One series of each of `KINDS`, never negative."""
    rng, ago = np.random.default_rng(seed), np.arange(months)[::-1]
    steady, wild = rng.lognormal(6, 0.05, (7, months)), rng.lognormal(8, 3, (2, months))
    rows = [
        wild[0] * (rng.random(months) < 0.25),
        np.where((rng.random(months) < 0.5) | (ago == 0), wild[1], np.nan),
        np.where(ago < rng.integers(1, 5), steady[0], np.nan),
        np.where(ago < rng.integers(1, 5), steady[1], 0),
        steady[2] * np.where(ago < rng.integers(3, 7), 1000, 1),
        steady[3] / np.where(ago < rng.integers(3, 7), 1000, 1),
        steady[4] * np.minimum(ago / 20, 1),
        steady[5] * (ago >= rng.integers(3, 9)),
        steady[6] * np.where(ago == 0, 30, 1),
    ]
    return panel_of(rows, list(KINDS), x=rng.normal(100, 5, (1, months + 3)), x2=rng.random((1, months + 3)))


@pytest.mark.parametrize("model", registry.MODELS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), months=st.sampled_from([40, 14, 26]))
def test_every_model_is_sensible_on_sparse_short_shifted_and_dying_series(model, seed, months):
    panel = hard_panel(seed, months)
    request = Request(3, {"x": np.zeros(len(panel), int)}, {"x": "x2"}, SETTINGS)
    made = registry.run(model, panel, request)
    record, last = np.nanmax(panel.values, axis=1, keepdims=True), panel.values[:, -1]

    for point in (made.point, *made.points.values()):
        assert ((point >= 0) & (point <= 20 * record)).all()
    for row in map(KINDS.index, ("up", "down")):
        np.testing.assert_allclose(made.point[row], last[row], rtol=0.6)
    said = {kind: " ".join(n.text for n in made.notes if n.row == row) for row, kind in enumerate(KINDS)}
    assert "unit seems to have changed" in said["up"]
    assert "unit seems to have changed" in said["down"]
    assert "run of zeros" in said["dead"]
    assert "last value" in said["spike"]
    assert "rough guess" in said["short"]
    assert "rough guess" in said["late"]
    if made.quantiles is not None:
        assert not (made.quantiles < 0).any()
        assert not (np.diff(made.quantiles) < 0).any()
        assert not (made.quantiles[..., UPPER] > 20 * record).any()
        new = made.quantiles[[KINDS.index("short"), KINDS.index("late")]]
        assert not (new[..., UPPER] < 1.5 * new[..., LOWER]).any()


def test_an_ordinary_forecast_is_left_as_it_is():
    panel = countries()
    point = 1.2 * panel.values[:, -2:]
    ordinary = Forecast(point, point[..., None] * np.linspace(0.7, 1.3, len(QUANTILES)))
    kept = kept_plausible(ordinary, panel)
    np.testing.assert_array_equal(kept.point, ordinary.point)
    np.testing.assert_array_equal(kept.quantiles, ordinary.quantiles)
    assert not kept.notes
    assert not shifts_in(panel)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_forecast_is_held_with_a_note_and_its_quantiles_stay_in_order(sign):
    panel, point = panel_of(sign * np.tile([90.0, 100.0], 12)), np.full((1, 1), sign * 1e9)
    kept = kept_plausible(Forecast(point, point[..., None] + np.linspace(-1e8, 1e8, len(QUANTILES))), panel)
    assert kept.point[0, 0] == kept.quantiles[0, 0, QUANTILES.index(0.5)] == sign * 1000
    assert (np.diff(kept.quantiles) >= 0).all()
    assert np.abs(kept.quantiles).max() <= 1500
    assert "far beyond the series' record" in kept.notes[0].text


def test_steady_growth_may_go_far_beyond_the_record_and_a_balance_below_zero():
    growing, balance = 1.2 ** np.arange(48), 40.0 - np.arange(48)
    point = registry.run("tramo_uv", panel_of([growing, balance]), Request(24)).point[:, -1]
    np.testing.assert_allclose(point, [1.2**71, -31], rtol=1e-3)


def test_a_yearly_peak_is_not_taken_for_a_shift_or_a_strange_month():
    peaks = np.tile([1.0] * 11 + [100.0], 4) * np.random.default_rng(0).lognormal(3, 0.03, 48)
    assert not registry.run("seasonal_naive", panel_of(peaks), Request(12)).notes


@pytest.mark.parametrize("ending", [[0], [0, 0], [10, 11], [0.1]])
def test_an_interval_covers_strange_last_values_and_the_level_before_them(ending):
    usual = np.random.default_rng(0).lognormal(0, 0.1, 44)
    made = registry.run("tramo_uv", panel_of(np.r_[usual, ending]), Request(1))
    low, high = made.quantiles[0, 0, [LOWER, UPPER]]
    assert low <= min(usual[-1], ending[-1]) < max(usual[-1], ending[-1]) <= high
    assert "the last value is far outside" in made.notes[0].text


@pytest.mark.parametrize(("effect", "expected"), [(5, [1150, 850]), (0, [1000, 1000])])
def test_a_driving_regressor_leads_the_ensemble_before_it_has_a_record(effect, expected):
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(100, 8, 37), 130, 70]
    panel = panel_of(1000 + effect * (x[:37] - 100) + rng.normal(0, 3, 37), x=x[None])
    made = registry.run("ensemble", panel, Request(2, {"x": np.zeros(1, int)}, explain=True))
    np.testing.assert_allclose(made.point[0], expected, rtol=0.02)
    weight = made.details["ensemble_weights"].filter(member="tramo_mv1")["weight"]
    assert ((weight > 0.9) == bool(effect)).all()


def test_a_change_of_unit_changes_only_the_unit_of_the_ensemble():
    panel = countries(count=1, months=44)
    changed = with_values(panel, panel.values * np.where(np.arange(44) >= 38, 1000, 1))
    before, after = (registry.run("ensemble", p, Request(2)) for p in (panel, changed))
    np.testing.assert_allclose(after.quantiles, 1000 * before.quantiles, rtol=0.05)


@pytest.mark.parametrize("model", [m for m, entry in registry.MODELS.items() if not entry.needs_torch])
def test_a_step_does_not_depend_on_the_horizon(model):
    rng = np.random.default_rng(0)
    x = rng.normal(100, 10, (2, 41))
    panel = panel_of(500 + 5 * x[0, :40] + rng.normal(0, 3, (2, 40)), x=x[:1], x2=x[1:, :40])
    request = {"lags": {"x": np.zeros(2, int)}, "alternates": {"x": "x2"}, "lags_grow": True}
    near, far = (registry.run(model, panel, Request(horizon, **request)) for horizon in (2, 5))
    np.testing.assert_allclose(far.point[:, :2], near.point, rtol=1e-6)
    if near.quantiles is not None and model != "m5_blend":  # Its paper shares the factors between steps.
        np.testing.assert_allclose(far.quantiles[:, :2], near.quantiles, rtol=1e-6)


def case(name, model="ensemble", horizon=2, regressors=None):
    def read(stem):
        return pl.read_csv(SHARED / "cases" / f"model_{stem}.csv")

    return forecast(read(name), model, horizon, regressors=regressors and read(regressors))


@needs_real_data
@pytest.mark.parametrize("model", ["ensemble", "tramo_uv"])
class TestCases:
    def test_declining_to_zero(self, model):
        made = case("declining_to_zero", model)
        assert made.select("value", "^q.*$").to_numpy().min() == 0
        assert made["value"].max() < 21

    def test_sparse_positive(self, model):
        assert case("sparse_positive", model)["q0.975"].is_between(199_498, 3 * 199_498).all()

    def test_unit_change(self, model):
        made = case("unit_change_last3", model)
        assert made["value"].is_between(1e6, 1.2e6).all()
        assert "the unit seems to have changed in 2024-10" in made["note"][0]

    @pytest.mark.parametrize(("name", "last"), [("start_after_zeros", 158), ("one_value", 5)])
    def test_a_new_series(self, model, name, last):
        first = case(name, model).row(0, named=True)
        assert first["q0.025"] < last / 2
        assert 2 * last < first["q0.975"] < 20 * last
        assert "rough guess" in first["note"]


@needs_real_data
@pytest.mark.parametrize("model", ["ensemble", "tramo_mv1"])
def test_the_cases_of_a_driving_regressor(model):
    made = case("driven", model, regressors="driven_x")
    np.testing.assert_allclose(made["value"], [1150, 850], rtol=0.005)
    for horizon in (1, 2):
        assert case("driven", model, horizon, "driven_x_one_ahead")["value"][0] == pytest.approx(1150, abs=5)
