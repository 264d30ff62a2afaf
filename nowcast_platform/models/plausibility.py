"""Checks any model's forecast against the series' own history. An ordinary one is left exactly as it is."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.panel import Floats, Ints, Panel
from nowcast_platform.models.contract import QUANTILES, Forecast, Note, notes_for

_Z = np.array([NormalDist().inv_cdf(level) for level in QUANTILES])
_UPPER = QUANTILES.index(0.975)

_HIGHEST_POINT, _HIGHEST_QUANTILE = 10.0, 15.0  # In records.
_GROWTH_MONTHS, _FEWEST_CHANGES = 36, 6
_FEW_MONTHS = 6
_USUAL_MONTHS, _STRANGE_FACTOR = 24, 3.0
_RUN_OF_ZEROS = 3


class _Ending(NamedTuple):
    """An _Ending says how each series ends."""

    last: Floats
    previous: Floats
    """The value before it, or before the last two if both are strange."""
    is_strange: np.ndarray
    """Whether the last value, or the last two, lie far outside the range of the two years before."""
    months: np.ndarray
    """The values since the first that was not zero."""
    zeros: np.ndarray
    """The values since the last that was not zero."""

    @property
    def is_new(self) -> np.ndarray:
        return (self.months > 0) & (self.months < _FEW_MONTHS)


def kept_plausible(forecast: Forecast, panel: Panel) -> Forecast:
    """Returns the forecast within what the history allows, with intervals no narrower than it justifies."""
    forecast = _within_limits(forecast, panel)
    if forecast.quantiles is None:
        return forecast
    ending = _ending_of(panel)
    doubtful = ending.is_new | ending.is_strange
    if panel.kind.is_sparse:  # An interval that allows for no trade is as wide as a product needs.
        doubtful &= ending.is_new & (forecast.quantiles[..., 0] > 0).any(axis=1)
    if not doubtful.any():
        return forecast
    widened = replace(forecast, quantiles=_widened(forecast, np.flatnonzero(doubtful), ending))
    return replace(_within_limits(widened, panel), notes=forecast.notes)


def ending_notes(panel: Panel) -> list[Note]:
    """Returns notes on the series whose forecast a few last values decide."""
    if panel.kind.is_sparse:
        return []
    ending = _ending_of(panel)
    stopped = (ending.zeros >= _RUN_OF_ZEROS) & (ending.months > 0)
    return [
        *notes_for(
            ending.is_new, f"the forecast rests on under {_FEW_MONTHS} months of trade: a rough guess"
        ),
        *notes_for(
            stopped, "the series ends in a run of zeros: the forecast depends on whether they are real"
        ),
        *notes_for(
            ending.is_strange & ~ending.is_new,
            "the last value is far outside the range before it: the forecast depends on whether that lasts",
        ),
    ]


def _ending_of(panel: Panel) -> _Ending:
    values = panel.right_aligned()
    known, traded = ~np.isnan(values), np.abs(values) > 0
    months = np.count_nonzero(known & np.logical_or.accumulate(traded, axis=1), axis=1)
    zeros = np.count_nonzero(known[:, ::-1] & ~np.logical_or.accumulate(traded[:, ::-1], axis=1), axis=1)
    values = np.pad(values[:, -2 - _USUAL_MONTHS :], ((0, 0), (2, 0)), constant_values=np.nan)
    one, two = _is_strange(values, 1), _is_strange(values, 2)
    return _Ending(values[:, -1], np.where(two, values[:, -3], values[:, -2]), one | two, months, zeros)


def _is_strange(values: Floats, months: int) -> np.ndarray:
    """Returns whether all of the last `months` lie far outside the range of the two years before them."""
    values = values[:, -months - _USUAL_MONTHS :]
    latest, usual = np.abs(values[:, -months:]), np.abs(values[:, :-months])
    high, low = (extreme.reduce(usual, axis=1, keepdims=True) for extreme in (np.fmax, np.fmin))
    has_one_sign = ~(values < 0).any(axis=1, keepdims=True)
    is_outside = (latest / _STRANGE_FACTOR > high) | (has_one_sign & (latest < low / _STRANGE_FACTOR))
    return np.asarray(is_outside.all(axis=1))


def _widened(forecast: Forecast, rows: Ints, ending: _Ending) -> Floats:
    """Widens a new series to 1 / months in logs at least, and a strange last value to last or not."""
    assert forecast.quantiles is not None
    quantiles, centre = forecast.quantiles.copy(), forecast.point[rows, :, None]
    spread = np.where(ending.is_new[rows], 1 / np.maximum(ending.months[rows], 1), 0.0)[:, None, None]
    least = centre * np.exp(np.sign(centre) * spread * _Z)
    ends = np.stack([ending.last[rows], ending.previous[rows]])[..., None, None]
    outermost = np.where(_Z > 0, np.fmax(*ends), np.fmin(*ends))
    covering = np.where(
        ending.is_strange[rows, None, None] & (np.abs(_Z) > _Z[_UPPER - 1]), outermost, centre
    )
    candidates = np.stack([quantiles[rows], least, covering])
    quantiles[rows] = np.select(
        [_Z < 0, _Z > 0], [candidates.min(axis=0), candidates.max(axis=0)], candidates[0]
    )
    return quantiles


def _within_limits(forecast: Forecast, panel: Panel) -> Forecast:
    """Keeps a forecast from going below zero unless the series has, and far beyond its record."""
    highest, lowest = np.fmax.reduce(panel.values, axis=1), np.fmin.reduce(panel.values, axis=1)
    record = np.maximum(highest, -lowest)[:, None]
    numbers = [forecast.point, *forecast.points.values()]
    numbers += [] if forecast.quantiles is None else [forecast.quantiles.reshape(len(panel), -1)]
    rows = np.flatnonzero(np.any([(np.signbit(x) | (x > record)).any(axis=1) for x in numbers], axis=0))
    if not len(rows):
        return forecast
    history, steps = panel.take(rows).right_aligned(), np.arange(1, forecast.point.shape[1] + 1)
    may_be_negative = lowest[rows, None] < 0

    def limited(values: Floats, ceiling: Floats) -> Floats:
        values, signed = values.copy(), may_be_negative.reshape(-1, *[1] * (values.ndim - 1))
        mirrored = -ceiling[..., ::-1] if values.ndim == 3 else -ceiling  # The quantiles are symmetric.
        values[rows] = values[rows].clip(np.where(signed, mirrored, 0), ceiling) + 0.0  # Not -0.0.
        return values

    with np.errstate(over="ignore"):
        reach = record[rows] * np.exp(_steady_growth(history)[:, None] * steps)
        # Points that are summed to totals have been limited before that, and must go on adding up.
        top = np.full_like(reach, np.inf) if forecast.totals else _HIGHEST_POINT * reach
        point = limited(forecast.point, top)
        points = {name: limited(x, top) for name, x in forecast.points.items()}
        quantiles = forecast.quantiles
        if quantiles is not None:
            quantiles = limited(quantiles, _ceilings(history, reach, np.abs(point[rows]), steps))
    held = replace(forecast, point=point, points=points, quantiles=quantiles)
    return replace(held, notes=[*forecast.notes, *_limit_notes(forecast, held)])


def _ceilings(history: Floats, reach: Floats, point: Floats, steps: np.ndarray) -> Floats:
    """Returns limits, series by step by quantile: higher further ahead, and if a record has few rivals."""
    trades = np.maximum(np.count_nonzero(np.abs(history) > 0, axis=1), 1)[:, None]
    allowance = (2 + np.sqrt(steps) + 8 / trades)[..., None] ** (_Z.clip(min=0) / _Z[_UPPER])
    ceilings = np.minimum(
        np.maximum(reach, point)[..., None] * allowance, _HIGHEST_QUANTILE * reach[..., None]
    )
    return np.maximum(ceilings, point[..., None])


def _steady_growth(history: Floats) -> Floats:
    """Returns the monthly log growth that three changes in four have lately reached, on the month or year."""
    sizes = np.abs(history[:, -_GROWTH_MONTHS:])
    logs, growth = np.log(np.where(sizes > 0, sizes, np.nan)), np.zeros(len(history))
    for months in (1, 12):
        changes = (logs[:, months:] - logs[:, :-months]) / months
        if changes.shape[1] >= _FEWEST_CHANGES:
            growth = np.maximum(growth, np.quantile(np.nan_to_num(changes), 0.25, axis=1))
    return growth


def _limit_notes(given: Forecast, held: Forecast) -> list[Note]:
    below_zero = ((given.point < 0) & (held.point == 0)).any(axis=1)
    too_large = ((np.abs(held.point) < np.abs(given.point)) & ~below_zero[:, None]).any(axis=1)
    if given.quantiles is not None and held.quantiles is not None:
        too_large |= (held.quantiles[..., _UPPER] < given.quantiles[..., _UPPER]).any(axis=1)
    return [
        *notes_for(below_zero, "the model went below zero, which the series never has: used zero"),
        *notes_for(too_large, "the model went far beyond the series' record: held it to a multiple of that"),
    ]
