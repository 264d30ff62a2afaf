"""Says which models the ensemble blends, and how much it trusts each before it has seen any error."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.models.contract import QUANTILES, Forecast, Request
from nowcast_platform.models.nan_statistics import count
from nowcast_platform.models.registry import entry_for, lookup
from nowcast_platform.models.settings import ModelSettings

DEFAULT_MEMBERS = ("pooled", "tramo_calendar", "tramo_uv", "tramo_mv1", "sable", "threedx")
_NEED_REGRESSORS = ("tramo_mv1",)
_PRIOR_VOTES = {"pooled": 76.0, "tramo_calendar": 20.0}
_PRIOR_VOTES_UNPOOLED = {"pooled": 48.0, "tramo_calendar": 48.0}
"""The votes with too few series to pool, where `pooled` is no better than TRAMO. Others have one vote."""
_FEWEST_TO_POOL = 5
_TRUST_IN_A_FIT = 0.5
_MONTHS_FOR_TRAMO = 36  # The kernels' own constant would import numba.


class Settings(ModelSettings):
    members: tuple[str, ...] | None = Field(None, min_length=1)


def members(panel: Panel, request: Request) -> tuple[str, ...]:
    """Returns the models whose forecasts, now and earlier, the ensemble will ask `request.archive` for."""
    if not entry_for("ensemble", panel).combines:
        return ()
    named = Settings.of("ensemble", request).members
    if named is None:
        return tuple(name for name in DEFAULT_MEMBERS if request.lags or name not in _NEED_REGRESSORS)
    for name in named:
        if name == "ensemble":
            raise NowcastError("settings.ensemble.members: the ensemble cannot be its own member.")
        try:
            lookup(name)
        except NowcastError as error:
            raise NowcastError(f"settings.ensemble.members: {error}") from None
    return tuple(dict.fromkeys(named))


def prior_weights(names: Sequence[str], series: int) -> Floats:
    favoured = _PRIOR_VOTES if series >= _FEWEST_TO_POOL else _PRIOR_VOTES_UNPOOLED
    votes = np.array([favoured.get(name, 1.0) for name in names])
    return votes / votes.sum()


def head_start(made: Mapping[str, Forecast], panel: Panel, origins: int) -> Floats:
    """Returns evidence for `tramo_mv1` at the origins too early for it, series by step by member.

    Its fit stands in for the errors that it lacks: the log of how much regressors narrow the interval.
    """
    evidence = np.zeros((*next(iter(made.values())).point.shape, len(made)))
    if made.keys() >= {"tramo_uv", "tramo_mv1"}:
        alone, helped = made["tramo_uv"], made["tramo_mv1"]
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = np.nan_to_num(np.log(_relative_width(alone) / _relative_width(helped)), posinf=0).clip(
                min=0
            )
        gain[alone.fallback_rows + helped.fallback_rows] = 0
        too_early = (origins + _MONTHS_FOR_TRAMO - count(panel.values)).clip(0, origins)
        evidence[..., list(made).index("tramo_mv1")] = _TRUST_IN_A_FIT * too_early[:, None] * gain
    return evidence


def _relative_width(forecast: Forecast) -> Floats:
    assert forecast.quantiles is not None
    lower, upper = (forecast.quantiles[..., QUANTILES.index(level)] for level in (0.25, 0.75))
    return (upper - lower) / np.abs(forecast.point)
