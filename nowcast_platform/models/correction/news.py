"""Measures each signal's news: how far it has moved since the target was last published."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Floats, carry_forward
from nowcast_platform.models.correction.baseline import LEVEL_AGE, smoothed, weighted_mean
from nowcast_platform.models.correction.levels import Levels
from nowcast_platform.models.nan_statistics import mean
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.reference.zones import aggregates_over
from nowcast_platform.targets.signals import SignalSettings

ORDINARY, SHOCK, GROWTH = range(3)
"""The three terms by which a signal enters."""

_SHOCK_SIZE = 0.06  # The move in the target's log at which a month counts as half a shock.


class Reporters(NamedTuple):
    """Reporters are the series that the news is about, with their shares of trade."""

    names: Sequence[str]
    shares: Floats
    aggregates: Sequence[str] = ()

    def of_signal(self, settings: SignalSettings) -> "Reporters":
        return self._replace(aggregates=settings.aggregates)

    def aggregate_in(self, series: Sequence[str]) -> str | None:
        """Returns the series that stands for all: the one in the settings, or else their zone's."""
        preferred = self.aggregates or aggregates_over(tuple(self.names))
        return next((name for name in preferred if name in series), None)

    def own(self, values: Floats, series: Sequence[str]) -> Floats:
        """Returns a signal's row for each reporter, or NaN."""
        position = {matching_name(name): row for row, name in enumerate(series)}
        padded = np.vstack([values, np.full(values.shape[1], np.nan)])
        return padded[[position.get(matching_name(name), -1) for name in self.names]]

    def common(self, values: Floats, series: Sequence[str]) -> Floats:
        """Returns the signal's aggregate, or else its rows, weighted by trade where they have any."""
        if aggregate := self.aggregate_in(series):
            return values[series.index(aggregate)]
        weighted = weighted_mean(self.own(values, series), self.shares)
        return np.where(np.isnan(weighted), mean(values.T), weighted)


class News(NamedTuple):
    """News holds the signals' moves at every origin, each seeing as far ahead as today's. Unknown is 0."""

    change: Floats
    """The move from the smoothed level at the origin to the latest value, origin by signal."""
    fresh: Floats
    """The part of the change that came after the origin, origin by signal."""
    own: Floats
    """How a country's own change differs from the common one, series by origin by signal."""
    excess: Floats
    """How far it is above its mean, times the months over which that adds up, origin by signal."""
    size: Floats
    """The move in the target that the signals suggest at each origin, as a root mean square."""
    shock: Floats
    """How unusual each origin is, from 0 in an ordinary month to 1 in a shock."""

    @property
    def latest(self) -> "News":
        """Returns the news at the last origin alone."""
        return News(*(x[:, -1:] if x is self.own else x[-1:] for x in self))

    @property
    def terms(self) -> Floats:
        """Returns the regression's terms, origin by signal by term."""
        shock = self.shock[:, None]
        return np.stack([(1 - shock) * self.change, shock * self.change, self.excess], axis=-1)


def news_of(
    levels: Mapping[str, Levels],
    settings: Mapping[str, SignalSettings],
    reporters: Reporters,
    origins: tuple[Month, Month],
    step: int,
) -> News:
    """Returns the news for the month `step` after each origin, first to last, in the order of `settings`."""
    each = [
        _of_signal(levels[name], own.lead, reporters.of_signal(own), origins, step)
        for name, own in settings.items()
    ]
    change, fresh, own, excess = (
        np.nan_to_num(np.stack(arrays, axis=-1)) for arrays in zip(*each, strict=True)
    )
    return News(change, fresh, own, excess, *_unusualness(change, list(settings.values())))


def shock_shares(settings: Sequence[SignalSettings]) -> Floats:
    """Returns each signal's say in a shock. They sum to 1, so the others stand in for a missing one."""
    votes = np.array([own.shock_votes * (own.shock_effect != 0) for own in settings])
    return votes / (votes.sum() or 1)


def _of_signal(
    levels: Levels, lead: int, reporters: Reporters, origins: tuple[Month, Month], step: int
) -> tuple[Floats, Floats, Floats, Floats]:
    first, last = (month - lead for month in origins)
    reach, months = int(np.clip(levels.last - last, 0, step)), last - first + 1
    values = carry_forward(levels.between(first, last + reach))
    level, latest = smoothed(values[:, :months]), values[:, reach:]
    if reach and last + reach == levels.last:
        latest = carry_forward(levels._replace(values=levels.so_far).between(first, last + reach))[:, reach:]
    changes = latest - level
    fresh = reporters.common(latest - values[:, :months], levels.series)
    change = reporters.common(changes, levels.series)
    own = reporters.own(changes, levels.series) - change
    usual = mean(values[:, :months])[:, None]
    excess = reporters.common((level + latest) / 2 - usual, levels.series)
    return change, fresh, own, excess * (step + LEVEL_AGE)


def _unusualness(change: Floats, settings: Sequence[SignalSettings]) -> tuple[Floats, Floats]:
    """Measures how far signals agree on a shock. The loudest has no say: it may be snow or a strike."""
    shares = shock_shares(settings)
    suggested = change * [own.shock_effect for own in settings]
    votes = np.tile(shares, (len(change), 1))
    if np.count_nonzero(shares) > 1:
        votes[np.arange(len(votes)), np.abs(shares * suggested).argmax(axis=1)] = 0
        votes /= votes.sum(axis=1, keepdims=True)
    agreed = (votes * suggested).sum(axis=1)
    return np.sqrt(suggested**2 @ shares), agreed**4 / (agreed**4 + _SHOCK_SIZE**4)
