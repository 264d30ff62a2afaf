"""Forecasts products: a distribution for every series and sum, its points, and points that add up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import field_validator

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import RECONCILED, Forecast, Note, Request, notes_for
from nowcast_platform.models.products import distribution
from nowcast_platform.models.products.coherence import floor_of
from nowcast_platform.models.products.distribution import MIN_ERRORS, TRIMMED
from nowcast_platform.models.products.examples import Examples, future_examples, history_notes, is_signed
from nowcast_platform.models.products.hierarchy import Hierarchy, hierarchy_of
from nowcast_platform.models.products.hurdle import Hurdle, fit_hurdle
from nowcast_platform.models.products.opinions import (
    MONTHS_BACK,
    PAST_MONTHS,
    PAST_STEP,
    as_totals,
    country_forecast,
)
from nowcast_platform.models.products.retired import retired_notes, retired_series
from nowcast_platform.models.products.totals import Reconciled, ladder, reconcile
from nowcast_platform.models.products.trees import MIN_EXAMPLES
from nowcast_platform.models.registry import Replay
from nowcast_platform.models.settings import ModelSettings

_MAX_PULL = 2.0
_PRIOR_WEIGHT, _PRIOR_STRENGTH = 0.2, 5.0


class MemberPull(NamedTuple):
    """A MemberPull is how far other models move the amount, each as far as its record earns."""

    shift: Floats
    """What to add to the log amount, series by step."""
    weights: dict[str, float]
    notes: list[Note]


class Settings(ModelSettings):
    members: tuple[str, ...] = ()
    """The registered models to hear beside the hurdle model."""

    @field_validator("members")
    @classmethod
    def _are_other_models(cls, members: tuple[str, ...]) -> tuple[str, ...]:
        others = [name for name in registry.MODELS if name != "ensemble"]
        if unknown := [name for name in members if name not in others]:
            raise ValueError(f"{unknown[0]!r} cannot be a member. Choose from: {', '.join(others)}")
        return members


def forecast(panel: Panel, request: Request) -> Forecast:
    members = Settings.of("ensemble", request).members
    for member in members:
        registry.lookup(member)
    hierarchy, retired = hierarchy_of(panel), retired_series(panel)
    stacked, horizon = hierarchy.stacked(), request.horizon
    hurdle = fit_hurdle(stacked, horizon, request.seed, _importance(hierarchy))
    outlook = hurdle.predict(future_examples(stacked, horizon))
    outlook.chance.reshape(-1, horizon)[np.r_[retired, hierarchy.sums @ ~retired == 0]] = 0

    row_centres = outlook.centre.reshape(-1, horizon)[: len(panel)]
    pull = _member_pull(members, panel, request, hurdle, row_centres)
    row_centres += pull.shift

    best = distribution.best_points(outlook, hurdle.shapes)
    points = {loss: point.reshape(-1, horizon) for loss, point in best.items()}
    quantiles = distribution.quantiles(outlook, hurdle.shapes).reshape(len(stacked), horizon, -1)
    signed = is_signed(stacked)
    if signed.any():
        _put(country_forecast(as_totals(stacked, np.flatnonzero(signed)), horizon), signed, points, quantiles)
    notes = [
        *history_notes(panel),
        *notes_for(signed[: len(panel)], "negative values: forecast by the models of totals"),
        *retired_notes(panel, retired),
        *hierarchy.notes(),
        *_notes(hurdle, horizon),
        *pull.notes,
    ]
    shares = np.where(signed[:, None], points["median"], points.pop(TRIMMED))
    points[RECONCILED] = shares
    if len(hierarchy.upper):
        made = reconcile(
            hierarchy, shares[: len(panel)], _of_chapters(hierarchy, hurdle, points["mean"], signed)
        )
        points[RECONCILED] = made.points
        _put(_centred(made, hierarchy), made.top_rows, points, quantiles)
        notes += [Note(None, f"for the totals, {note.text}") for note in made.top.notes if note.row is None]
    return replace(
        hierarchy.unstacked(points["smape"], quantiles, points),
        notes=notes,
        details=_details(hurdle, pull.weights, horizon) if request.explain else {},
    )


def _put(forecast: Forecast, rows: np.ndarray, points: dict[str, Floats], quantiles: Floats) -> None:
    quantiles[rows] = forecast.quantiles
    for loss, point in forecast.points.items():
        points[loss][rows] = point


def _of_chapters(hierarchy: Hierarchy, hurdle: Hurdle, means: Floats, signed: np.ndarray) -> Floats:
    """Returns the product model's opinion: means, since they add up. Past ones are of months not fitted."""
    rows = ladder(hierarchy)[0].rows
    ends = hierarchy.stacked().last[rows] - hierarchy.bottom.start
    origins = (ends[:, None] - np.array(MONTHS_BACK)).ravel()
    examples = Examples(np.repeat(rows, PAST_MONTHS), origins, np.full(len(origins), PAST_STEP))
    past = distribution.best_points(hurdle.predict(examples, unseen=True), hurdle.shapes)["mean"]
    past = np.where((origins >= 0) & ~signed[examples.rows], past, np.nan)
    return np.hstack([past.reshape(-1, PAST_MONTHS), means[rows]])


