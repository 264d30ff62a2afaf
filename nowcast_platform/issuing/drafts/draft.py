"""A month's issue in the making: each stage stores tables, and the stages after it read them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from nowcast_platform.core.digests import code_digest, digest_of
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.issuing.drafts.findings import problems_in, refusal
from nowcast_platform.issuing.drafts.input_tables import regressors_from
from nowcast_platform.knowledge.known import Known
from nowcast_platform.targets.settings import headline_of
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.month_folders import MonthFolder, Output
from nowcast_platform.warehouse.parts import Contents, Labels, Reader, Tables, files_of
from nowcast_platform.warehouse.tables import ISSUE_TABLES
from nowcast_platform.warehouse.vintages import vintages_serving

_KEPT = {table.name for table in ISSUE_TABLES}


@dataclass(frozen=True)
class Stage:
    """A Stage is one step towards an issue. It is also a Dagster asset, in the group that it names."""

    name: str
    group: str
    after: Sequence[str]
    make: Callable[["Draft"], Tables]
    """Its docstring describes the stage. It may read the stages in `after`, and those before them."""
    checks: Sequence[Callable] = ()
    """The checks whose problems `make` puts in its table `findings`."""
    depends: Callable[["Draft"], object] = lambda draft: None
    """What else decides its tables, beside the code, the target's settings and the earlier stages."""
    prepare: Callable[[Sequence["Draft"]], object] = lambda drafts: None
    """Work that goes faster when it is done for several months at once."""
    description: str | None = None
    reads: Sequence[str] = ()
    """If it reads only these tables of the earlier stages, a change in the others leaves it as it is."""


@dataclass(frozen=True, eq=False)
class Draft:
    known: Known
    forecaster: Forecaster
    models: Sequence[str]
    """Those asked for. The data may not allow them all."""
    stages: Mapping[str, Stage]
    published: Sequence[Issue]
    """The target's issues so far, oldest first."""
    reader: Reader
    _outputs: dict[str, Output] = field(default_factory=dict, init=False)
    _findings: dict[str, pl.DataFrame] = field(default_factory=dict, init=False)

    def output(self, stage: str) -> Contents:
        """Returns what the stage has stored, making it now if it is missing or came from other inputs."""
        if not self.has(stage):
            files = files_of(self.stages[stage].make(self))
            self._outputs[stage] = self.folder.put(stage, files, self.labels, self._made_from(stage))
        return self._outputs[stage].contents

    def has(self, stage: str) -> bool:
        if stage not in self._outputs:
            made_from, stored = self._made_from(stage), self.folder.get(stage)
            if stored and stored.made_from == made_from:
                self._outputs[stage] = stored
        return stage in self._outputs

    def read(self, stage: str, table: str) -> pl.DataFrame:
        return self.output(stage).read(table, reader=self.reader)

    def gathered(self, stages: Sequence[str]) -> Contents:
        """Returns the stages' tables that an issue keeps. Of two with one model's rows, the later counts."""
        outputs = [self.output(stage).parts for stage in self.stages if stage in stages]
        source = {(part.table, part.name): parts for parts in outputs for part in parts}
        kept = [
            p for parts in outputs for p in parts if p.table in _KEPT and source[p.table, p.name] is parts
        ]
        order = {model: position for position, model in enumerate(self.models)}
        return Contents(sorted(kept, key=lambda part: order.get(part.name, len(order))), self.labels)

    def nowcasts(self, stage: str) -> pl.DataFrame:
        """Returns every model's rows from the stages that lead to this one."""
        return self.gathered(self._before(stage)).read("nowcasts", reader=self.reader)

    def headline_model(self, stage: str) -> str:
        return headline_of(self.models_in(self.gathered(self._before(stage))))

    def headline_nowcasts(self, stage: str) -> pl.DataFrame:
        return self.gathered(self._before(stage)).read("nowcasts", self.headline_model(stage), self.reader)

    def models_in(self, contents: Contents) -> list[str]:
        """Returns the models that ran, of those asked for."""
        return [model for model in self.models if contents.of("nowcasts", model)]

    @cached_property
    def with_regressors(self) -> Known:
        """Returns what is known, with the regressors that their stage stored."""
        if self.known.target.traits.is_large:
            return self.known
        return replace(
            self.known, regressors=regressors_from(self.read("regressors", "regressors"), self.known)
        )

    def findings(self, stage: str) -> pl.DataFrame:
        if stage not in self._findings:
            self._findings[stage] = self.read(stage, "findings")
        return self._findings[stage]

    def refusal(self, stage: str) -> str | None:
        """Returns why that stage's checks stop the month, if they do."""
        return (
            refusal(self.known.month, problems_in(self.findings(stage)))
            if self.stages[stage].checks
            else None
        )

    @property
    def folder(self) -> MonthFolder:
        return MonthFolder.of(
            self.forecaster.timeline.home, "drafts", self.known.target.name, self.known.month
        )

    @property
    def labels(self) -> Labels:
        return {
            "target": self.known.target.name,
            "nowcast_month": format_month(self.known.month),
            "mode": "reconstructed" if self._has_revised_signals else self.known.mode,
            "vintage": str(self.known.vintage.id),
            "simulated": self.forecaster.timeline.home.simulated,
        }

    @cached_property
    def _has_revised_signals(self) -> bool:
        """Returns whether its signals were stored after its day, and were laid over an earlier delivery."""
        timeline = self.forecaster.timeline
        tables = [each for each in vintages_serving(timeline.home, timeline.target) if each.kind == "signals"]
        return len(tables) > 1 and timeline.knows_later_signals(self.known)

    def _before(self, stage: str) -> list[str]:
        return self._earlier_stages[stage]

    @cached_property
    def _earlier_stages(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for stage in self.stages.values():
            found[stage.name] = list({name: None for last in stage.after for name in [*found[last], last]})
        return found

    @cached_property
    def _code_and_settings(self) -> str:
        return digest_of([code_digest(), self.known.target.model_dump_json()])

    def _made_from(self, stage: str) -> str:
        """Returns the digest of the stage's inputs. Raises if an earlier stage's checks stop the month."""
        earlier = [self.output(name).digest_of(self.stages[stage].reads) for name in self._before(stage)]
        if refused := next(filter(None, map(self.refusal, self._before(stage))), None):
            raise NowcastError(refused)
        return digest_of([self._code_and_settings, stage, earlier, self.stages[stage].depends(self)])
