"""Builds lag, rolling, calendar and peer features for any supervised model. None looks past its origin.

Amounts enter as logs of their ratio to the series' recent level, so one model serves every size of series.
What peers say (the same product, partner or chapter) stands in for identifiers, and moves with the origin.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from nowcast_platform.core.months import first_days
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.nan_statistics import decay, decayed_mean, mean, quantiles
from nowcast_platform.models.products.examples import WINDOW, Examples
from nowcast_platform.models.products.hierarchy import group_numbers, groupings_of

Columns = dict[str, np.ndarray]

_LEVEL_HALF_LIFE = 4
_LOG_OF_NO_TRADE = -7.0
_MAX_LOG_RATIO = 30.0
_LEAST_VARIANCE = 1e-3
_ROUNDING, _MODE_ROUNDS = 0.3, 5
_BATCH = 5_000
_DECAY, _NEWS_DECAY, _SIZE_DECAY = 0.85, 0.6, 0.97
_MAX_SURPRISE = 1.5
_PRIOR_COUNT = 3.0  # shrinks a small group's surprises towards none


class Features(NamedTuple):
    names: list[str]
    matrix: np.ndarray
    """The features of each example, in float32. NaN where the history is too short or too empty to say."""
    level: Floats
    """The typical size of a recent month with trade: a weighted geometric mean. 0 for a dormant series."""
    mean: Floats
    """The weighted mean of recent months, with or without trade. 0 for a dormant series."""

    def take(self, which: np.ndarray | slice) -> "Features":
        return Features(self.names, self.matrix[which], self.level[which], self.mean[which])

    def column(self, name: str) -> Floats:
        return self.matrix[:, self.names.index(name)].astype(np.float64)


class FeatureBuilder:
    """A FeatureBuilder describes series of amounts. It takes a negative value for zero."""

    def __init__(self, panel: Panel) -> None:
        self._start = panel.start
        # Column 0 of the padded values is a month before the panel, for origins that lie there.
        padded = np.pad(np.maximum(panel.values, 0), ((0, 0), (WINDOW, 0)), constant_values=np.nan)
        self._windows = sliding_window_view(padded, WINDOW, axis=1)
        self._peers = Peers(panel)

    def build(self, examples: Examples) -> Features:
        starts = range(0, max(examples.size, 1), _BATCH)
        names, *parts = zip(*(self._batch(examples.take(slice(i, i + _BATCH))) for i in starts), strict=True)
        return Features(names[0], *map(np.concatenate, parts))

    def _batch(self, examples: Examples) -> Features:
        window = self._windows[examples.rows, np.maximum(examples.origins + 1, 0)]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            logs = np.log(np.where(window > 0, window, np.nan))
            log_level = decayed_mean(logs, _LEVEL_HALF_LIFE)
            sizes = np.clip(logs - log_level[:, None], -_MAX_LOG_RATIO, _MAX_LOG_RATIO).astype(np.float32)
            traded = np.sign(window).astype(np.float32)
            ratios = np.where(traded > 0, np.exp(sizes), traded)
            columns = {
                **_calendar(self._start + examples.targets),
                "step": examples.steps,
                "log_level": log_level,
                **_amounts(ratios, examples.steps),
                **_sizes(sizes),
                **_dynamics(sizes),
                **_regularity(traded),
                **_season("size", sizes, examples.steps),
                **_season("traded", traded, examples.steps),
                **self._peers.columns(examples, log_level),
            }
        matrix = np.stack(list(columns.values()), axis=1, dtype=np.float32, casting="unsafe")
        amount = decayed_mean(window, 2 * _LEVEL_HALF_LIFE)
        return Features(list(columns), matrix, np.nan_to_num(np.exp(log_level)), np.nan_to_num(amount))


def _calendar(months: Ints) -> Columns:
    distinct, which = np.unique(months, return_inverse=True)
    weekdays = np.busday_count(first_days(distinct), first_days(distinct + 1))
    return {"month": months % 12 + 1, "weekdays": weekdays[which]}


def _amounts(ratios: np.ndarray, steps: Ints) -> Columns:
    """Returns the features of all months, with or without trade."""
    amounts = {
        **{f"lag_{lag}": ratios[:, -lag] for lag in (1, 2, 3)},
        "last_year": _every(12, ratios, steps)[:, -1],
        **{f"mean_{months}": mean(ratios[:, -months:]) for months in (3, 6, 12, 36)},
    }
    return {name: np.maximum(np.log(amount), _LOG_OF_NO_TRADE) for name, amount in amounts.items()}


def _sizes(sizes: np.ndarray) -> Columns:
    """Returns the features of the months with trade."""
    columns = {f"size_half_life_{months}": decayed_mean(sizes, months) for months in (0.5, 1.5, 12, 48)}
    for months, shares in {6: (0.5,), 12: (0, 0.25, 0.5, 0.75, 1), 36: (0.25, 0.5, 0.75)}.items():
        recent = sizes[:, -months:]
        columns |= zip((f"size_q{q}_{months}" for q in shares), quantiles(recent, shares).T, strict=True)
        columns[f"size_std_{months}"] = np.sqrt(mean((recent - mean(recent)[:, None]) ** 2))
    return columns | {
        "size_record": np.fmax.reduce(sizes, axis=1),
        **{f"size_mode_{months}": _mode(sizes[:, -24:], months) for months in (3, 8)},
    }


def _mode(sizes: np.ndarray, half_life: float) -> np.ndarray:
    """Returns the size with the least sMAPE over the recent months, by a few rounds of reweighting."""
    weights, sizes = decay(sizes, half_life) * ~np.isnan(sizes), np.nan_to_num(sizes)
    mode = np.zeros(len(sizes), dtype=sizes.dtype)
    for _ in range(_MODE_ROUNDS):
        pull = weights * smape_weight(sizes - mode[:, None])
        mode = np.einsum("em,em->e", pull, sizes) / pull.sum(axis=1)
    return mode


def smape_weight(miss: np.ndarray) -> np.ndarray:
    """Returns the least-squares weight that descends sMAPE: tanh(|miss| / 2) in logs, corner rounded."""
    size = np.sqrt(miss**2 + _ROUNDING**2)
    return (1 - np.tanh(size / 2) ** 2) / size


def _dynamics(sizes: np.ndarray) -> Columns:
    recent = sizes[:, -36:]
    centred = recent - mean(recent)[:, None]
    variance = mean(centred**2) + _LEAST_VARIANCE
    change = decayed_mean(np.abs(np.diff(recent, axis=1)), 12)
    return {
        "size_change": change,
        "size_roughness": change / np.sqrt(variance),
        "size_skew": mean(centred**2 * centred) / variance**1.5,
        "size_growth_on_year": mean(sizes[:, -3:] - sizes[:, -15:-12]),
        **{f"size_echo_{lag}": mean(centred[:, lag:] * centred[:, :-lag]) / variance for lag in (1, 3, 12)},
    }


def _regularity(traded: np.ndarray) -> Columns:
    return {
        **{f"traded_half_life_{months}": decayed_mean(traded, months) for months in (2, 6, 18, 60)},
        "traded_switches": mean(np.abs(np.diff(traded[:, -36:], axis=1))),
        "months_since_trade": (traded[:, ::-1] > 0).argmax(axis=1),
        "months_since_first_trade": WINDOW - (traded > 0).argmax(axis=1),
    }


def _season(name: str, values: np.ndarray, steps: Ints) -> Columns:
    """Returns how the forecast month, those around it and its place in the quarter differ from the rest."""
    around = np.concatenate([_every(12, values, steps + shift) for shift in (-1, 0, 0, 1)], axis=1)
    alike = {"month": _every(12, values, steps), "season": around, "quarter": _every(3, values, steps)}
    usual = mean(values)
    return {f"{name}_in_{when}": mean(months) - usual for when, months in alike.items()}


def _every(period: int, values: np.ndarray, steps: Ints) -> np.ndarray:
    """Returns the months of the window that lie a whole number of periods before the forecast month."""
    return np.take_along_axis(values, (steps[:, None] - 1) % period + np.arange(0, WINDOW, period), axis=1)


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
