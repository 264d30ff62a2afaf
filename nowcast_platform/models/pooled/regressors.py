"""Builds the X* regressors as the pooled regression takes them: each one's change over three months."""

from collections.abc import Mapping

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel, carry_forward, last_known
from nowcast_platform.models.contract import UNUSED, Note, Request
from nowcast_platform.models.notes import notes_for

_CHANGE_MONTHS = 3


def chosen_lags(panel: Panel, request: Request) -> tuple[dict[str, Ints], list[Note]]:
    """Returns the declared regressors that can tell something or, if none, the panel's own, unlagged."""
    offered = request.lags or {name: np.zeros(len(panel), dtype=np.int64) for name in panel.regressors}
    lags: dict[str, Ints] = {}
    notes = []
    for name, lag in offered.items():
        x = panel.regressors.get(name)
        if x is None or np.isnan(x).all():
            notes.append(Note(None, f"the regressor {name} has no values: left out"))
        elif not (np.abs(np.diff(carry_forward(x))) > 0).any():
            notes.append(Note(None, f"the regressor {name} is constant: left out"))
        elif twin := _twin(panel, name, lag, lags):
            notes.append(Note(None, f"the regressor {name} repeats {twin}: left out"))
        else:
            lags[name] = lag
            stops_early = (lag != UNUSED) & (panel.start + last_known(x) < panel.last + 1 - lag)
            text = f"{name} stops before the month that its lag needs: used its latest change"
            notes += notes_for(stops_early, text) if request.lags else []
    return lags, notes


def regressor_changes(panel: Panel, lags: Mapping[str, Ints], origin: Ints, step: int) -> Floats:
    """Returns the change that a forecast from each month could have used, series by month by regressor.

    It ends `lag` months before the month forecast or, if the regressor is not known that far beyond
    today's `origin`, as far beyond each month as it is known today.
    """
    months = np.arange(panel.values.shape[1])
    changes = np.zeros((*panel.values.shape, len(lags)))
    for column, (name, lag) in enumerate(lags.items()):
        x = panel.regressors.get(name)
        if x is None or not x.size:
            continue
        end = months + np.minimum(step - lag, last_known(x) - origin)[:, None]
        filled = np.broadcast_to(carry_forward(x), (len(panel), x.shape[1]))
        now, before = (
            np.take_along_axis(filled, (end - back).clip(0, x.shape[1] - 1), axis=1)
            for back in (0, _CHANGE_MONTHS)
        )
        size = (np.abs(now) + np.abs(before)) / 2
        np.divide(now - before, size, out=changes[..., column], where=(size > 0) & (lag != UNUSED)[:, None])
    return changes


def _twin(panel: Panel, name: str, lag: Ints, kept: Mapping[str, Ints]) -> str | None:
    for other, other_lag in kept.items():
        same_values = np.array_equal(panel.regressors[name], panel.regressors[other], equal_nan=True)
        if same_values and np.array_equal(lag, other_lag):
            return other
    return None
