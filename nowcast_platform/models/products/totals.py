"""Takes totals from the models that are good at totals, and makes the parts add up to them.

Going up from chapters to partners to the total, each sum is a weighted mean of two opinions: a model of the
sum itself, and the sum of its parts. Going down, each level is scaled to the one above.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import PARTNER, Floats, Ints, Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.models.nan_statistics import count, median
from nowcast_platform.models.products.coherence import carried_down, floor_of
from nowcast_platform.models.products.hierarchy import Hierarchy, adding_up
from nowcast_platform.models.products.opinions import (
    PAST_MONTHS,
    as_totals,
    country_view,
    outcomes,
    pooled_opinion,
)

_CHAPTER_PRIOR, _TOTAL_PRIOR = 0.5, 0.3
"""The weight of the model of the sum itself, while both opinions have missed alike."""
_SAME_MONTH_VOTES = 6
_LEAST_CHAPTER_SHARE, _MOST_CHAPTERS = 0.01, 300
_UNBIASED_MONTHS, _LARGEST_LOG_MISS = 24, 0.7
_LEEWAY = 0.3
"""How far a total may stray from `pooled` on the total alone, in that model's usual errors."""
_BLIND_MISSES = 5
"""The miss by `pooled`, in the same month a year ago, that lifts the limit on that side."""


class Level(NamedTuple):
    rows: Ints
    """The sums' rows in `Hierarchy.stacked()`."""
    group: Ints
    """The position in `rows` of the sum of each row of the level below."""


class Reconciled(NamedTuple):
    points: Floats
    """The points, in the rows of `Hierarchy.stacked()`."""
    top_rows: Ints
    top: Forecast
    """The country ensemble's own forecast of those rows: the partners' sums and the totals."""


def ladder(hierarchy: Hierarchy) -> list[Level]:
    """Returns each partner's chapters, the partners, and the totals: without partners, the same twice."""
    top = "total" if PARTNER in hierarchy.bottom.keys.columns else "partner"
    levels, below = [], np.arange(len(hierarchy.members))
    for name in ("partner_chapter", "partner", top):
        rows, first, group = np.unique(hierarchy.ancestors(name), return_index=True, return_inverse=True)
        levels.append(Level(rows, group[below]))
        below = first
    return levels


def reconcile(hierarchy: Hierarchy, shares: Floats, of_chapters: Floats) -> Reconciled:
    """Makes the levels add up. `shares` split a chapter; `of_chapters` is the product model's opinion."""
    stacked, counted = hierarchy.stacked(), shares[hierarchy.members]
    chapter, partner, total = ladder(hierarchy)
    top_rows = np.union1d(partner.rows, total.rows)
    view = country_view(as_totals(stacked, top_rows), shares.shape[1])
    of_partner, of_total = (np.searchsorted(top_rows, level.rows) for level in (partner, total))

    chapters = _chapters(as_totals(stacked, chapter.rows), partner.group, of_chapters)
    # A chapter stays at nothing if all its series do, as when they are retired.
    chapters[:, PAST_MONTHS:] *= adding_up(chapter.group) @ np.abs(counted) > 0
    partners = _with_parts(stacked, partner, view.opinion[of_partner], chapters)
    summed = adding_up(total.group) @ partners
    has_several = np.bincount(total.group)[:, None] > 1
    totals = np.where(has_several, _with_parts(stacked, total, view.opinion[of_total], partners), summed)
    totals = _near_pooled(as_totals(stacked, total.rows), totals, view.pooled_past[of_total])

    # A total whose partners end in different months has no say, since its steps are not theirs.
    is_even = hierarchy.is_even[total.rows - len(shares), None]
    wanted = np.where(is_even, totals, summed[:, PAST_MONTHS:])
    wanted = carried_down(partners[:, PAST_MONTHS:], total.group, wanted)
    wanted = carried_down(chapters[:, PAST_MONTHS:], partner.group, wanted)
    bottom = shares.copy()
    bottom[hierarchy.members] = carried_down(counted, chapter.group, wanted)
    points = hierarchy.with_sums(np.maximum(bottom, floor_of(hierarchy.bottom)))
    return Reconciled(points, top_rows, view.forecast)


