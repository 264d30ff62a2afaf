"""Computes upper tail probabilities. Compiled code that called SciPy's could not be cached."""

import math

from nowcast_platform.models.tramo.kernels.jit import kernel


@kernel
def normal_two_sided(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2.0))


@kernel
def chi_square_tail(x: float, degrees: int) -> float:
    if not x > 0:
        return 1.0
    odd = degrees % 2
    tail = normal_two_sided(math.sqrt(x)) if odd else 0.0
    term = math.exp(-x / 2) * (math.sqrt(2 * x / math.pi) if odd else 1.0)
    for i in range(degrees // 2):
        tail += term
        term *= x / (2 * i + 2 + odd)
    return tail


@kernel
def f_tail(f: float, numerator: float, denominator: float) -> float:
    if not (f > 0 and denominator > 0):
        return 1.0
    a, b, x = denominator / 2, numerator / 2, denominator / (denominator + numerator * f)
    if x < (a + 1) / (a + b + 2):
        return _incomplete_beta(a, b, x)
    return 1 - _incomplete_beta(b, a, 1 - x)


@kernel
def _incomplete_beta(a: float, b: float, x: float) -> float:
    """Evaluates the continued fraction 26.5.8 of Abramowitz and Stegun, by Lentz's method."""
    if x <= 0:
        return 0.0
    fraction, upper, lower = 1.0, 1.0, 0.0
    for i in range(1, 400):
        m = i // 2
        term = x * (-(a + m) * (a + b + m) if i % 2 else m * (b - m)) / ((a + i - 1) * (a + i))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        fraction *= upper * lower
        if abs(upper * lower - 1) < 1e-13:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / (a * fraction)
