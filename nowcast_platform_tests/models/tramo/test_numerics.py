"""The hand-written numerics, each against a library's."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import linalg, signal, stats
from statsmodels.tsa.arima_process import arma_acovf

from nowcast_platform.models.tramo.kernels import distributions, linear, polynomials, whitening
from nowcast_platform.models.tramo.kernels.structures import AR, Orders
from nowcast_platform_tests.models.tramo.simulated import polynomial, slots

coefficients = st.lists(st.integers(-200, 200).map(lambda i: i / 101), min_size=4, max_size=4).map(np.array)
MODELS = [
    (Orders(0, 0, 0, 0, 0, 0), slots()),
    (Orders(0, 0, 1, 0, 0, 1), slots(ma=[-1.0], sma=-0.6)),
    (Orders(3, 0, 0, 1, 0, 0), slots(ar=[-0.5, 0.2, 0.3], sar=-0.9)),
    (Orders(1, 0, 3, 1, 0, 0), slots(ar=[-0.99], sar=0.4, ma=[0.3, 0.2, -0.1])),
    (Orders(2, 0, 1, 0, 0, 1), slots(ar=[0.6, 0.3], ma=[-0.4], sma=-0.8)),
    (Orders(3, 0, 3, 1, 0, 1), slots(ar=[0.3, -0.2, 0.1], sar=-0.5, ma=[0.5, 0.1, 0.3], sma=0.4)),
]


@given(st.floats(0.01, 80), st.integers(1, 24), st.floats(2, 300))
def test_tail_probabilities(x, degrees, denominator):
    assert distributions.chi_square_tail(x, degrees) == pytest.approx(stats.chi2.sf(x, degrees))
    assert distributions.f_tail(x, degrees, denominator) == pytest.approx(stats.f.sf(x, degrees, denominator))


@given(st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=30))
def test_median(values):
    assert linear.median(np.array(values)) == np.median(values)


def test_qr_residuals_have_lapacks_signs_and_a_dependent_regressor_is_passed_over():
    *x, y = np.random.default_rng(0).normal(size=(4, 30))
    a, diagonal, rotated, b = np.array([x[0], x[1], x[0] - x[1], x[2]]), np.zeros(4), y.copy(), np.zeros(4)
    assert linear.triangulate(a, diagonal) == linear.rotate(a, diagonal, rotated) == 3
    np.testing.assert_allclose(rotated, linalg.qr(np.transpose(x))[0].T @ y)
    linear.back_substitute(a, diagonal, 3, rotated, b)
    np.testing.assert_allclose(b, np.insert(np.linalg.lstsq(np.transpose(x), y)[0], 2, 0))


def test_symmetric_systems():
    x = np.random.default_rng(0).normal(size=(5, 20))
    y = x[:, 0].copy()
    assert linear.solve_symmetric(np.tril(x @ x.T), y)
    np.testing.assert_allclose(x @ x.T @ y, x[:, 0])
    assert not linear.solve_symmetric(np.ones((2, 2)), np.ones(2))


@given(coefficients)
def test_roots_stability_and_reflection(four):
    arma, sizes = np.r_[four, np.zeros(4)], np.abs([*np.roots([1, *four[:3]]), four[3]])
    assume(np.abs(sizes - 1).min() > 1e-3)
    np.testing.assert_allclose(np.poly(polynomials.regular_roots(arma, AR))[1:], four[:3], atol=1e-7)
    assert polynomials.is_stable(arma) == (sizes.max() < 1)
    polynomials.reflect(arma)
    reflected = np.abs([*np.roots([1, *arma[:3]]), arma[3]])
    np.testing.assert_allclose(np.sort(reflected), np.sort(sizes / np.maximum(sizes, 1) ** 2), atol=1e-4)


@given(coefficients, coefficients, st.integers(1, 40))
def test_filters(above, below, n):
    x = np.cos(np.arange(n))
    result = polynomials.filtered(x, polynomials.expanded(above, 0), polynomials.expanded(below / 4, 0))
    np.testing.assert_allclose(result, signal.lfilter(polynomial(above), polynomial(below / 4), x), atol=1e-8)


@pytest.mark.parametrize("n", [5, 17, 50])
@pytest.mark.parametrize(("orders", "arma"), MODELS)
def test_whitening_is_the_dense_cholesky_factor(orders, arma, n):
    gamma = arma_acovf(np.trim_zeros(polynomial(arma[:4])), np.trim_zeros(polynomial(arma[4:])), 50)
    lower = np.linalg.cholesky(linalg.toeplitz(gamma[:n]))
    x = np.random.default_rng(0).normal(size=n)
    np.testing.assert_allclose(whitening.innovations(x, orders, arma), np.linalg.solve(lower, x), atol=1e-8)
    log_determinant = whitening.factorise(whitening.new_factor(orders, n), arma)
    assert log_determinant == pytest.approx(2 * np.log(np.diag(lower)).sum())
