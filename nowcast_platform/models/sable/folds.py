"""Runs the backtest that the correction learns from. Each fold sees only the history up to its own origin."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward
from nowcast_platform.models.gaps import has_gaps, interpolated
from nowcast_platform.models.sable.anchor import anchor_of, candidates, profile_of
from nowcast_platform.models.sable.exogenous import Choice, Exogenous
from nowcast_platform.models.sable.features import TargetEncoder, design
from nowcast_platform.models.sable.guards import Guard, exemptions

PAPERS_FOLDS = 3
_MOST_FOLDS = 48
_WANTED_ROWS = 1_500
_ROWS_AT_ONCE = 10_000


class Folds(NamedTuple):
    """Folds hold a row for each series and fold of one step."""

    features: Floats
    residuals: Floats
    """The anchor's error, in logs."""
    age: Ints
    """How many months before the series' last one the outcome lies."""


def fold_count(series: int) -> int:
    """Returns the paper's three folds where they give enough rows, and more for a small panel."""
    return min(max(-(-_WANTED_ROWS // series), PAPERS_FOLDS), _MOST_FOLDS)


def backtest(
    sample: Panel, rows: Ints, encoder: TargetEncoder, choices: list[Choice], horizon: int
) -> list[Folds | None]:
    """Returns each step's Folds, or None on too short a history. `rows` places the sample in the encoder."""
    observed, regressors, folds = sample.right_aligned(), Exogenous(sample, choices), fold_count(len(sample))
    parts: list[list[Folds]] = [[] for _ in range(horizon)]
    origins = np.arange(1, min(horizon + folds, observed.shape[1]))
    at_once = max(_ROWS_AT_ONCE // len(sample), 1)
    for backs in (origins[first : first + at_once] for first in range(0, len(origins), at_once)):
        # The histories of several origins are stacked, as if they were further series.
        history = _cut(observed, backs)
        history = carry_forward(interpolated(history)) if has_gaps(observed).any() else history
        series, back = np.tile(np.arange(len(sample)), len(backs)), np.repeat(backs, len(sample))
        profile, encodings = profile_of(history), np.concatenate(encoder.before(backs)[:, rows])
        corrected = exemptions(history) == Guard.NONE
        for step in range(max(backs[0] - folds + 1, 1), min(backs[-1], horizon) + 1):
            age = back - step
            actual = observed[series, -1 - age.clip(min=0)]
            usable = corrected & (actual >= 0) & (age >= 0) & (age < folds)
            anchor = anchor_of(candidates(profile, step))
            exogenous = regressors.columns(backs, step)
            features = design(profile, sample.last[series] - back, step, encodings, exogenous)
            residuals = np.log1p(actual[usable]) - np.log1p(anchor[usable])
            parts[step - 1].append(Folds(features[usable], residuals, age[usable]))
    return [Folds(*map(np.concatenate, zip(*part, strict=True))) if part else None for part in parts]


def _cut(observed: Floats, backs: Ints) -> Floats:
    """Returns the right-aligned history as it stood each of `backs` months earlier."""
    cuts = np.full((len(backs), *observed.shape), np.nan)
    for cut, back in zip(cuts, backs, strict=True):
        cut[:, back:] = observed[:, :-back]
    return cuts.reshape(-1, observed.shape[1])
