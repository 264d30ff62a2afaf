from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nowcast_platform.models.correction.attribution import State, explain
from nowcast_platform.models.correction.levels import levels_of
from nowcast_platform.models.correction.model import Evidence, applied, corrected, fit
from nowcast_platform_tests.models.correction.simulated_economy import (
    CYCLE,
    evidence,
    known_in,
    monthly,
    survey,
)

MONTH = 80  # September 2020


def within_the_month(earlier, later):
    panel, ensemble = known_in(MONTH)
    state = State(panel, ensemble.point)
    return explain(ensemble, state, state, state, earlier, later)


def test_releases_add_up_to_the_earlier_estimates_on_all_the_new_figures():
    (panel, ensemble), earlier, later = known_in(MONTH), evidence(MONTH, 3), evidence(MONTH)
    made = within_the_month(earlier, later)
    np.testing.assert_array_equal(made.before, corrected(ensemble, panel, earlier, None).point)
    np.testing.assert_array_equal(made.extended, made.before)
    assert [release[:4] for release in made.releases] == [
        ("lorries", "2020-08-30/2020-08-31", date(2020, 9, 5), "DE"),
        ("lorries", "2020-09-01/2020-09-25", date(2020, 9, 30), "DE"),
        ("survey", "2020-09", date(2020, 9, 30), "EU27_2020"),
    ]
    correction, baseline, _ = fit(ensemble, panel, earlier)[0]
    levels = {name: levels_of(signal, later.settings[name]) for name, signal in later.signals.items()}
    at_once = applied(ensemble.point, correction.parts(panel, ensemble.point, baseline, levels))
    np.testing.assert_allclose(made.extended + sum(release.effect for release in made.releases), at_once)


@pytest.mark.parametrize("surprise", [-4, 0, 4])
def test_a_release_moves_the_nowcast_the_way_of_its_surprise(surprise):
    values = 100 * CYCLE
    values[MONTH] = values[MONTH - 1] + surprise
    signal = monthly(values)
    (release,) = within_the_month(evidence(MONTH, 10, survey=signal), evidence(MONTH, survey=signal)).releases
    assert (release.expected, release.actual) == pytest.approx(values[MONTH - 1 : MONTH + 1])
    np.testing.assert_array_equal(np.sign(release.effect.round(6)), [[0, np.sign(surprise)]] * 6)


def test_a_revised_figure_is_a_revision_and_no_release():
    values = survey().values.copy()
    values[:, MONTH] += 3
    made = within_the_month(
        evidence(MONTH, survey=survey()), evidence(MONTH, survey=replace(survey(), values=values))
    )
    assert not made.releases
    assert (made.revised[:, 1] > made.before[:, 1]).all()


def test_a_new_month_of_the_target_comes_before_the_releases():
    (old, then), (new, now) = known_in(MONTH, 3), known_in(MONTH + 1, 3)
    before = State(old, then.point)
    made = explain(then, before, before, State(new, now.point), evidence(MONTH), evidence(MONTH + 1))
    final = made.extended + sum(release.effect for release in made.releases)
    np.testing.assert_allclose(final, corrected(now, new, evidence(MONTH + 1), None).point, rtol=0.01)


def test_signals_that_only_one_issue_has_are_left_to_re_estimation():
    none, some = Evidence({}, {}), evidence(MONTH)
    assert not within_the_month(none, some).releases
    gone = within_the_month(some, none)
    assert not gone.releases
    np.testing.assert_array_equal(gone.extended, gone.before)
