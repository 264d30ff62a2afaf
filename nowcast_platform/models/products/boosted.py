"""Fits Tweedie LightGBM: one model for the panel and one for each large market, tuned on three splits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import Forecast, Note, Request
from nowcast_platform.models.products.examples import (
    Examples,
    future_examples,
    history_notes,
    past_examples,
    with_signed_series,
)
from nowcast_platform.models.products.features import FeatureBuilder, Features
from nowcast_platform.models.products.hierarchy import group_numbers, groupings_of
from nowcast_platform.models.products.trees import MIN_EXAMPLES, Trees, grow, side_by_side
from nowcast_platform.models.products.validation import Split, splits_of, yardstick

GLOBAL_WEIGHT, MARKET_WEIGHT = 1.0, 3.5
"""The paper's exponents for lgb_cos and lgb_nas."""
_TWEEDIE = {"objective": "tweedie", "learning_rate": 0.08, "feature_fraction": 0.35}
_CANDIDATES = (
    _TWEEDIE | {"tweedie_variance_power": 1.1, "num_leaves": 15},
    _TWEEDIE | {"tweedie_variance_power": 1.5, "num_leaves": 31},
)
_ROUNDS = (30, 60, 90, 120)
_MAX_EXAMPLES, _MAX_TUNING_EXAMPLES, _MAX_TUNING_SERIES = 240_000, 60_000, 10_000
_MAX_MARKETS, _MIN_MARKET_EXAMPLES = 12, 5_000
_MAX_RATIO = 10.0
_SIZE_POWER = 0.25
_BATCH = 100_000


class _Data(NamedTuple):
    examples: Examples
    features: Features
    ratios: Floats
    """The outcome over the recent mean, so that one model serves every size of series."""

    def take(self, which: np.ndarray) -> "_Data":
        return _Data(self.examples.take(which), self.features.take(which), self.ratios[which])


@dataclass(frozen=True)
class _Part:
    """A _Part is one of the blended models."""

    covers: np.ndarray
    weight: float
    parameters: dict[str, Any]
    rounds: int
    trees: dict[Split | None, Trees]
    """The trees as grown for each split, and under None from all the data."""


@dataclass(frozen=True)
class Boosted:
    panel: Panel
    builder: FeatureBuilder
    splits: list[Split]
    parts: list[_Part]

    def predict(self, horizon: int, split: Split | None = None) -> Floats:
        """Forecasts series by step, from today or from a split's origin."""
        examples = future_examples(self.panel, horizon, split.months_back if split else 0)
        batches = [examples.take(slice(i, i + _BATCH)) for i in range(0, examples.size, _BATCH)]
        means = side_by_side(partial(self._predict, split=split), batches, "Boosted forecasts")
        return np.concatenate(means).reshape(-1, horizon)

    def finished(self, point: Floats, request: Request) -> Forecast:
        """Returns the forecast with the notes, and a stand-in where a Tweedie model does not apply."""
        notes = []
        if self.parts[0].trees[None].booster is None:
            text = f"too little history to learn from ({MIN_EXAMPLES} months in all): used recent means"
            notes.append(Note(None, text, fallback=True))
        elif len(self.splits) < 3:
            notes.append(Note(None, f"the history allows {len(self.splits)} of the 3 validation splits"))
        if self.panel.is_products:
            notes += history_notes(self.panel)
        return with_signed_series(point, notes, self.panel, request)

    def _predict(self, examples: Examples, split: Split | None) -> Floats:
        features = self.builder.build(examples)
        logs, weights = np.zeros(examples.size), np.zeros(examples.size)
        for part in self.parts:
            own = part.covers[examples.rows]
            logs[own] += part.weight * part.trees[split].predict(features.matrix[own])
            weights[own] += part.weight
        return features.mean * np.exp(logs / weights)


def forecast(panel: Panel, request: Request) -> Forecast:
    boosted = fit_boosted(panel, request)
    return boosted.finished(boosted.predict(request.horizon), request)


