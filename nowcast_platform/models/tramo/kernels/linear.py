"""Does small dense linear algebra. A matrix has a variable in each row, so every loop runs along memory.

At these sizes plain loops beat calls to BLAS, and they compile far faster than array expressions.
"""

import math

import numpy as np

from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.structures import Floats

_COLLINEAR = 1e-11
_SINGULAR = 1e-13


@inner_loop
def dot(x: Floats, y: Floats) -> float:
    """Returns the dot product over the length of `x`."""
    result = 0.0
    for i in range(len(x)):
        result += x[i] * y[i]
    return result


@inner_loop
def add_multiple(target: Floats, factor: float, x: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * x[i]


@inner_loop
def assign(target: Floats, x: Floats) -> None:
    for i in range(len(target)):
        target[i] = x[i]


@inner_loop
def average(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total / len(x)


@inner_loop
def largest_size(x: Floats) -> float:
    largest = 0.0
    for i in range(len(x)):
        if abs(x[i]) > largest:
            largest = abs(x[i])
    return largest


@kernel
def zeros(length: int) -> Floats:
    return np.zeros(length)


@kernel
def zero_matrix(rows: int, length: int) -> Floats:
    return np.zeros((rows, length))


@kernel
def copy_of(x: Floats) -> Floats:
    result = np.empty(len(x))
    assign(result, x)
    return result


@kernel
def demeaned(x: Floats) -> Floats:
    result, mean = copy_of(x), average(x)
    for i in range(len(x)):
        result[i] -= mean
    return result


@inner_loop
def triangulate(a: Floats, diagonal: Floats) -> int:
    """Does Householder QR on the first `len(diagonal)` rows, in place, as LAPACK. Returns the rank.

    A row that depends on earlier ones is passed over, with 0 on the diagonal.
    """
    rank = 0
    for j in range(len(diagonal)):
        row = a[j]
        rank_before = rotate(a, diagonal[:j], row)
        explained, left = dot(row[:rank_before], row), dot(row[rank:], row[rank:])
        diagonal[j] = 0.0
        if left > _COLLINEAR * _COLLINEAR * explained:
            diagonal[j] = -math.copysign(math.sqrt(left), row[rank])
            row[rank] -= diagonal[j]
            rank += 1
    return rank


@inner_loop
def rotate(a: Floats, diagonal: Floats, y: Floats) -> int:
    """Replaces y by Q'y. Returns the rank: from there on, y holds the QR residuals."""
    rank = 0
    for j in range(len(diagonal)):
        if diagonal[j] != 0:
            mirror, rest = a[j, rank:], y[rank:]
            add_multiple(rest, dot(mirror, rest) / (diagonal[j] * mirror[0]), mirror)
            rank += 1
    return rank


@inner_loop
def back_substitute(a: Floats, diagonal: Floats, rank: int, y: Floats, b: Floats) -> None:
    """Solves R b = y, using up the first `rank` elements of y."""
    for j in range(len(diagonal) - 1, -1, -1):
        b[j] = 0.0
        if diagonal[j] != 0:
            rank -= 1
            b[j] = y[rank] / diagonal[j]
            for i in range(rank):
                y[i] -= b[j] * a[j, i]


@kernel
def inverse_factor(a: Floats, diagonal: Floats, rank: int) -> Floats:
    """Returns the columns of R^-1, as rows. Their outer products sum to (X'X)^-1."""
    inverse, unit = zero_matrix(rank, len(diagonal)), zeros(rank)
    for i in range(rank):
        for j in range(rank):
            unit[j] = i == j
        back_substitute(a, diagonal, rank, unit, inverse[i])
    return inverse


@inner_loop
def solve_symmetric(matrix: Floats, y: Floats) -> bool:
    """Solves in place by Cholesky, from the lower triangle. Returns whether it was positive definite.

    An unknown that the others determine is set to 0.
    """
    definite = True
    for i in range(len(y)):
        for j in range(i + 1):
            left = matrix[i, j]
            for m in range(j):
                left -= matrix[i, m] * matrix[j, m]
            if j < i:
                matrix[i, j] = left * matrix[j, j]
                y[i] -= matrix[i, j] * y[j]
            elif left > _SINGULAR * abs(matrix[i, i]):
                matrix[i, i] = 1 / math.sqrt(left)
            else:
                matrix[i, i], definite = 0.0, False
        y[i] *= matrix[i, i]
    for i in range(len(y) - 1, -1, -1):
        y[i] *= matrix[i, i]
        for j in range(i):
            y[j] -= matrix[i, j] * y[i]
    return definite


@inner_loop
def select(x: Floats, rank: int) -> float:
    """Returns the value that sorting would put at `rank`. Reorders x, leaving no larger value before it."""
    low, high = 0, len(x) - 1
    while low < high:
        pivot, i, j = x[rank], low, high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while pivot < x[j]:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return x[rank]


@kernel
def median(x: Floats) -> float:
    values, half = copy_of(x), len(x) // 2
    upper = select(values, half)
    return upper if len(x) % 2 else (upper + select(values[:half], half - 1)) / 2
