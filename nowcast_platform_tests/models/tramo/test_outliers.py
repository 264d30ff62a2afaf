import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import median_abs_deviation

from nowcast_platform.models.tramo.kernels.design import design, regressors
from nowcast_platform.models.tramo.kernels.outliers import critical_value, scan, search_outliers
from nowcast_platform.models.tramo.kernels.structures import AO, LS, TC
from nowcast_platform.models.tramo.kernels.whitening import innovations
from nowcast_platform_tests.models.tramo.simulated import (
    AIRLINE,
    airline,
    model_of,
    polynomial,
    series_of,
    slots,
)

N = 84
CLEAN = airline(N, seed=1)


def pattern(date, kind):
    return regressors(series_of(np.zeros(N)), model_of(AIRLINE, outliers=[(date, kind)]))[0]


def found(z, missing=()):
    model = search_outliers(series_of(z, missing), model_of(AIRLINE), critical_value(N))
    return [divmod(outlier, 3) for outlier in model.outliers]


def test_the_critical_value_rises_with_the_length():
    assert [critical_value(n) for n in (36, 130, 900)] == pytest.approx([3.3, 3.5, 4.3])


@pytest.mark.parametrize("planted", [(5, AO), (40, LS), (70, TC)])
def test_the_scan_gives_the_statistic_of_the_plain_formula(planted):
    series, arma = series_of(CLEAN + 15 * pattern(*planted)), slots(ma=[-0.5], sma=-0.6)
    u = design(series, model_of(AIRLINE))[-1]
    e = innovations(u, AIRLINE, arma)
    step = pattern(*planted) + (planted[1] == LS)
    v = lfilter(polynomial([-1, 0, 0, -1]), polynomial(arma[4:]), step)[13:]
    tau = abs(v @ e) / np.sqrt(v @ v) / median_abs_deviation(e, scale="normal")
    expected = (3 * planted[0] + planted[1], tau, v @ e / (v @ v))
    assert scan(series, model_of(AIRLINE), arma, u) == pytest.approx(expected, rel=1e-5)


def test_each_kind_is_found_and_nothing_else():
    planted = [(25, TC), (45, AO), (60, LS)]
    assert found(CLEAN) == []
    assert found(CLEAN + sum(15 * pattern(*outlier) for outlier in planted)) == planted


def test_a_jump_in_the_last_month_can_only_be_additive():
    assert found(CLEAN + 15 * pattern(N - 1, LS))[-1] == (N - 1, AO)


def test_a_filled_gap_is_no_outlier():
    assert found(CLEAN + 15 * pattern(45, AO), missing=[45]) == []
