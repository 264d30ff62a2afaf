"""Forecasts products: a distribution for every series and sum, its points, and points that add up."""

from dataclasses import replace

import numpy as np
import polars as pl
from pydantic import field_validator

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import RECONCILED, Forecast, Note, Request
from nowcast_platform.models.notes import notes_for
from nowcast_platform.models.products import distribution
from nowcast_platform.models.products.coherence import floor_of
from nowcast_platform.models.products.distribution import MIN_ERRORS, TRIMMED
from nowcast_platform.models.products.examples import Examples, future_examples, history_notes, is_signed
from nowcast_platform.models.products.hierarchy import Hierarchy, hierarchy_of
from nowcast_platform.models.products.hurdle import Hurdle, fit_hurdle
from nowcast_platform.models.products.members import members_say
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
from nowcast_platform.models.settings import ModelSettings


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
    say = members_say(members, panel, request, hurdle, row_centres)
    row_centres += say.shift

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
        *say.notes,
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
        details=_details(hurdle, say.weights, horizon) if request.explain else {},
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
