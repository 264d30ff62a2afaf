from dataclasses import replace
from datetime import date

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from nowcast_platform.models.correction.levels import levels_of
from nowcast_platform.models.correction.news import Reporters, news_of
from nowcast_platform.models.correction.regression import Prior, precision_of, regress
from nowcast_platform.targets.signals import SignalSettings
from nowcast_platform_tests.models.correction.simulated_economy import MONTHS, SETTINGS, lorries, monthly
from nowcast_platform_tests.models.simulated_panels import START

FLAT = np.zeros(MONTHS)


def test_weekends_the_season_and_a_strike_are_no_news():
    signal = lorries(FLAT)
    strike = (signal.periods >= np.datetime64("2020-03-09")) & (signal.periods < np.datetime64("2020-03-12"))
    levels = levels_of(replace(signal, values=signal.values * np.where(strike, 0.7, 1)), SETTINGS["lorries"])
    assert np.ptp(levels.values) < 0.025
    assert np.ptp(levels.season) > 0.15


def test_the_history_of_a_daily_signal_is_cut_at_the_running_months_day():
    days = lorries().periods
    day_of_month = (days - days.astype("datetime64[M]")).astype(float) + 1
    signal = replace(lorries(), values=day_of_month[None]).known_on(date(2020, 9, 14))
    levels = levels_of(signal, SignalSettings(seasonal=False, change="difference"))
    np.testing.assert_allclose(levels.so_far, 5)
    np.testing.assert_allclose(levels.values[0, -2:], [16, 5])


def test_a_shock_takes_signals_that_agree():
    def shock(*moves):
        own = SignalSettings(seasonal=False, change="difference", shock_effect=1)
        levels = {str(n): levels_of(monthly(np.append(FLAT[1:], x)), own) for n, x in enumerate(moves)}
        everyone = Reporters(["DE"], np.ones(1))
        return news_of(levels, dict.fromkeys(levels, own), everyone, (START, START + MONTHS - 3), 2).shock[-1]

    assert shock(-0.2, -0.2, -0.2) > 0.99
    assert shock(-0.9, 0, 0) == shock(-0.3, -0.2, 0.2) == 0


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_the_regression_is_a_weighted_ridge_toward_its_prior(seed):
    rng = np.random.default_rng(seed)
    x, variance, sd = rng.normal(size=(60, 3)), np.ones(60), rng.uniform(0.1, 1, 3)
    y, prior = (
        x @ [0.4, -0.4, 0] + rng.normal(0, 0.5, 60),
        Prior(rng.normal(0, 0.2, 3), np.diag(sd), np.zeros(3)),
    )
    made = regress(x, y, variance, prior).coefficients
    weighted = x.T * precision_of(y - x @ made, variance)
    plain = np.linalg.solve(weighted @ x + np.diag(sd**-2), weighted @ y + prior.mean / sd**2)
    np.testing.assert_allclose(made, plain, atol=0.03)
    assert (regress(x, y, variance, prior._replace(signs=np.ones(3))).coefficients >= 0).all()
