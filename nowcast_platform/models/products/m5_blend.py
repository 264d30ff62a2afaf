"""Forecasts by the blend of Nasios and Vogklis for the M5 competition, carried over to monthly trade."""

from dataclasses import replace
from typing import Literal

import numpy as np

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import RECONCILED, Forecast, Request
from nowcast_platform.models.products.boosted import GLOBAL_WEIGHT, MARKET_WEIGHT, fit_boosted
from nowcast_platform.models.products.hierarchy import hierarchy_of
from nowcast_platform.models.products.m5_quantiles import m5_quantiles
from nowcast_platform.models.settings import ModelSettings

_NETWORK_WEIGHT = 1.5  # the paper's two networks together
_NETWORK_SHARE = _NETWORK_WEIGHT / (_NETWORK_WEIGHT + GLOBAL_WEIGHT + MARKET_WEIGHT)
_SMOOTHING = 0.96


class Settings(ModelSettings):
    members: tuple[Literal["boosted", "mlp"], ...] = ("boosted",)
    """The models to blend. `boosted` is always one."""


def forecast(panel: Panel, request: Request) -> Forecast:
    with_network = "mlp" in Settings.of("m5_blend", request).members
    if with_network:
        registry.lookup("mlp")
    hierarchy, boosted = hierarchy_of(panel), fit_boosted(panel, request)
    point = boosted.predict(request.horizon)
    past = {split: boosted.predict(split.steps, split) for split in boosted.splits}
    notes = []
    if with_network:
        request = replace(request, archive=None, explain=False)
        network = registry.run("mlp", panel, request)
        point = blended(point, network.point)
        notes += [note._replace(text=f"mlp: {note.text}") for note in network.notes if note.fallback]
        for split in past:
            replay = registry.Replay(panel, replace(request, horizon=split.steps))
            past[split] = blended(past[split], replay.earlier("mlp", [split.months_back])[0].point)

    rows = boosted.finished(smoothed(point), request)
    point = hierarchy.with_sums(rows.point)
    past = {split: hierarchy.with_sums(smoothed(then)) for split, then in past.items()}
    quantiles, untuned = m5_quantiles(hierarchy, point, past)
    return replace(
        hierarchy.unstacked(point, quantiles, {RECONCILED: point} if len(hierarchy.upper) else {}),
        notes=[*rows.notes, *notes, *hierarchy.notes(), *untuned],
    )


def blended(trees: Floats, network: Floats) -> Floats:
    """Returns the weighted geometric mean, or the trees alone where the network's is not positive."""
    return trees ** (1 - _NETWORK_SHARE) * np.where(network > 0, network, trees) ** _NETWORK_SHARE


def smoothed(point: Floats) -> Floats:
    """Applies simple exponential smoothing along the steps."""
    smooth = point.copy()
    for step in range(1, point.shape[1]):
        smooth[:, step] = _SMOOTHING * point[:, step] + (1 - _SMOOTHING) * smooth[:, step - 1]
    return smooth