def weighed(own: Floats, parts: Floats, actual: Floats, prior: float) -> Floats:
    """Weighs opinions. The odds on each are its prior's, over the square of its absolute errors.

    The error in the same month a year earlier counts several times, since it shows who knows the season.
    """
    errors = np.abs(np.stack([own, parts])[..., :PAST_MONTHS] - actual)
    errors = np.where(np.isnan(errors).any(axis=0), 0, errors)
    extra = (_SAME_MONTH_VOTES - 1) * errors[..., np.arange(own.shape[1] - PAST_MONTHS) % PAST_MONTHS]
    own_error, parts_error = errors.sum(axis=2, keepdims=True) + np.dstack([np.zeros_like(errors), extra])
    both = own_error + parts_error
    blame = np.divide(own_error, both, out=np.full_like(both, 0.5), where=both > 0)
    votes = prior * (1 - blame) ** 2
    weight = votes / (votes + (1 - prior) * blame**2)
    return np.where(np.isnan(own), parts, np.where(np.isnan(parts), own, parts + weight * (own - parts)))


def unbiased(opinion: Floats, actual: Floats) -> Floats:
    """Scales by the mean miss in logs, as if some further months had shown none. A sum of medians is low."""
    past = opinion[:, :PAST_MONTHS]
    usable = (past > 0) & (actual > 0) & ~(actual < 0).any(axis=1, keepdims=True)
    misses = np.log(np.divide(actual, past, out=np.full_like(past, np.nan), where=usable))
    total = np.nansum(misses.clip(-_LARGEST_LOG_MISS, _LARGEST_LOG_MISS), axis=1)
    return opinion * np.exp(total / (count(misses) + _UNBIASED_MONTHS))[:, None]


def _chapters(panel: Panel, partner: Ints, of_products: Floats) -> Floats:
    """Forecasts the chapters. `pooled` is heard on those that matter most to their partner."""
    actual = outcomes(panel)
    size = np.nansum(np.abs(actual), axis=1)
    share = size / np.maximum(np.bincount(partner, size)[partner], np.finfo(float).tiny)
    largest = np.argsort(-share, kind="stable")[:_MOST_CHAPTERS]
    heard = np.sort(largest[share[largest] >= _LEAST_CHAPTER_SHARE])
    own = np.full_like(of_products, np.nan)
    if len(heard):
        own[heard] = pooled_opinion(panel.take(heard), own.shape[1] - PAST_MONTHS)
    return weighed(own, of_products, actual, _CHAPTER_PRIOR)


def _with_parts(stacked: Panel, level: Level, own: Floats, parts: Floats) -> Floats:
    actual = outcomes(stacked.take(level.rows))
    return weighed(own, unbiased(adding_up(level.group) @ parts, actual), actual, _TOTAL_PRIOR)


def _near_pooled(panel: Panel, totals: Floats, pooled_past: Floats) -> Floats:
    """Keeps the steps ahead near `pooled`: a year of errors is too few to be sure of the weights."""
    now = totals[:, PAST_MONTHS:]
    pooled, actual = registry.run("pooled", panel, Request(now.shape[1])).point, outcomes(panel)
    # The errors of a series that is always positive grow with it.
    grows = ~((actual <= 0) | (pooled_past <= 0)).any(axis=1, keepdims=True)
    misses = np.abs(actual - pooled_past) / np.where(grows, np.maximum(actual, pooled_past), 1)
    leeway = _LEEWAY * median(misses)[:, None] * np.where(grows, pooled, 1)
    # In a short series it takes a lone peak month for an outlier, every year.
    blind_to = np.where(misses > _BLIND_MISSES * median(misses)[:, None], np.sign(actual - pooled_past), 0)
    is_free = np.isnan(leeway) | (np.sign(now - pooled) == blind_to[:, np.arange(now.shape[1]) % PAST_MONTHS])
    return np.where(is_free, now, now.clip(pooled - leeway, pooled + leeway))
