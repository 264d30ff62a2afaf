"""Makes LightGBM repeatable: each model is grown on one thread, and several are grown side by side."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.core.parallel import workers
from nowcast_platform.core.progress import track
from nowcast_platform.models.blas import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

MIN_EXAMPLES = 200
_COMMON = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
    "max_bin": 63,
    "min_data_in_leaf": MIN_EXAMPLES // 2,
    "lambda_l2": 10,
    "boost_from_average": False,
    "feature_pre_filter": False,
    "metric": "none",
}


class Trees(NamedTuple):
    """Trees give what to add to a starting guess, on the scale of the objective's link: 0 if none grew."""

    booster: Any = None
    rounds: int | None = None
    """How many of the trees count; by default, all."""

    def predict(self, matrix: np.ndarray) -> Floats:
        return self._sum(matrix, 0, self.rounds)

    def staged(self, matrix: np.ndarray, rounds: Sequence[int]) -> Floats:
        """Predicts after each of these rising numbers of rounds, at the cost of the last alone."""
        return np.cumsum(
            [self._sum(matrix, first, end - first) for first, end in pairwise((0, *rounds))], axis=0
        )

    def _sum(self, matrix: np.ndarray, first: int, count: int | None) -> Floats:
        if self.booster is None or len(matrix) == 0 or first >= self.booster.num_trees():
            return np.zeros(len(matrix))
        return self.booster.predict(matrix, first, count, raw_score=True, num_threads=1)


def grow(
    parameters: Mapping[str, Any],
    matrix: np.ndarray,
    labels: np.ndarray,
    rounds: int,
    *,
    seed: int,
    guess: Floats | None = None,
    weights: Floats | None = None,
) -> Trees:
    if len(labels) < MIN_EXAMPLES or not _varies(matrix):
        return Trees()
    import lightgbm

    data = lightgbm.Dataset(matrix, labels, weight=weights, init_score=guess)
    return Trees(lightgbm.train({**_COMMON, **parameters, "seed": seed % 2**31}, data, rounds))


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item], description: str) -> list[Result]:
    """Maps like `parallel_map`, but never on a cluster: the tasks share one large matrix."""
    with one_blas_thread(), ThreadPoolExecutor(workers()) as pool:
        return list(track(pool.map(function, items), description, len(items)))


def _varies(matrix: np.ndarray) -> bool:
    return bool((np.fmax.reduce(matrix) > np.fmin.reduce(matrix)).any())
