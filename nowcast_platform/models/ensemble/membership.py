"""Which models the ensemble blends, and how much it trusts each before it has seen any error."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from nowcast_platform.errors import NowcastError
from nowcast_platform.models.contract import Request
from nowcast_platform.models.registry import lookup
from nowcast_platform.models.settings import ModelSettings
from nowcast_platform.panel import Floats, Panel

DEFAULT_MEMBERS = ("pooled", "tramo_calendar", "tramo_uv", "tramo_mv1", "sable", "threedx")
_NEED_REGRESSORS = ("tramo_mv1",)
_PRIOR_VOTES = {"pooled": 14.0, "tramo_calendar": 3.0}
"""Any other model has one."""


class Settings(ModelSettings):
    members: tuple[str, ...] | None = Field(None, min_length=1)


def members(panel: Panel, request: Request) -> tuple[str, ...]:
    """The models whose forecasts, now and earlier, the ensemble will ask `request.archive` for."""
    if panel.is_products:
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


def prior_weights(names: Sequence[str]) -> Floats:
    votes = np.array([_PRIOR_VOTES.get(name, 1.0) for name in names])
    return votes / votes.sum()
