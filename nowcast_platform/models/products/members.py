"""Gives other models a say in the product ensemble: each pulls the amount as far as its record earns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models.contract import Note, Request
from nowcast_platform.models.products.examples import future_examples
from nowcast_platform.models.products.hurdle import Hurdle
from nowcast_platform.models.registry import Replay

_MAX_PULL = 2.0
_PRIOR_WEIGHT, _PRIOR_STRENGTH = 0.2, 5.0


class Say(NamedTuple):
    shift: Floats
    """What to add to the log amount, series by step."""
    weights: dict[str, float]
    notes: list[Note]


def members_say(
    members: Sequence[str], panel: Panel, request: Request, hurdle: Hurdle, centre: Floats
) -> Say:
    """Returns the members' pull on `centre`, the hurdle model's log amount, series by step."""
    replay = Replay(panel, replace(request, archive=None, explain=False))
    pulls, notes = {}, []
    for member in dict.fromkeys(members):
        try:
            forecast = replay.now(member)
            pulls[member] = _pull(forecast.point, centre)
            notes += [Note(note.row, f"{member}: {note.text}") for note in forecast.notes if note.fallback]
        except MissingInputsError as error:
            notes.append(Note(None, f"left out the member {member}: {error}"))
    if not pulls:
        return Say(np.zeros_like(centre), {}, notes)
    weights = _learn_weights(list(pulls), replay, hurdle)
    shift = np.stack(list(pulls.values()), axis=-1) @ weights
    return Say(shift, dict(zip(pulls, weights.tolist(), strict=True)), notes)


def _learn_weights(members: list[str], replay: Replay, hurdle: Hurdle) -> Floats:
    """Fits non-negative least squares on the newest months with trade, shrunk to a small share for each."""
    from scipy.optimize import nnls

    panel, horizon = replay.panel, replay.request.horizon
    examples = future_examples(panel, horizon, months_back=horizon)
    usable = examples.origins >= 0
    usable[usable] = examples.take(usable).actuals(panel) > 0
    examples = examples.take(usable)
    centre = hurdle.predict(examples, unseen=True).centre
    past = [replay.earlier(member, [horizon])[0].point.ravel()[usable] for member in members]
    pulls = np.column_stack([_pull(point, centre) for point in past])
    prior = np.sqrt(_PRIOR_STRENGTH) * np.eye(len(members))
    wanted = np.r_[_pull(examples.actuals(panel), centre), prior.diagonal() * _PRIOR_WEIGHT / len(members)]
    weights = nnls(np.vstack([pulls, prior]), wanted)[0]
    return weights / max(weights.sum(), 1)


def _pull(amounts: Floats, centre: Floats) -> Floats:
    """Returns the pull of a forecast. One of no trade says nothing about the amount."""
    logs = np.log(amounts, out=centre.copy(), where=amounts > 0)
    return np.clip(logs - centre, -_MAX_PULL, _MAX_PULL)
