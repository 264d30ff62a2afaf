"""Works on lag polynomials: a cubic in B times a linear factor in B^12, so with lags 1-3 and 12-15 only."""

import math

from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.linear import copy_of, zeros
from nowcast_platform.models.tramo.kernels.structures import AR, MA, PERIOD, Floats, Orders

LENGTH = PERIOD + 4
_LARGEST_AR_ROOT = 0.99999


@inner_loop
def expand(arma: Floats, side: int, polynomial: Floats) -> None:
    """Multiplies out the `AR` or `MA` side into `polynomial`, whose other lags are already 0."""
    polynomial[0], polynomial[PERIOD] = 1.0, arma[side + 3]
    for lag in range(1, 4):
        polynomial[lag] = arma[side + lag - 1]
        polynomial[PERIOD + lag] = arma[side + lag - 1] * arma[side + 3]


@kernel
def expanded(arma: Floats, side: int) -> Floats:
    polynomial = zeros(LENGTH)
    expand(arma, side, polynomial)
    return polynomial


@inner_loop
def multiply(x: Floats, polynomial: Floats, result: Floats) -> None:
    """Sets result = polynomial(B) x, with zeros before the sample. The two arrays must be distinct."""
    for t in range(len(result)):
        result[t] = x[t]
    for lag in range(1, LENGTH):
        coefficient = polynomial[lag]
        if coefficient != 0:
            later = result[lag:]
            for t in range(len(later)):
                later[t] += coefficient * x[t]


@inner_loop
def divide(x: Floats, polynomial: Floats, start: int) -> None:
    """Sets x = x / polynomial(B), in place from `start` on, with zeros before the sample."""
    c = polynomial
    c1, c2, c3, c12, c13, c14, c15 = c[1], c[2], c[3], c[12], c[13], c[14], c[15]
    x1 = x2 = x3 = x12 = x13 = x14 = x15 = 0.0
    for t in range(len(x)):
        x12, x13, x14, x15 = x[t - PERIOD] if t >= PERIOD else 0.0, x12, x13, x14
        value = x[t]
        if t >= start:
            value = value - c15 * x15 - c14 * x14 - c13 * x13 - c12 * x12 - c3 * x3 - c2 * x2 - c1 * x1
        x[t] = value
        x1, x2, x3 = value, x1, x2


@kernel
def filtered(x: Floats, numerator: Floats, denominator: Floats) -> Floats:
    result = zeros(len(x))
    multiply(x, numerator, result)
    divide(result, denominator, 0)
    return result


@kernel
def differencing_polynomial(orders: Orders) -> Floats:
    factors = zeros(4)
    factors[0], factors[1], factors[3] = -orders.d, orders.d == 2, -orders.sd
    return expanded(factors, 0)


@kernel
def differenced(x: Floats, d: int, sd: int) -> Floats:
    result = copy_of(x)
    for i in range(d + sd):
        lag = 1 if i < d else PERIOD
        for t in range(len(result) - lag):
            result[t] = result[t + lag] - result[t]
    return result[: max(len(x) - d - PERIOD * sd, 0)]


@inner_loop
def regular_roots(arma: Floats, side: int) -> tuple[complex, complex, complex]:
    """Returns the three roots of the regular factor; those beyond its order are 0."""
    a, b, c = arma[side], arma[side + 1], arma[side + 2]
    real = _real_root(a, b, c) if c != 0 else 0.0
    half_sum = -(a + real) / 2
    product = b + real * (a + real)
    discriminant = half_sum * half_sum - product
    gap = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return complex(half_sum, gap), complex(half_sum, -gap), complex(real, 0.0)
    larger = half_sum + math.copysign(gap, half_sum)
    return complex(larger, 0.0), complex(product / larger if larger else 0.0, 0.0), complex(real, 0.0)


@inner_loop
def _real_root(a: float, b: float, c: float) -> float:
    """Returns a real root of x^3 + a x^2 + b x + c, by Viete's formula or Cardano's."""
    q, r = (a * a - 3 * b) / 9, (2 * a * a * a - 9 * a * b + 27 * c) / 54
    if r * r < q * q * q:
        return -2 * math.sqrt(q) * math.cos(math.acos(r / math.sqrt(q * q * q)) / 3) - a / 3
    u = -math.copysign((abs(r) + math.sqrt(r * r - q * q * q)) ** (1 / 3), r)
    return u + (q / u if u else 0.0) - a / 3


@inner_loop
def is_stable(arma: Floats) -> bool:
    """Returns whether every AR and MA root lies inside the unit circle."""
    return _within(arma, AR, 1.0) and _within(arma, MA, 1.0)


@inner_loop
def _within(arma: Floats, side: int, radius: float) -> bool:
    """Returns whether the roots lie within a circle, by Jury's conditions."""
    a, b, c = arma[side] / radius, arma[side + 1] / radius**2, arma[side + 2] / radius**3
    return abs(arma[side + 3]) < radius and abs(a + c) < 1 + b and abs(b - a * c) < 1 - c * c


@inner_loop
def reflect(arma: Floats) -> None:
    """Moves the roots that lie outside the unit circle to their mirror images inside it."""
    for side, radius in ((AR, _LARGEST_AR_ROOT), (MA, 1.0)):
        if not _within(arma, side, radius):
            x, y, z = regular_roots(arma, side)
            x, y, z = _inside(x, radius), _inside(y, radius), _inside(z, radius)
            arma[side] = -(x + y + z).real
            arma[side + 1] = (x * y + x * z + y * z).real
            arma[side + 2] = -(x * y * z).real
            arma[side + 3] = _inside(complex(arma[side + 3], 0.0), radius).real


@inner_loop
def _inside(root: complex, radius: float) -> complex:
    size = abs(root)
    return root if size <= radius else root * (min(1 / size, radius) / size)


@inner_loop
def largest_positive_ar_root(arma: Floats, imaginary: float, below: float) -> float:
    """Returns the largest modulus under `below` of a regular AR root near the positive axis, or 0."""
    largest = 0.0
    for root in regular_roots(arma, AR):
        if root.real > 0 and abs(root.imag) <= imaginary and largest < abs(root) < below:
            largest = abs(root)
    return largest
