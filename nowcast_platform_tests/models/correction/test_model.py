from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from nowcast_platform.models import registry
from nowcast_platform.models.contract import Request
from nowcast_platform.models.correction.model import STARTING_LEVEL, Evidence, corrected
from nowcast_platform.targets.signals import SignalSettings
from nowcast_platform_tests.models.correction.simulated_economy import (
    CYCLE,
    MONTHS,
    NAMES,
    TRADE,
    evidence,
    known_in,
    lorries,
    monthly,
    survey,
    uncorrected,
)
from nowcast_platform_tests.models.simulated_panels import awkward_panels

MONTH = 80


def nowcast(known, month=MONTH, horizon=2):
    panel, ensemble = known_in(month, horizon)
    return corrected(ensemble, panel, known, "EU")


def share_of_error(**signals):
    months = range(76, 94, 2)
    made = [(nowcast(evidence(m, **signals), m).point, known_in(m)[1].point) for m in months]
    errors = np.log(np.array(made)[..., 1] / TRADE[:, months].T[:, None])
    return np.divide(*np.abs(errors).mean(axis=(0, 2)))


def width(forecast):
    return np.log(forecast.quantiles[:, 1, -1] / forecast.quantiles[:, 1, 0])


def texts(forecast):
    return " ".join(note.text for note in forecast.notes)


def test_signals_that_show_the_cycle_cut_the_error():
    assert share_of_error() < 0.6


def test_a_signal_with_no_prior_earns_its_weight_whichever_way_it_points():
    assert share_of_error(own=monthly(np.exp(-CYCLE))) < 0.7


def test_useless_signals_fade_in_spite_of_their_priors_and_the_output_says_so():
    useless = {"survey": survey(-2 * CYCLE[::-1]), "lorries": lorries(-2 * CYCLE[::-1])}
    assert share_of_error(**useless) < 1.05
    assert "count for little" in texts(nowcast(evidence(MONTH, **useless)))


def test_with_no_signals_the_ensemble_stands():
    ensemble, made = known_in(MONTH)[1], nowcast(Evidence({}, {}))
    np.testing.assert_array_equal(made.quantiles, ensemble.quantiles)
    assert made.notes == list(ensemble.notes)


def test_figures_that_were_not_out_move_nothing():
    def spoilt(signal):
        later = signal.released > np.datetime64("2020-09-20")
        return replace(signal, values=np.where(later, -7 * signal.values, signal.values))

    changed = nowcast(evidence(MONTH, 20, survey=spoilt(survey()), lorries=spoilt(lorries())))
    np.testing.assert_array_equal(changed.quantiles, nowcast(evidence(MONTH, 20)).quantiles)


def test_the_effects_add_up_to_the_correction_and_the_series_to_the_total():
    made = nowcast(evidence(MONTH), horizon=4)
    effects = made.details["signal_effects"]
    assert set(effects["signal"]) == {"survey", "lorries", STARTING_LEVEL}
    summed = effects["effect"].to_numpy().reshape(*made.point.shape, -1).sum(axis=-1)
    np.testing.assert_allclose(summed, made.point - known_in(MONTH, 4)[1].point)
    np.testing.assert_allclose(made.totals.forecast.point[0], made.point.sum(axis=0))
    assert (summed != 0).all()


def test_intervals_narrow_as_the_signals_arrive():
    early, late = (nowcast(evidence(MONTH, day)) for day in (2, None))
    assert (width(late) < width(early)).all()
    assert (
        width(late.totals.forecast) < width(early.totals.forecast) < width(known_in(MONTH)[1].totals.forecast)
    )


def test_a_collapse_lowers_the_nowcast_and_widens_its_intervals():
    cycle = CYCLE - 0.3 * (np.arange(MONTHS) >= MONTH)
    calm, shock = (
        nowcast(evidence(MONTH)),
        nowcast(evidence(MONTH, survey=survey(cycle), lorries=lorries(cycle))),
    )
    np.testing.assert_allclose(np.log(shock.point / calm.point), [[0, -0.3]] * len(NAMES), atol=0.07)
    assert (width(shock) > 2 * width(calm)).all()
    assert width(shock.totals.forecast) > 2 * width(calm.totals.forecast)


def test_a_countrys_own_survey_moves_it_most():
    values = survey().values.copy()
    values[2, MONTH] -= 20
    before, after = (
        nowcast(evidence(MONTH, survey=replace(survey(), values=v))) for v in (survey().values, values)
    )
    assert np.flatnonzero(after.point[:, 1] < 0.995 * before.point[:, 1]).tolist() == [2]


def test_a_slip_in_a_signal_is_capped_and_named():
    values = 100 * CYCLE
    values[MONTH] = 1e6
    made = nowcast(evidence(MONTH, survey=monthly(values)))
    assert "capped" in texts(made)
    np.testing.assert_allclose(made.point[:, 1] / known_in(MONTH)[1].point[:, 1], np.e)


@pytest.mark.parametrize(
    ("months", "seasonal", "reason"),
    [
        (slice(MONTH - 3, None), False, "under 7 months"),
        (slice(MONTH - 20, None), True, "three years"),
        (slice(MONTH - 6), False, "ends before the last published month"),
    ],
)
def test_a_signal_that_cannot_be_used_is_named(months, seasonal, reason):
    values = np.full(MONTHS, np.nan)
    values[months] = CYCLE[months]
    known = evidence(MONTH, own=monthly(values))._replace(settings={"own": SignalSettings(seasonal=seasonal)})
    made = nowcast(known)
    assert "the signal own is left out" in texts(made)
    assert reason in texts(made)
    np.testing.assert_array_equal(made.point, known_in(MONTH)[1].point)


def test_a_series_that_is_ahead_is_not_corrected_for_what_it_has_published():
    values = TRADE[:, :MONTH].copy()
    values[1:, -1] = np.nan
    panel, ensemble = uncorrected(values)
    cycle = CYCLE - 0.2 * (np.arange(MONTHS) >= MONTH - 1)
    made = corrected(ensemble, panel, evidence(MONTH, survey=survey(cycle), lorries=lorries(cycle)), None)
    moves = np.log(made.point / ensemble.point)
    assert abs(moves[0, 0]) < 0.06
    assert (moves[1:] < -0.1).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(awkward_panels())
def test_any_panel_gives_finite_and_ordered_quantiles(panel):
    ensemble = registry.run("ensemble", panel, Request(3, settings={"ensemble": {"members": ["naive"]}}))
    made = corrected(ensemble, panel, evidence(int(panel.last.max()) - panel.start + 2), "all")
    assert np.isfinite(made.quantiles).all()
    assert (np.diff(made.quantiles) >= 0).all()
