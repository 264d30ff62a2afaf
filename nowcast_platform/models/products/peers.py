"""Finds what related series say of one another: the same product elsewhere, the same partner or chapter.

These stand in for the identifiers themselves, as target encodings that move with the origin.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.products.examples import Examples
from nowcast_platform.models.products.hierarchy import group_numbers, groupings_of

_DECAY, _NEWS_DECAY, _SIZE_DECAY = 0.85, 0.6, 0.97
_MAX_SURPRISE = 1.5
_PRIOR_COUNT = 3.0  # shrinks a small group's surprises towards none


class _Group(NamedTuple):
    number: Ints
    recent: dict[str, Floats]
    """The recent means, group by origin."""
    seasonal: dict[str, Floats]
    """The mean for that calendar month over the years so far, group by month."""


class Peers:
    def __init__(self, panel: Panel) -> None:
        signals = _signals(panel.values)
        peers = groupings_of(panel).peers
        self._groups = {name: _summarise(group_numbers(keys), signals) for name, keys in peers.items()}

    def columns(self, examples: Examples, log_level: Floats) -> dict[str, np.ndarray]:
        origins = np.maximum(examples.origins, 0)
        same_month = origins + (examples.steps - 1) % 12 - 11
        columns = {}
        for name, group in self._groups.items():
            number = group.number[examples.rows]
            for signal, table in group.recent.items():
                columns[f"{name}_{signal}"] = table[number, origins] - (log_level if signal == "size" else 0)
            for signal, table in group.seasonal.items():
                known = table[number, np.maximum(same_month, 0)]
                columns[f"{name}_seasonal_{signal}"] = np.where(same_month < 0, np.nan, known)
        return columns


def _signals(values: Floats) -> dict[str, np.ndarray]:
    """Returns the log size, and how size and trading differ from the series' recent past, series by month."""
    positive = values > 0
    size = np.log(np.where(positive, values, np.nan)).astype(np.float32)
    # Before its first trade, a series is in the panel only because of what it does later.
    begun = np.maximum.accumulate(positive, axis=1) & ~np.isnan(values)
    traded = np.where(begun, positive, np.nan).astype(np.float32)
    return {
        "size": size,
        "growth": np.clip(_surprise(size), -_MAX_SURPRISE, _MAX_SURPRISE),
        "activity": _surprise(traded),
    }


def _surprise(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    total, count = _decayed_sums(np.where(known, values, 0), _DECAY), _decayed_sums(known, _DECAY)
    surprise = np.full_like(values, np.nan)
    np.divide(total[:, :-1], count[:, :-1], out=surprise[:, 1:], where=count[:, :-1] > 0)
    return values - surprise


def _summarise(number: Ints, signals: dict[str, np.ndarray]) -> _Group:
    members = sparse.csr_array((np.ones(len(number), np.float32), (number, np.arange(len(number)))))
    recent, seasonal = {}, {}
    for name, values in signals.items():
        known = ~np.isnan(values)
        total, count = members @ np.where(known, values, 0), members @ known
        if name == "size":
            recent[name] = _decayed_sums(total, _SIZE_DECAY) / np.maximum(
                _decayed_sums(count, _SIZE_DECAY), 1e-30
            )
        else:
            recent[name] = _decayed_sums(total, _NEWS_DECAY) / (
                _decayed_sums(count, _NEWS_DECAY) + _PRIOR_COUNT
            )
            seasonal[name] = _decayed_sums(total, _DECAY, 12) / (
                _decayed_sums(count, _DECAY, 12) + _PRIOR_COUNT
            )
    return _Group(number, recent, seasonal)


def _decayed_sums(values: np.ndarray, decay: float, period: int = 1) -> np.ndarray:
    """Returns s[t] = values[t] + decay * s[t - period], along each row."""
    sums = np.array(values.T, dtype=np.float32, order="C")
    for month in range(period, len(sums)):
        sums[month] += decay * sums[month - period]
    return sums.T
