"""Computes sums, differences and growth rates of published values and nowcasts, with their intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats
from nowcast_platform.models.adjustment.joint_errors import LEVELS, joint_offsets

MEASURES = ("month", "three_months", "quarter", "year")
_SMALLEST_RATIO = 1e-3  # Stands in for a quantile of zero or less, which has no log.


class Flows(NamedTuple):
    """Flows hold one or more flows of trade. Only their last few months can be nowcasts."""

    values: Floats
    """The values, series by flow by month."""
    offsets: Floats
    """Each quantile less the value, series by flow by last month by level. 0 if published, NaN if unknown."""
    correlation: Floats
    """The correlation of the errors in those last months, from `correlations`."""

    @classmethod
    def of(cls, values: Sequence[Floats], offsets: Sequence[Floats], correlation: Floats) -> "Flows":
        """Stacks an array for each flow. Of the offsets it keeps the months that `correlation` covers."""
        first = offsets[0].shape[1] - correlation.shape[-1] // len(values)
        return cls(np.stack(values, axis=1), np.stack(offsets, axis=1)[:, :, first:], correlation)

    def take(self, chosen: Sequence[int]) -> "Flows":
        months = self.offsets.shape[2]
        kept = np.add.outer(np.multiply(chosen, months), np.arange(months)).ravel()
        return Flows(
            self.values[:, chosen], self.offsets[:, chosen], self.correlation[:, kept[:, None], kept]
        )


class Figure(NamedTuple):
    """A Figure holds a result for each series, which is NaN where it is undefined."""

    value: Floats
    quantiles: Floats

    def probability_below_zero(self) -> Floats:
        """Returns it for each series, or NaN without an interval. The value is taken for the median.

        The log of the odds runs straight from one quantile to the next, and on beyond the outer ones.
        """
        middle = len(LEVELS) // 2
        knots, levels = np.insert(self.quantiles, middle, self.value, axis=1), np.insert(LEVELS, middle, 0.5)
        log_odds, rows = np.log(levels / (1 - levels)), np.arange(len(knots))
        at = ((knots < 0).sum(axis=1) - 1).clip(0, len(levels) - 2)
        with np.errstate(all="ignore"):
            share = knots[rows, at] / -np.abs(knots[rows, at + 1] - knots[rows, at])
            found = 1 / (1 + np.exp(-log_odds[at] - share * np.diff(log_odds)[at]))
        return np.where(np.isnan(knots).any(axis=1), np.nan, np.where(np.isnan(found), self.value < 0, found))


def weighted_sum(flows: Flows, weights: Floats) -> Figure:
    """Returns the sum under `weights`, which is flow by month. Exports less imports has a 1 and a -1."""
    value = _sum(flows, weights)
    return Figure(value, value[:, None] + joint_offsets(_effects(flows, weights), flows.correlation))


def growth(flows: Flows, now: Floats, before: Floats) -> Figure:
    """Returns the growth from one weighted sum to another, in percent. The errors add up in logs."""
    top, base = _sum(flows, now), _sum(flows, before)
    with np.errstate(all="ignore"):
        ratio = np.where((base > 0) & (top >= 0), top / base, np.nan)
        top_effects, base_effects = (
            np.log(np.maximum(1 + _effects(flows, weights) / size[:, None, None], _SMALLEST_RATIO))
            for weights, size in ((now, top), (before, base))
        )
        ratios = ratio[:, None] * np.exp(joint_offsets(top_effects - base_effects, flows.correlation))
    return Figure(100 * (ratio - 1), 100 * (ratios - 1))


def growth_by_month(flows: Flows, measure: str, months: range) -> Figure:
    """Returns the growth of the flows' sum in `months`, their last ones and the result's second axis."""
    every_month = range(months.stop - flows.values.shape[2], months.stop)
    return _by_month(
        growth(flows, *(mean_over(period, every_month)[None] for period in periods(month)[measure]))
        for month in months
    )


def sum_by_month(flows: Flows, signs: Floats, months: int) -> Figure:
    """Returns the sum of each flow times its sign, in that many last months: the result's second axis."""
    return _by_month(
        weighted_sum(flows, np.outer(signs, only)) for only in np.eye(flows.values.shape[2])[-months:]
    )


def periods(month: Month) -> dict[str, tuple[range, range]]:
    """Returns, for each of `MEASURES` up to this month, the months whose means it compares."""
    end, quarter = month + 1, month - month % 3
    return {
        "month": (range(month, end), range(month - 1, month)),
        "three_months": (range(end - 3, end), range(end - 6, end - 3)),
        "quarter": (range(quarter, end), range(quarter - 3, quarter)),
        "year": (range(month, end), range(month - 12, month - 11)),
    }


def mean_over(period: range, months: range) -> Floats:
    """Returns the weights that average a period over `months`, or NaN if they lack a part of it."""
    if period[0] not in months or period[-1] not in months:
        return np.full(len(months), np.nan)
    weights = np.zeros(len(months))
    weights[period.start - months.start : period.stop - months.start] = 1 / len(period)
    return weights


def _by_month(figures: Iterable[Figure]) -> Figure:
    return Figure(*(np.stack(arrays, axis=1) for arrays in zip(*figures, strict=True)))


def _sum(flows: Flows, weights: Floats) -> Floats:
    return np.where(weights == 0, 0, weights * flows.values).sum(axis=(1, 2))


def _effects(flows: Flows, weights: Floats) -> Floats:
    series, count, months, levels = flows.offsets.shape
    last = weights[:, weights.shape[1] - months :, None]
    return np.where(last == 0, 0, last * flows.offsets).reshape(series, count * months, levels)
