"""Forecasts by the blend of Nasios and Vogklis for the M5 competition, carried over to monthly trade."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, RECONCILED, Forecast, Note, Request
from nowcast_platform.models.nan_statistics import quantiles as quantiles_of
from nowcast_platform.models.products.boosted import GLOBAL_WEIGHT, MARKET_WEIGHT, fit_boosted
from nowcast_platform.models.products.hierarchy import BOTTOM, HEADING, LEVELS, Hierarchy, hierarchy_of
from nowcast_platform.models.products.validation import Split, yardstick
from nowcast_platform.models.settings import ModelSettings

_NETWORK_WEIGHT = 1.5  # the paper's two networks together
_NETWORK_SHARE = _NETWORK_WEIGHT / (_NETWORK_WEIGHT + GLOBAL_WEIGHT + MARKET_WEIGHT)
_SMOOTHING = 0.96
_SHARES = np.array(QUANTILES)
_TOP_STRETCH = 1.03
_PAPER_FACTORS = np.array([0.249, 0.416, 0.707, 0.795, 1.0, 1.218, 1.323, 1.720, 2.041])
"""The paper's table 7, for products."""
_LONG_MONTHS, _SHORT_MONTHS, _SHORT_WEIGHT = 36, 12, 1.75
_SEASONAL_YEARS = (5, 3)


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


def m5_quantiles(
    hierarchy: Hierarchy, point: Floats, past: Mapping[Split, Floats]
) -> tuple[Floats, list[Note]]:
    """Returns the paper's quantiles, and notes: the point times a level's factor, corrected by the history.

    `point` and each split's `past` have the rows of `hierarchy.stacked()`.
    """
    factors, notes = _level_factors(hierarchy, past)
    quantiles = point[..., None] * factors[hierarchy.levels][:, None]
    if hierarchy.bottom.is_products:
        history = np.maximum(hierarchy.stacked().right_aligned(), 0)
        series, headings = hierarchy.levels == BOTTOM, hierarchy.levels == HEADING
        recent, seasonal = _recent(history[series]), _seasonal(history[series], point.shape[1])
        seasonal = np.where(np.isnan(seasonal), recent, seasonal)
        quantiles[series] = 0.2 * quantiles[series] + 0.7 * recent + 0.1 * seasonal
        quantiles[headings] = 0.91 * quantiles[headings] + 0.09 * _recent(history[headings])
    # The point stays the median, and no quantile crosses it.
    quantiles, median = np.sort(quantiles, axis=-1), point[..., None]
    sides = [np.minimum(quantiles, median), np.maximum(quantiles, median)]
    return np.select([_SHARES < 0.5, _SHARES > 0.5], sides, median), notes


def best_factors(ratios: Floats, weights: Floats, *, symmetric: bool) -> Floats:
    """Returns weighted quantiles of actual / forecast, where pinball loss is least without any search."""
    if symmetric:
        widths = np.quantile(
            np.abs(ratios - 1), np.abs(2 * _SHARES - 1), weights=weights, method="inverted_cdf"
        )
        return np.maximum(1 + np.sign(_SHARES - 0.5) * widths, 0)
    return np.quantile(ratios, _SHARES, weights=weights, method="inverted_cdf")


def _level_factors(hierarchy: Hierarchy, past: Mapping[Split, Floats]) -> tuple[Floats, list[Note]]:
    stacked, levels = hierarchy.stacked(), hierarchy.levels
    ratios, weights = [np.zeros((len(levels), 0))], [np.zeros((len(levels), 0))]
    for split, point in past.items():
        actuals = np.maximum(split.actuals(stacked), 0)
        usable = (point > 0) & ~np.isnan(actuals)
        ratios.append(np.divide(actuals, point, out=np.zeros_like(point), where=usable))
        weights.append(
            np.where(usable, point * yardstick(split.history(stacked), levels).per_absolute[:, None], 0)
        )
    ratio, weight = np.hstack(ratios), np.hstack(weights)

    factors, untuned = np.tile(_PAPER_FACTORS, (len(LEVELS), 1)), []
    for level in np.unique(levels):
        own = (levels == level)[:, None] & (weight > 0)
        if own.any():
            factors[level] = best_factors(ratio[own], weight[own], symmetric=level < HEADING)
            factors[level, -1] *= _TOP_STRETCH
        else:
            untuned.append(LEVELS[level])
    text = f"no past errors to fit quantiles to ({', '.join(untuned)}): used the M5 paper's factors"
    return factors, [Note(None, text)] if untuned else []


def _recent(history: Floats) -> Floats:
    long, short = (quantiles_of(history[:, -n:], QUANTILES) for n in (_LONG_MONTHS, _SHORT_MONTHS))
    return ((long + _SHORT_WEIGHT * short) / (1 + _SHORT_WEIGHT))[:, None]


def _seasonal(history: Floats, horizon: int) -> Floats:
    """Returns quantiles of the same calendar month, where the paper has the same weekday."""
    months = 12 * max(_SEASONAL_YEARS)
    padded = np.pad(
        history[:, -months:], ((0, 0), (max(months - history.shape[1], 0), 0)), constant_values=np.nan
    )
    steps = [
        np.mean(
            [quantiles_of(padded[:, step % 12 :: 12][:, -n:], QUANTILES) for n in _SEASONAL_YEARS],
            axis=0,
        )
        for step in range(horizon)
    ]
    return np.stack(steps, axis=1)
