"""Divides values by prices, allowing for errors that move together, and chain-links the volumes' sum."""

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, carry_forward
from nowcast_platform.models.adjustment.joint_errors import correlations
from nowcast_platform.models.contract import PastErrors
from nowcast_platform.models.nan_statistics import mean

_ORIGINS = 36
_SMALLEST_RATIO = 1e-3  # Stands in for a quantile of zero or less, which has no log.


def errors_before(past: PastErrors | None, rows: Ints, months: Ints) -> Floats:
    """Returns the errors that stand for those months' own: origin by series by month.

    Each is of the month that lay as far from its run as this one does from today's. It is NaN if it is
    unknown, and 0 if that month was published.
    """
    errors = np.full((_ORIGINS, len(rows), len(months)), np.nan)
    if past and past.errors.size:
        last, own = past.last[:_ORIGINS, rows], past.errors[:_ORIGINS, rows]
        step = months - np.arange(1, len(own) + 1)[:, None, None] - last[..., None]
        found = np.take_along_axis(own, (step - 1).clip(0, own.shape[2] - 1), axis=2)
        errors[: len(own)] = np.select([step < 1, step <= own.shape[2]], [0, found], np.nan)
    return errors


def comovement(value_errors: Floats, price_errors: Floats) -> Floats:
    """Returns the correlation of the two errors, series by month."""
    both = np.stack([value_errors, price_errors], axis=2)
    both = np.where(both == 0, np.nan, both)
    return np.stack([correlations(both[..., [at]])[:, 0, 1] for at in range(both.shape[3])], axis=1)


def ratio_quantiles(of_value: Floats, of_price: Floats, correlation: Floats) -> Floats:
    """Returns each quantile of value over price as a multiple of its point, given those of the two.

    The last axis holds symmetric levels. A high volume comes from a high value and a low price.
    """
    value, price = (np.abs(np.log(np.maximum(x, _SMALLEST_RATIO))) for x in (of_value, of_price[..., ::-1]))
    size = np.sqrt((value**2 + price**2 - 2 * correlation[..., None] * value * price).clip(min=0))
    levels = value.shape[-1]
    return np.sort(np.exp(np.sign(np.arange(levels) - (levels - 1) / 2) * size))


def shared_offsets(offsets: Floats, errors: Floats) -> Floats:
    """Returns how far the quantiles of the series' sum lie from it, month by level.

    `offsets` is series by month by level. The series share one correlation: that of their past `errors`.
    """
    z = errors / (np.sqrt(mean(np.moveaxis(errors**2, 0, -1))) + 1e-12)
    size = np.abs(offsets)
    parts = np.nan_to_num(z) * np.nan_to_num(size[..., -1])
    own = (parts**2).sum(axis=(0, 1))
    apart, together = (size**2).sum(axis=0), size.sum(axis=0) ** 2
    with np.errstate(all="ignore"):
        seen = ((parts.sum(axis=1) ** 2).sum(axis=0) / own - 1) / (together / apart - 1)[:, -1]
    # A month without past errors takes the correlation of the month before, or else the widest interval.
    r = np.nan_to_num(carry_forward(np.where(np.isfinite(seen), seen, np.nan)[None]).T, nan=1).clip(0, 1)
    return np.sign(offsets.sum(axis=0)) * np.sqrt((1 - r) * apart + r * together)


def chain_linked(volumes: Floats, prices: Floats, months: range) -> Floats:
    """Returns an index of the sum. Each month's growth is at the mean prices of the year before.

    It begins when every series has such prices, and is NaN until then.
    """
    years = np.array(months) // 12
    weights = np.full(prices.shape, np.nan)
    for year in np.unique(years)[1:]:
        weights[:, years == year] = mean(prices[:, years == year - 1])[:, None]
    now, before = volumes[:, 1:] * weights[:, 1:], volumes[:, :-1] * weights[:, 1:]
    in_both = ~np.isnan(now + before)  # A gap in one series leaves it out of two months' growth.
    has_begun = np.logical_or.accumulate(in_both.all(axis=0))
    with np.errstate(all="ignore"):
        links = np.where(in_both, now, 0).sum(axis=0) / np.where(in_both, before, 0).sum(axis=0)
    index = np.cumprod(np.append(1, np.where(has_begun & (links > 0) & np.isfinite(links), links, 1)))
    return np.where(np.append(has_begun, has_begun[-1:]), index, np.nan)
