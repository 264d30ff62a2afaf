"""An issue together with what it was made from."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from nowcast_platform.pipeline.choices import headline_of
from nowcast_platform.pipeline.forecaster import Forecaster
from nowcast_platform.pipeline.known import Known
from nowcast_platform.pipeline.timeline import Timeline
from nowcast_platform.pipeline.track_record import track_record
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.results import Issue


@dataclass(frozen=True)
class Publication:
    issue: Issue
    known: Known
    forecaster: Forecaster

    @classmethod
    def stored(cls, home: Home, issue: Issue) -> "Publication":
        timeline, known = Timeline.behind(home, issue)
        return cls(issue, known, Forecaster(timeline))

    @cached_property
    def headline_model(self) -> str:
        return headline_of(self.issue.read("nowcasts")["model"].unique(maintain_order=True).to_list())

    @cached_property
    def track_record(self) -> pl.DataFrame:
        return track_record(self.forecaster, self.known, self.headline_model)
