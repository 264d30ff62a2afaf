"""A run's settings, as the launchpad shows them."""

from typing import Literal

import dagster as dg
from pydantic import Field, PrivateAttr

from nowcast_platform.pipeline.choices import TARGETS_OWN_MODELS
from nowcast_platform.pipeline.lag_selection import HELD_OUT_MONTHS, WINDOW_MONTHS
from nowcast_platform.pipeline.run import Run
from nowcast_platform.pipeline.timeline import Timeline
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home


class RunSettings(dg.ConfigurableResource):
    """Where the data come from, and which models run."""

    mode: Literal["auto", "live", "cached"] = Field(
        default="auto",
        description="auto fetches the current month and uses stored vintages for the others. "
        "live always fetches. cached never does.",
    )
    models: list[str] = Field(
        default=[TARGETS_OWN_MODELS],
        description="The models to run. default stands for the target's own, so [default, lstm] adds one.",
    )
    _runs: dict[str, Run] = PrivateAttr(default_factory=dict)

    def run_of(self, home: Home, target: Target) -> Run:
        """One for all the steps of a Dagster run, which share a process."""
        if target.name not in self._runs:
            self._runs[target.name] = Run(Timeline(Home.open(home.path), target), self.models)
        return self._runs[target.name]


class BacktestSettings(dg.Config):
    vintage: str | None = Field(
        default=None, description="YYYY-MM: reconstruct every month from that vintage, and score against it."
    )
    against: Literal["first", "latest"] = Field(default="latest", description="The release to score against.")
    loss: Literal["default", "median", "mean", "msre", "smape"] = Field(
        default="default", description="Picks the ensemble's point. default is median, or smape for products."
    )


class LagSettings(dg.Config):
    window: int = Field(default=WINDOW_MONTHS, ge=1, description="The months whose errors decide.")
    held_out: int = Field(
        default=HELD_OUT_MONTHS, ge=1, description="The months on which selecting is tested."
    )


def run_config(mode: str = "auto", models: list[str] | None = None) -> dict[str, dict]:
    return {"resources": {"settings": {"config": {"mode": mode, "models": models or [TARGETS_OWN_MODELS]}}}}
