"""Computes the weights that 3DX gives to past values, and the grid of parameters that it chooses from.

A row of a grid is (a, b, c): how fast weight decays with age, with distance from the same position in
the season, and with the number of whole seasons gone by.
"""

import numpy as np

from nowcast_platform.core.panel import Floats

# The mean, the last value, seasonal naive, the mean of the same season and the mean of the last season.
CORNERS = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)], dtype=np.float64)
_OVERSHOOT = 0.05  # Drawing beyond [0, 1] and clipping puts some values exactly on each end.


def sampled_grid(size: int, rng: np.random.Generator) -> Floats:
    """Returns the corners, then random rows: at most `size` in all, and none twice."""
    drawn = rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (size, 3)).clip(0, 1)
    undefined = (drawn[:, 0] == 1) & (drawn[:, 1] == 1)
    grid = np.concatenate([CORNERS, drawn[~undefined]])
    _, first = np.unique(grid, axis=0, return_index=True)
    return grid[np.sort(first)][:size]


def kernel(grid: Floats, length: int, period: int) -> Floats:
    """Returns the product of the three factors, not normalised: grid rows by ages 1 to `length`."""
    a, b, c = grid.T[..., None]
    age = np.arange(1, length + 1)
    distance = np.minimum(age % period, period - age % period)
    return (1 - a) ** (age - 1) * (1 - b) ** distance * (1 - c) ** ((age - 1) // period)


def weights(parameters: Floats, length: int, period: int) -> Floats:
    """Returns the weights of a history of `length` values, oldest first."""
    return normalised(kernel(parameters[None], length, period)[0])


def normalised(by_age: Floats) -> Floats:
    """Returns a row of `kernel` as weights, oldest first."""
    if not (total := by_age.sum()):  # All weight is on the same season, which has not been seen yet.
        return np.eye(len(by_age))[-1]
    return by_age[::-1] / total
