"""A run's settings, as the launchpad shows them."""

import glob
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from functools import cached_property
from typing import Any, Literal

import dagster as dg
import polars as pl
from dagster_duckdb import DuckDBResource
from pydantic import Field, PrivateAttr

from nowcast_platform.core.months import Month, parse_day
from nowcast_platform.forecasting.choices import TARGETS_OWN_MODELS
from nowcast_platform.intake.supply import fetcher_for
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.studies.lag_selection import HELD_OUT_MONTHS, WINDOW_MONTHS
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import Part
from nowcast_platform.warehouse.store import utc_now


class DuckDBReader:
    """Assets read the warehouse through this, on a connection that shares no file with an analyst's."""

    def __init__(self, resource: DuckDBResource) -> None:
        self._resource, self._opened = resource, ExitStack()

    def __call__(self, parts: Sequence[Part]) -> pl.DataFrame:
        """Returns the stored tables, whose hashes were checked when their stage was taken up."""
        patterns = [glob.escape(part.path.as_posix()) for part in parts]
        return pl.DataFrame(self._connection.read_parquet(patterns, hive_partitioning=False))

    def close(self) -> None:
        self._opened.close()

    @cached_property
    def _connection(self) -> Any:
        return self._opened.enter_context(self._resource.get_connection())


class RunSettings(dg.ConfigurableResource):
    """These settings say where the data come from, and which models run."""

    mode: Literal["auto", "live", "cached"] = Field(
        default="auto",
        description="auto fetches the current month and uses stored vintages for the others. "
        "live always fetches. cached never does.",
    )
    models: list[str] = Field(
        default=[TARGETS_OWN_MODELS],
        description="The models to run. default stands for the target's own, so [default, lstm] adds one.",
    )
    trial: bool = Field(
        default=False,
        description="Compute the nowcasts and show them in the run's log, but store and publish nothing.",
    )
    unattended: bool = Field(
        default=False,
        description="The schedule and the sensors set this. It adds no issue that would repeat the last one.",
    )
    as_of: str | None = Field(
        default=None,
        description="YYYY-MM-DD: use only what was out on that day. By default a month stands at its last "
        "day, and the current month today.",
    )
    _drafters: dict[str, Drafter] = PrivateAttr(default_factory=dict)
    _reader: DuckDBReader | None = PrivateAttr(default=None)
    _fetcher: Fetcher | None = PrivateAttr(default=None)
    _trial_begun: bool = PrivateAttr(default=False)

    @property
    def day(self) -> date | None:
        return None if self.as_of is None else parse_day(self.as_of)

    def drafter(self, home: Home, target: Target, duckdb: DuckDBResource, begin: Sequence[Month]) -> Drafter:
        """Returns one for all the steps of a run, so that they all rest on the same vintages."""
        self._reader = self._reader or DuckDBReader(duckdb)
        if target.name not in self._drafters:
            drafter = Drafter(Timeline(home, target), self.models, self._reader)
            drafter.begin(begin, self.mode, self.fetcher(home), self.day)
            self._drafters[target.name] = drafter
        return self._drafters[target.name]

    def fetcher(self, home: Home) -> Fetcher:
        """Returns one for all the steps of a run, so that its targets share their requests."""
        self._fetcher = self._fetcher or fetcher_for(home, utc_now().date())
        return self._fetcher

    def begin_trial(self) -> bool:
        """Returns whether this is the first step of the run to ask."""
        is_first, self._trial_begun = not self._trial_begun, True
        return is_first

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        for opened in (self._reader, self._fetcher):
            if opened:
                opened.close()


class BacktestSettings(dg.Config):
    vintage: str | None = Field(
        default=None, description="YYYY-MM: reconstruct every month from that vintage, and score against it."
    )
    against: Literal["first", "latest"] = Field(default="latest", description="The release to score against.")
    loss: Literal["default", "median", "mean", "msre", "smape"] = Field(
        default="default", description="Picks the ensemble's point. default is median, or smape for products."
    )
    day: int | None = Field(
        default=None, ge=1, le=31, description="Use only what was out on this day of each month."
    )


class LagSettings(dg.Config):
    window: int = Field(default=WINDOW_MONTHS, ge=1, description="The months whose errors decide.")
    held_out: int = Field(
        default=HELD_OUT_MONTHS, ge=1, description="The months on which selecting is tested."
    )


def run_config(
    mode: str = "auto", models: list[str] | None = None, *, day: date | None = None, **others: bool
) -> dict[str, dict]:
    settings = {"mode": mode, "models": models or [TARGETS_OWN_MODELS], "as_of": day and day.isoformat()}
    return {"resources": {"settings": {"config": settings | others}}}