def fit_boosted(panel: Panel, request: Request) -> Boosted:
    builder, splits = FeatureBuilder(panel), splits_of(panel, request.horizon)
    examples = past_examples(panel, request.horizon, _MAX_EXAMPLES, request.seed)
    features = builder.build(examples)
    data = _Data(examples, features, np.minimum(examples.actuals(panel) / features.mean, _MAX_RATIO))

    tuner = _Tuner(panel, builder, data, splits, request.seed)
    parts = [tuner.tuned(np.ones(len(panel), dtype=bool), GLOBAL_WEIGHT, _CANDIDATES)]
    parts += [
        tuner.tuned(market, MARKET_WEIGHT, [parts[0].parameters]) for market in _markets(panel, examples)
    ]

    def finish(part: _Part) -> _Part:
        trees = _grow(data.take(part.covers[examples.rows]), part.parameters, part.rounds, request.seed)
        return replace(part, trees={**part.trees, None: trees})

    return Boosted(panel, builder, splits, side_by_side(finish, parts, "Growing trees"))


def _markets(panel: Panel, examples: Examples) -> list[np.ndarray]:
    """Returns the series of each large reporter, partner and flow: what a store is in the paper."""
    keys = groupings_of(panel).market
    if not keys.width:
        return []
    market = group_numbers(keys)
    sizes = np.bincount(market[examples.rows], minlength=market.max() + 1)
    largest = np.argsort(-sizes, kind="stable")[:_MAX_MARKETS]
    return [market == number for number in largest if _MIN_MARKET_EXAMPLES <= sizes[number] < examples.size]


def _grow(data: _Data, parameters: dict[str, Any], rounds: int, seed: int) -> Trees:
    if not data.ratios.any():
        return Trees()
    weights = data.features.mean**_SIZE_POWER
    return grow(
        parameters, data.features.matrix, data.ratios, rounds, seed=seed, weights=weights / weights.mean()
    )


class _Tuner:
    """A _Tuner picks parameters and rounds by the series' weighted RMSSE, averaged over the splits."""

    def __init__(
        self, panel: Panel, builder: FeatureBuilder, data: _Data, splits: list[Split], seed: int
    ) -> None:
        self._panel, self._builder, self._splits, self._seed = panel, builder, splits, seed
        drawn = np.random.default_rng(seed).permutation(data.examples.size)[:_MAX_TUNING_EXAMPLES]
        self._data = data.take(np.sort(drawn))

    def tuned(self, covers: np.ndarray, weight: float, candidates: Sequence[dict[str, Any]]) -> _Part:
        rows = np.flatnonzero(covers)
        rows = rows[:: -(-len(rows) // _MAX_TUNING_SERIES)]
        parts, losses = [], []
        for parameters in candidates:
            trials = side_by_side(partial(self._try, covers, rows, parameters), self._splits, "Tuning trees")
            loss = sum((loss for _, loss in trials), np.zeros(len(_ROUNDS)))
            rounds = _ROUNDS[loss.argmin()]
            cut = [trees._replace(rounds=rounds) for trees, _ in trials]
            parts.append(_Part(covers, weight, parameters, rounds, dict(zip(self._splits, cut, strict=True))))
            losses.append(loss.min())
        return parts[np.argmin(losses)]

    def _try(
        self, covers: np.ndarray, rows: Ints, parameters: dict[str, Any], split: Split
    ) -> tuple[Trees, Floats]:
        """Returns the trees grown before the split, and their loss after each of `_ROUNDS`."""
        past = self._data.examples
        known = covers[past.rows] & (past.ages(self._panel) >= split.months_back)
        trees = _grow(self._data.take(known), parameters, _ROUNDS[-1], self._seed)

        judged = self._panel.take(rows)
        ahead = future_examples(judged, split.steps, split.months_back)
        features = self._builder.build(ahead._replace(rows=rows[ahead.rows]))
        logs = trees.staged(features.matrix, _ROUNDS)
        measure, actuals = yardstick(split.history(judged), np.zeros_like(rows)), split.actuals(judged)
        points = (features.mean * np.exp(logs)).reshape(len(_ROUNDS), *actuals.shape)
        return trees, np.array([measure.rmsse(point, actuals).sum() for point in points])
