import numpy as np
import pytest
from hypothesis import given

from nowcast_platform.core.errors import MissingInputsError, NowcastError
from nowcast_platform.models import registry
from nowcast_platform.models.contract import LOSSES, Request
from nowcast_platform.models.ensemble.model import HISTORY_MONTHS, forecast, history_months, members
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform_tests.models.ensemble.simulated_archive import blend, weights_of
from nowcast_platform_tests.models.simulated_panels import awkward_panels, countries, panel_of

TRUTH = np.random.default_rng(0).lognormal(3, 0.1, (6, 100))
FLAT = np.full(TRUTH.shape, 20.0)


def of(*names, horizon=3, **asked):
    return Request(horizon, settings={"ensemble": {"members": list(names)}}, **asked)


def test_members_come_from_the_settings_and_the_declared_regressors():
    panel = countries(2)
    assert members(panel, of("naive", "sable", "naive")) == ("naive", "sable")
    plain, with_lags = members(panel, Request(1)), members(panel, Request(1, lags={"x": np.ones(2)}))
    assert set(with_lags) - set(plain) == {"tramo_mv1"}


@pytest.mark.parametrize("names", [[], ["ensemble"], ["oracle"]])
def test_impossible_members_are_refused_by_name(names):
    with pytest.raises(NowcastError, match=r"settings\.ensemble\.members"):
        members(countries(2), of(*names))


def test_a_member_without_its_inputs_is_left_out_with_a_note():
    made = blend(TRUTH[:, :60], {"naive": FLAT, "tramo_mv1": None})
    assert [note.text for note in made.notes] == ["the member tramo_mv1 is left out: it needs regressors"]
    np.testing.assert_array_equal(made.point, 20)
    with pytest.raises(MissingInputsError, match="No member"):
        blend(TRUTH[:, :60], {"tramo_mv1": None})


def test_a_short_history_gives_the_prior_weights_and_says_so():
    made = blend(TRUTH[:, :14], {"pooled": FLAT, "tramo_calendar": FLAT + 1})
    np.testing.assert_allclose(weights_of(made)[..., 0], 76 / 96)
    assert "prior weights" in made.notes[0].text
    assert made.details["calibration"].select("method", "errors").unique().rows() == [("Student-t prior", 0)]


def test_steps_beyond_the_record_are_noted():
    made = blend(TRUTH[:, :60], {"naive": FLAT}, horizon=30)
    assert f"from step {HISTORY_MONTHS + 1}" in made.notes[0].text
    assert made.details["calibration"].filter(row=0)["errors"][[0, 1, -1]].to_list() == [144, 138, 0]


def test_a_large_panel_looks_less_far_back_and_says_so():
    truth = np.tile(TRUTH, (100, 1))
    assert history_months(panel_of(truth)) == 5
    made = blend(truth[:, :60], {"naive": truth})
    assert [note.row for note in made.notes] == [None]
    assert "last 5 months" in made.notes[0].text


def test_forecasts_of_unpublished_months_teach_the_weights_nothing():
    points = {"naive": FLAT.copy(), "sable": FLAT + 1}
    values = TRUTH[:, :60].copy()
    values[0, 57:] = np.nan
    plain = blend(values, points)
    points["naive"][0, 58] = points["naive"][1:, 61] = 19.0  # Step 2, from today.
    np.testing.assert_array_equal(blend(values, points).quantiles[:, 0], plain.quantiles[:, 0])


def test_a_series_is_flagged_only_when_its_main_member_fell_back():
    values = countries(5, 19).values
    values[0] = 7
    made = forecast(panel_of(values), of("seasonal_naive", "pooled"))
    assert (0, "pooled: the history is constant: used the last value", True) in made.notes
    made = forecast(panel_of(values[:, :9]), of("naive", "seasonal_naive"))
    assert (0, "a simpler model stood in for seasonal_naive", False) in made.notes


@pytest.mark.parametrize("name", ["ensemble_weights", "calibration"])
def test_details_have_the_columns_that_are_stored(name):
    table, declared = blend(TRUTH[:, :60], {"naive": FLAT}, total="all").details[name], TABLES[name]
    assert table.columns[:2] == ["row", "step"]
    assert table.columns[2:] == [column.name for column in declared.columns][-2:]


def test_the_default_ensemble_beats_the_last_value_by_far():
    whole = countries(6, 34)
    made = registry.run("ensemble", whole.rewound(3), Request(3, total="all"))
    miss = np.abs(np.log(made.point / whole.values[:, -3:])).mean()
    assert miss < np.abs(np.log(whole.values[:, [-4]] / whole.values[:, -3:])).mean() / 2
    np.testing.assert_allclose(made.totals.forecast.point[0], made.point.sum(axis=0))


@pytest.mark.filterwarnings("error")
@given(awkward_panels())
def test_any_panel_gets_finite_points_and_quantiles_that_never_cross(panel):
    made = forecast(panel, of("naive", "seasonal_naive", total="all", explain=True))
    for part in (made, made.totals.forecast):
        assert np.isfinite([part.points[loss] for loss in LOSSES]).all()
        assert np.isfinite(part.quantiles).all()
        assert (np.diff(part.quantiles) >= 0).all()
        np.testing.assert_array_equal(part.quantiles[..., 4], part.point)
    assert (made.quantiles[~(panel.values < 0).any(axis=1)] >= 0).all()
