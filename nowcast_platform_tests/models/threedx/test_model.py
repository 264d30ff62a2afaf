from typing import get_args

import numpy as np
import pytest
from hypothesis import given

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models.contract import Request
from nowcast_platform.models.threedx.model import Settings, forecast
from nowcast_platform.models.threedx.paths import INNOVATIONS, POSTPROCESSING
from nowcast_platform.models.threedx.training import LOSS_FUNCTIONS
from nowcast_platform_tests.models.simulated_panels import awkward_panels, countries, panel_of

SEASON_AND_TREND = 5 * np.tile([0, 1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1], 7) + np.arange(1, 85)


def asking(horizon, **settings):
    return Request(horizon, settings={"threedx": settings})


@pytest.mark.parametrize("settings", [{}, {"loss": "mae_ignoring_bias"}, {"innovations": "bootstrap"}])
def test_the_papers_season_plus_trend_is_forecast_exactly(settings):
    made = forecast(panel_of(SEASON_AND_TREND[:60]), asking(24, **settings))
    np.testing.assert_allclose(made.point[0], SEASON_AND_TREND[60:], atol=1e-9)


def test_a_loss_that_counts_bias_misses_it_as_the_paper_says():
    made = forecast(panel_of(SEASON_AND_TREND[:60]), asking(24, loss="mae"))
    assert np.abs(made.point[0] - SEASON_AND_TREND[60:]).max() > 5


@pytest.mark.parametrize(
    ("key", "table"),
    [("loss", LOSS_FUNCTIONS), ("innovations", INNOVATIONS), ("postprocess", POSTPROCESSING)],
)
@pytest.mark.parametrize("paths", ["innovations", "observations"])
def test_every_choice_can_be_set(key, table, paths):
    assert set(get_args(Settings.model_fields[key].annotation)) == set(table)
    panel = countries(1, 40)
    for choice in table:
        made = forecast(panel, asking(2, paths=paths, grid_size=20, samples=50, **{key: choice}))
        np.testing.assert_allclose(made.point, panel.values.mean(), rtol=0.4)


def test_a_bad_setting_is_named():
    with pytest.raises(NowcastError, match=r"settings\.threedx\.loss"):
        forecast(countries(1), asking(1, loss="best"))


def test_a_step_depends_on_neither_the_horizon_nor_the_other_series():
    panel = countries(3)
    alone = forecast(panel.take(np.array([2])), Request(2))
    np.testing.assert_array_equal(forecast(panel, Request(5)).point[2:, :2], alone.point)


def test_parameters_can_come_from_an_earlier_panel():
    panel = countries(3)
    earlier = panel.rewound(20)
    frozen = forecast(panel, Request(2, explain=True, estimate_on=earlier))
    then = forecast(earlier, Request(2, explain=True))
    assert frozen.details["threedx_parameters"].equals(then.details["threedx_parameters"])
    assert not np.allclose(frozen.point, then.point)
    same = forecast(panel, Request(2, estimate_on=panel))
    np.testing.assert_array_equal(same.point, forecast(panel, Request(2)).point)


def test_gaps_and_fallbacks_are_noted():
    made = forecast(panel_of([[1, np.nan, 3, 4], [np.nan, np.nan, 5, 6]]), Request(1))
    assert any(note.row == 0 and "interpolated" in note.text for note in made.notes)
    assert [note.row for note in made.notes if note.fallback] == [1]
    assert made.point[1, 0] == 6


@given(awkward_panels())
def test_any_panel_gets_finite_points_and_ordered_quantiles(panel):
    made = forecast(panel, asking(3, grid_size=20, samples=50))
    assert np.isfinite(made.point).all()
    assert not (np.diff(made.quantiles) < 0).any()
