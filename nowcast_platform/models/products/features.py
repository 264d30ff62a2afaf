"""Builds lag, rolling, calendar and peer features for any supervised model. None looks past its origin.

Amounts enter as logs of their ratio to the series' recent level, so one model serves every size of series.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nowcast_platform.core.months import first_days
from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.nan_statistics import decay, decayed_mean, mean, quantiles
from nowcast_platform.models.products.examples import WINDOW, Examples
from nowcast_platform.models.products.peers import Peers

Columns = dict[str, np.ndarray]

_LEVEL_HALF_LIFE = 4
_LOG_OF_NO_TRADE = -7.0
_MAX_LOG_RATIO = 30.0
_LEAST_VARIANCE = 1e-3
_ROUNDING, _MODE_ROUNDS = 0.3, 5
_BATCH = 5_000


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
