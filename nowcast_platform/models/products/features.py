"""Lag, rolling, calendar and peer features for any supervised model. None looks past its origin.

Amounts enter as logs of their ratio to the series' recent level, so one model serves every size of series.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nowcast_platform.models.products.examples import WINDOW, Examples
from nowcast_platform.models.products.peers import Peers
from nowcast_platform.panel import Floats, Panel

Columns = dict[str, np.ndarray]

_LEVEL_HALF_LIFE = 4
_LOG_OF_NO_TRADE = -7.0
_BATCH = 20_000


class Features(NamedTuple):
    names: list[str]
    matrix: np.ndarray
    """Example by feature, in float32. NaN where the history is too short or too empty to say."""
    level: Floats
    """The typical size of a recent month with trade: a weighted geometric mean. 0 for a dormant series."""
    mean: Floats
    """The weighted mean of recent months, with or without trade. 0 for a dormant series."""

    def take(self, which: np.ndarray | slice) -> "Features":
        return Features(self.names, self.matrix[which], self.level[which], self.mean[which])

    def column(self, name: str) -> Floats:
        return self.matrix[:, self.names.index(name)].astype(np.float64)


class FeatureBuilder:
    """Negative values count as no trade."""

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
        with np.errstate(divide="ignore", invalid="ignore"):
            log_level = _decayed_mean(np.log(np.where(window > 0, window, np.nan)), _LEVEL_HALF_LIFE)
            ratios = (window / np.exp(log_level)[:, None]).astype(np.float32)
            columns = {
                "step": examples.steps,
                "month": (self._start + examples.targets) % 12 + 1,
                "log_level": log_level,
                **_lags(ratios, examples),
                **_rolling_amounts(ratios),
                **_rolling_sizes(np.log(np.where(ratios > 0, ratios, np.nan))),
                **_regularity(window),
                **self._peers.columns(examples, log_level),
            }
            mean = _decayed_mean(window, 2 * _LEVEL_HALF_LIFE)
        matrix = np.stack(list(columns.values()), axis=1, dtype=np.float32, casting="unsafe")
        return Features(list(columns), matrix, np.nan_to_num(np.exp(log_level)), np.nan_to_num(mean))


def _lags(ratios: np.ndarray, examples: Examples) -> Columns:
    same_month = (examples.steps[:, None] - 1) % 12 + np.arange(0, WINDOW, 12)
    years = np.take_along_axis(ratios, same_month, axis=1)
    same_quarter_end = np.take_along_axis(ratios, same_month[:, :1] % 3 + np.arange(0, WINDOW, 3), axis=1)
    return {
        **{f"lag_{lag}": _log(ratios[:, -lag]) for lag in (1, 2, 3, 4)},
        "last_year": _log(years[:, -1]),
        "same_month_traded": _mean(np.sign(years)),
        "same_month_size": _mean(np.log(np.where(years > 0, years, np.nan)))
        - _mean(np.log(np.where(ratios > 0, ratios, np.nan))),
        "same_month_of_quarter": _log(_mean(same_quarter_end) / _mean(ratios)),
    }


def _rolling_amounts(ratios: np.ndarray) -> Columns:
    return {f"mean_{months}": _log(_mean(ratios[:, -months:])) for months in (3, 6, 12, WINDOW)}


def _rolling_sizes(logs: np.ndarray) -> Columns:
    """Statistics of the months with trade."""
    columns = {f"size_half_life_{months}": _decayed_mean(logs, months) for months in (0.5, 1.5, 12)}
    for months, shares in {6: (0.5,), 12: (0, 0.25, 0.5, 0.75, 1), WINDOW: (0.25, 0.5, 0.75)}.items():
        recent = logs[:, -months:]
        ordered, top = np.sort(recent, axis=1), np.count_nonzero(~np.isnan(recent), axis=1) - 1
        rows = np.arange(len(logs))
        for share in shares:
            below, above = np.floor(share * top).astype(int), np.ceil(share * top).astype(int)
            columns[f"size_q{share}_{months}"] = (ordered[rows, below] + ordered[rows, above]) / 2
        columns[f"size_std_{months}"] = np.sqrt(_mean((recent - _mean(recent)[:, None]) ** 2))
    change = _decayed_mean(np.abs(np.diff(logs, axis=1)), 12)
    return columns | {
        "size_change": change,
        "size_roughness": change / (columns[f"size_std_{WINDOW}"] + 1e-6),
    }


def _regularity(window: Floats) -> Columns:
    traded = np.sign(window).astype(np.float32)
    return {
        **{f"traded_half_life_{months}": _decayed_mean(traded, months) for months in (2, 6, 24)},
        "traded_switches": _mean(np.abs(np.diff(traded, axis=1))),
        "months_since_trade": (traded[:, ::-1] > 0).argmax(axis=1),
        "months_since_first_trade": WINDOW - (traded > 0).argmax(axis=1),
    }


def _log(ratios: np.ndarray) -> np.ndarray:
    return np.maximum(np.log(ratios), _LOG_OF_NO_TRADE)


def _mean(values: np.ndarray) -> np.ndarray:
    return _decayed_mean(values, np.inf)


def _decayed_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """Of each row's known values, with weights that halve every `half_life` columns from the last."""
    weights = (0.5 ** (np.arange(values.shape[1])[::-1] / half_life)).astype(values.dtype)
    known = ~np.isnan(values)
    return np.einsum("em,m->e", np.where(known, values, 0), weights) / np.einsum("em,m->e", known, weights)
