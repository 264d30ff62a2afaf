import numpy as np
import pytest

from nowcast_platform.models.sable.guards import Guard, exemptions, limits_of, reconstruct

RARE = [900, 10, 20, 30, 40] + [0] * 24


@pytest.mark.parametrize(
    ("history", "factor", "guarded", "guard"),
    [
        ([5] * 30, 10, 109, Guard.NONE),
        ([*RARE, 20], 2, 21, Guard.NONE),
        ([*RARE, 20], 10, 3 * 20, Guard.CAP),
        ([*RARE, 50], 0.1, 0.2 * 30, Guard.FLOOR),
        ([*RARE[:-2], 50, 0], 2, 0.2 * 30, Guard.FLOOR),
    ],
)
def test_only_rare_series_are_floored_and_capped(history, factor, guarded, guard):
    history = np.array([history], dtype=float)
    point, acted = reconstruct(np.array([10.0]), np.log([factor]), limits_of(history), exemptions(history))
    assert point[0] == pytest.approx(0.6 * guarded + 0.4 * 10)
    assert acted[0] == guard


@pytest.mark.parametrize(
    ("history", "guard"),
    [
        ([1] * 6, Guard.NEW),
        ([0] * 30 + [1] * 6, Guard.NEW),
        ([1] * 7, Guard.NONE),
        ([1] + [0] * 23, Guard.NONE),
        ([1] + [0] * 24, Guard.DEAD),
        ([1] * 10 + [-1], Guard.NEGATIVE),
    ],
)
def test_new_dead_and_negative_series_keep_their_anchor(history, guard):
    history = np.array([history], dtype=float)
    exempt = exemptions(history)
    point, _ = reconstruct(np.array([10.0]), np.array([1.0]), limits_of(history), exempt)
    assert exempt[0] == guard
    assert (point[0] == 10) == (guard != Guard.NONE)
