"""Takes step 2.4 of SABLE: the lagged regressors that rank most like the trade values."""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.models.contract import Note

LAGS = (1, 3, 6)
KEPT = 8
_MIN_PAIRS = 3
_USUAL_LEAD_QUANTILE = 0.75


class Choice(NamedTuple):
    regressor: str
    lag: int
    spearman: float
    lead: int
    """How many months past a series' end the regressor is usually known."""


def select(panel: Panel) -> tuple[list[Choice], list[Note]]:
    """Returns the `KEPT` pairs of regressor and lag with the largest |Spearman|, pooled over all series."""
    choices: list[Choice] = []
    notes: list[Note] = []
    usable: dict[str, Floats] = {}
    for name, x in panel.regressors.items():
        if reason := _reason_to_drop(x, usable):
            notes.append(Note(None, f"left out the regressor {name}: {reason}"))
            continue
        usable[name] = x
    if not usable:
        return [], notes
    y = _places(panel.values)
    for name, x in usable.items():
        lead, places = _usual_lead(panel, x), _places(x)
        latest = panel.last - panel.start + lead
        choices += [Choice(name, lag, _pooled_spearman(y, places, lag, latest), lead) for lag in LAGS]
    ranked = sorted((c for c in choices if np.isfinite(c.spearman)), key=lambda c: -abs(c.spearman))
    return ranked[:KEPT], notes


def carried_note(choices: list[Choice], horizon: int) -> list[Note]:
    short = sorted({choice.regressor for choice in choices if horizon - choice.lag > choice.lead})
    text = f"carried the last value forward where a regressor ends before its lag needs: {', '.join(short)}"
    return [Note(None, text)] if short else []


class Exogenous:
    """Exogenous holds the chosen regressors of some series, as they could be known at any origin."""

    def __init__(self, panel: Panel, choices: list[Choice]) -> None:
        self._choices = choices
        self._ends = panel.last - panel.start
        self._filled = {c.regressor: carry_forward(panel.regressors[c.regressor]) for c in choices}

    def columns(self, months_back: int | Ints, step: int) -> list[Floats]:
        """Returns x[t - lag] for t = origin + `step`, or the last value known then. Origins are stacked."""
        origin = (self._ends - np.reshape(months_back, (-1, 1))).ravel()
        return [_at(self._filled[c.regressor], origin + min(step - c.lag, c.lead)) for c in self._choices]


def _at(x: Floats, columns: Ints) -> Floats:
    rows = np.arange(len(columns)) % len(x)
    return np.where(columns < 0, np.nan, x[rows, np.clip(columns, 0, x.shape[1] - 1)])


def _reason_to_drop(x: Floats, others: dict[str, Floats]) -> str | None:
    known = x[~np.isnan(x)]
    if known.size == 0:
        return "it has no values"
    if known.min() == known.max():
        return "it is constant"
    twins = (name for name, other in others.items() if np.array_equal(x, other, equal_nan=True))
    return next((f"it is the same as {name}" for name in twins), None)


def _usual_lead(panel: Panel, x: Floats) -> int:
    # One lead for all series, so that a regressor published early for one of them does not move the others.
    ends = np.broadcast_to(last_known(x), len(panel))
    leads = (ends - (panel.last - panel.start))[ends >= 0]
    return int(np.quantile(leads, _USUAL_LEAD_QUANTILE, method="lower"))


def _places(values: Floats) -> Ints:
    """Returns each value's place among the distinct ones, or -1 for NaN. One sort then serves every lag."""
    places, known = np.full(values.shape, -1), ~np.isnan(values)
    places[known] = np.unique(values[known], return_inverse=True)[1]
    return places


def _pooled_spearman(y: Ints, x: Ints, lag: int, latest: Ints) -> float:
    """Correlates `_places`. `latest` is the last column of `x` that counts as published, for each series."""
    y = y[:, lag : lag + x.shape[1]]
    x = np.broadcast_to(x[:, : y.shape[1]], y.shape)
    paired = (np.arange(y.shape[1]) <= latest[:, None]) & (x >= 0) & (y >= 0)
    if paired.sum() < _MIN_PAIRS:
        return np.nan
    a, b = _centred_ranks(x[paired]), _centred_ranks(y[paired])
    return float(a @ b / np.sqrt((a @ a) * (b @ b))) if a.any() and b.any() else np.nan


def _centred_ranks(places: Ints) -> Floats:
    """Returns centred ranks. Ties share their mean rank."""
    ties = np.bincount(places)
    return (ties.cumsum() - (ties + len(places)) / 2)[places]
