"""The product ensemble: a distribution for every series and sum, its points, and points that add up."""

from dataclasses import replace

import numpy as np
import polars as pl
from pydantic import field_validator

from nowcast_platform.models import registry
from nowcast_platform.models.contract import RECONCILED, Forecast, Note, Request
from nowcast_platform.models.products import distribution
from nowcast_platform.models.products.coherence import coherent
from nowcast_platform.models.products.distribution import MIN_ERRORS, TRIMMED
from nowcast_platform.models.products.examples import future_examples, history_notes
from nowcast_platform.models.products.hierarchy import Hierarchy, hierarchy_of
from nowcast_platform.models.products.hurdle import Hurdle, fit_hurdle
from nowcast_platform.models.products.members import members_say
from nowcast_platform.models.products.trees import MIN_EXAMPLES
from nowcast_platform.models.settings import ModelSettings
from nowcast_platform.panel import Floats, Panel


class Settings(ModelSettings):
    members: tuple[str, ...] = ()
    """Registered models to hear beside the hurdle model."""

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
    hierarchy = hierarchy_of(panel)
    stacked, horizon = hierarchy.stacked(), request.horizon
    hurdle = fit_hurdle(stacked, horizon, request.seed, _importance(hierarchy))
    outlook = hurdle.predict(future_examples(stacked, horizon))

    row_centres = outlook.centre.reshape(-1, horizon)[: len(panel)]
    say = members_say(members, panel, request, hurdle, row_centres)
    row_centres += say.shift

    best = distribution.best_points(outlook, hurdle.shapes)
    points = {loss: point.reshape(-1, horizon) for loss, point in best.items()}
    points[RECONCILED] = coherent(hierarchy, points.pop(TRIMMED))
    quantiles = distribution.quantiles(outlook, hurdle.shapes).reshape(len(stacked), horizon, -1)
    return replace(
        hierarchy.unstacked(points["smape"], quantiles, points),
        notes=[*history_notes(panel), *hierarchy.notes(), *_notes(hurdle, horizon), *say.notes],
        details=_details(hurdle, say.weights, horizon) if request.explain else {},
    )


def _importance(hierarchy: Hierarchy) -> Floats:
    """When examples must be sampled, a sum of many series is more often drawn: there are few like it."""
    return np.sqrt(hierarchy.with_sums(np.ones(len(hierarchy.bottom))))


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
