"""What every asset has in common: a target, its months, and the way it reports."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from nowcast_platform.errors import NowcastError
from nowcast_platform.months import Month, format_month, parse_month
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.pipeline.checks import Problem, refusal
from nowcast_platform.pipeline.run import Run
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home


@dataclass
class Step:
    context: dg.AssetExecutionContext
    settings: RunSettings
    duckdb: DuckDBResource
    home: Home
    target: Target
    check_results: list[dg.AssetCheckResult] = field(default_factory=list)

    @property
    def run(self) -> Run:
        return self.settings.run_of(self.home, self.target)

    @property
    def months(self) -> list[Month]:
        return [parse_month(key) for key in self.context.partition_keys]

    def record(self, month: Month, metadata: Mapping[str, Any]) -> None:
        labels = {"simulated": True} if self.home.simulated else {}
        self.context.add_asset_metadata({**metadata, **labels}, partition_key=format_month(month))

    def check(self, name: str, problems_of: Callable[[Month], Iterable[Problem]]) -> None:
        """Dagster keeps one result for a whole range, so it lists the months."""
        problems = {month: list(problems_of(month)) for month in self.months}
        refusals = [text for month in problems if (text := refusal(month, problems[month]))]
        found = [
            f"{format_month(month)}: {problem.text}" for month in problems for problem in problems[month]
        ]
        self.check_results.append(
            dg.AssetCheckResult(
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.ERROR if refusals else dg.AssetCheckSeverity.WARN,
                description=" ".join(refusals) or "\n".join(found) or None,
                metadata={"months": ", ".join(format_month(month) for month in problems if problems[month])},
            )
        )


@dataclass(frozen=True)
class AssetMaker:
    """Turns plain functions of a `Step` into one target's month-partitioned assets."""

    home: Home
    target: Target
    partitions: dg.PartitionsDefinition

    def key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([self.target.name, name])

    def asset(
        self,
        work: Callable[[Step], None],
        group: str,
        after: Sequence[str] = (),
        *,
        name: str | None = None,
        description: str | None = None,
        checks: Sequence[Callable] = (),
        config: type[dg.Config] | None = None,
    ) -> dg.AssetsDefinition:
        """The function gives the name and the description, and so does each check."""
        key = self.key(name or work.__name__)
        simulated = "Simulated data. " if self.home.simulated else ""

        def compute(
            context: dg.AssetExecutionContext, settings: RunSettings, duckdb: DuckDBResource
        ) -> dg.MaterializeResult:
            step = Step(context, settings, duckdb, self.home, self.target)
            try:
                work(step)
            except NowcastError as error:
                raise dg.Failure(str(error), allow_retries=False) from None
            return dg.MaterializeResult(check_results=step.check_results)

        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
            return dg.asset(
                key=key,
                deps=[self.key(upstream) for upstream in after],
                description=simulated + (description or work.__doc__ or ""),
                group_name=group,
                partitions_def=self.partitions,
                backfill_policy=dg.BackfillPolicy.single_run(),
                config_schema=config.to_fields_dict() if config else None,
                check_specs=[
                    dg.AssetCheckSpec(check.__name__, asset=key, description=check.__doc__, blocking=True)
                    for check in checks
                ],
            )(compute)