def _centred(made: Reconciled, hierarchy: Hierarchy) -> Forecast:
    """Returns the country ensemble's distributions, moved to the values that add up.

    What some partners have already published is certain, and narrows the total's.
    """
    top, wanted = made.top, made.points[made.top_rows]
    assert top.quantiles is not None
    published = hierarchy.with_sums(np.zeros_like(made.points[: len(hierarchy.bottom)]))[made.top_rows]
    floor = floor_of(hierarchy.stacked())[made.top_rows]
    stretch = np.divide(
        wanted - published, top.point, out=np.ones_like(wanted), where=(top.point > 0) & (floor == 0)
    )

    def moved(values: Floats) -> Floats:
        return np.maximum(wanted + stretch * (values - top.point), floor)

    quantiles = np.stack([moved(quantile) for quantile in np.moveaxis(top.quantiles, -1, 0)], axis=-1)
    return Forecast(wanted, quantiles, {loss: moved(point) for loss, point in top.points.items()})


def _importance(hierarchy: Hierarchy) -> Floats:
    """Returns odds for sampling examples, which favour a sum of many series: there are few like it."""
    return np.sqrt(np.r_[np.ones(len(hierarchy.bottom)), hierarchy.sums.sum(axis=1)])


def _notes(hurdle: Hurdle, horizon: int) -> list[Note]:
    notes = []
    if any(trees.booster is None for trees in hurdle.amounts):
        text = f"too little history to learn from ({2 * MIN_EXAMPLES} months with trade): used recent levels"
        notes.append(Note(None, text, fallback=True))
    if len(hurdle.error_steps) < MIN_ERRORS:
        notes.append(
            Note(None, f"under {MIN_ERRORS} past errors: the quantiles assume Laplace errors in logs")
        )
    elif (longest := hurdle.error_steps.max()) < horizon:
        notes.append(Note(None, f"no past errors beyond step {longest}: later intervals may be too narrow"))
    return notes


def _details(hurdle: Hurdle, weights: dict[str, float], horizon: int) -> dict[str, pl.DataFrame]:
    steps = pl.DataFrame({"row": pl.Series([None] * horizon, dtype=pl.Int64), "step": range(1, horizon + 1)})
    errors = len(hurdle.error_steps)
    method = (
        "cross-fitted log errors, pooled over steps" if errors >= MIN_ERRORS else "assumed Laplace errors"
    )
    weights = {"hurdle": max(1.0 - sum(weights.values()), 0.0), **weights}
    shares = pl.DataFrame({"member": list(weights), "weight": list(weights.values())})
    return {
        "calibration": steps.with_columns(method=pl.lit(method), errors=pl.lit(errors, pl.Int64)),
        "ensemble_weights": steps.join(shares, how="cross", maintain_order="left_right"),
    }


def _member_pull(
    members: Sequence[str], panel: Panel, request: Request, hurdle: Hurdle, centre: Floats
) -> MemberPull:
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
        return MemberPull(np.zeros_like(centre), {}, notes)
    weights = _learn_weights(list(pulls), replay, hurdle)
    shift = np.stack(list(pulls.values()), axis=-1) @ weights
    return MemberPull(shift, dict(zip(pulls, weights.tolist(), strict=True)), notes)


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
