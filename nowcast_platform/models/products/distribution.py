"""Defines the hurdle distribution, and its best point under each loss.

A month has trade with some chance, and then log(amount) = centre + spread * error. The spread differs below
and above the centre, and the errors are distributed as past ones were among series of about that spread.
"""

from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints
from nowcast_platform.models.contract import QUANTILES

MIN_ERRORS = 400
_SPREAD_EDGES = (0.15, 0.3, 0.5, 0.8, 1.2)
_GRID = np.linspace(0, 1, 2001)
_NODES = (np.arange(40) + 0.5) / 40
_THINNEST_TAIL = 0.0005
_TRIMMED_NODES = 4
_MAX_OVER_RECORD = 2.0
_BATCH = 50_000

TRIMMED = "trimmed"
"""The mean without a tenth of the amounts at each end. Too low to be summed, but a steady share of a sum."""


class Outlook(NamedTuple):
    """An Outlook is the distribution of each of some months."""

    chance: Floats
    centre: Floats
    below: Floats
    """The mean distance of a log amount that falls below the centre."""
    above: Floats
    record: Floats
    """The log of the series' largest recent amount."""

    def take(self, which: np.ndarray | slice) -> "Outlook":
        return Outlook(*(part[which] for part in self))

    @property
    def band(self) -> Ints:
        return np.searchsorted(_SPREAD_EDGES, (self.below + self.above) / 2)


def error_shapes(past: Outlook, log_amounts: Floats) -> Floats:
    """Returns the errors' quantile function, band by probability. With too few errors, it is Laplace's."""
    misses, band = log_amounts - past.centre, past.band
    errors = misses / np.where(misses > 0, past.above, past.below)
    probabilities = np.clip(_GRID, _THINNEST_TAIL, 1 - _THINNEST_TAIL)
    laplace = np.sign(0.5 - probabilities) * np.log(1 - np.abs(2 * probabilities - 1))
    pooled = np.quantile(errors, probabilities) if len(errors) >= MIN_ERRORS else laplace
    bands = (errors[band == number] for number in range(len(_SPREAD_EDGES) + 1))
    return np.array([np.quantile(own, probabilities) if len(own) >= MIN_ERRORS else pooled for own in bands])


def quantiles(outlook: Outlook, shapes: Floats) -> Floats:
    """Returns the quantiles, month by `QUANTILES`."""
    chance = outlook.chance[:, None]
    given_trade = 1 - (1 - np.array(QUANTILES)) / np.maximum(chance, 1e-12)
    amounts = np.exp(outlook.centre[:, None] + _misses(outlook, shapes, np.maximum(given_trade, 0)))
    return np.where(given_trade > 0, amounts, 0.0)


def best_points(outlook: Outlook, shapes: Floats) -> dict[str, Floats]:
    starts = range(0, len(outlook.chance), _BATCH)
    batches = [_best_points(outlook.take(slice(i, i + _BATCH)), shapes) for i in starts]
    return {loss: np.concatenate([batch[loss] for batch in batches]) for loss in batches[0]}


def _best_points(outlook: Outlook, shapes: Floats) -> dict[str, Floats]:
    chance, amount = outlook.chance, np.where(outlook.chance > 0, np.exp(outlook.centre), 0.0)
    ratios = np.exp(_misses(outlook, shapes, _NODES))
    # Under sMAPE, zero costs 1 if there is trade. An amount costs 1 if there is none, else its relative miss.
    relative_miss = (np.abs(ratios - 1) / (ratios + 1)).mean(axis=1)
    # Left unbounded, the far tail of an erratic series would make most of its mean.
    ceiling = _MAX_OVER_RECORD * np.exp(np.maximum(outlook.record - outlook.centre, 0))
    return {
        "median": quantiles(outlook, shapes)[:, QUANTILES.index(0.5)],
        "mean": chance * amount * np.minimum(ratios, ceiling[:, None]).mean(axis=1),
        # MSRE leaves out months without trade, so the chance plays no part.
        "msre": amount * (1 / ratios).mean(axis=1) / (1 / ratios**2).mean(axis=1),
        "smape": np.where(1 - chance + chance * relative_miss < chance, amount, 0.0),
        TRIMMED: chance * amount * ratios[:, _TRIMMED_NODES:-_TRIMMED_NODES].mean(axis=1),
    }


def _misses(outlook: Outlook, shapes: Floats, probabilities: Floats) -> Floats:
    """Returns quantiles of log(amount) - centre, month by probability."""
    errors = shapes[outlook.band[:, None], np.rint(probabilities * (len(_GRID) - 1)).astype(int)]
    return errors * np.where(errors > 0, outlook.above[:, None], outlook.below[:, None])
