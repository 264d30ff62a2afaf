"""What every asset has in common: a target, its months, and the way it reports."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from nowcast_platform import __version__
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.forecasting.keys import digest_of
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.drafts.findings import Problem, refusal
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home

AFTER_THE_TOTALS = {"dagster/priority": "-1"}
"""Tags a step that waits for every other step that can run, so that no total waits for products."""


@dataclass
class Step:
    context: dg.AssetExecutionContext
    settings: RunSettings
    duckdb: DuckDBResource
    home: Home
    target: Target
    check_results: list[dg.AssetCheckResult] = field(default_factory=list)
    content_hashes: list[str] = field(default_factory=list)

    @property
    def drafter(self) -> Drafter:
        return self.settings.drafter(self.home, self.target, self.duckdb)

    @property
    def months(self) -> list[Month]:
        return [parse_month(key) for key in self.context.partition_keys]

    def record(self, month: Month, metadata: Mapping[str, Any], content_hash: str) -> None:
        """Say what was stored for the month. A step that records nothing has not materialised its asset."""
        self.content_hashes.append(content_hash)
        labels = {"simulated": True} if self.home.simulated else {}
        self.context.add_asset_metadata({**metadata, **labels}, partition_key=format_month(month))

    def result(self) -> dg.MaterializeResult:
        """Dagster keeps one data version for a whole range."""
        one, *more = self.content_hashes
        version = dg.DataVersion(digest_of(self.content_hashes) if more else one)
        return dg.MaterializeResult(check_results=self.check_results, data_version=version)

    def check(self, name: str, problems: Mapping[Month, list[Problem]]) -> None:
        """Dagster keeps one result for a whole range, so it lists the months."""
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
        after: Sequence[str | dg.AssetKey] = (),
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
        ) -> Iterator[dg.MaterializeResult]:
            step = Step(context, settings, duckdb, self.home, self.target)
            try:
                work(step)
            except NowcastError as error:
                raise dg.Failure(str(error), allow_retries=False) from None
            if step.content_hashes:
                yield step.result()

        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
            return dg.asset(
                key=key,
                deps=[self.key(upstream) if isinstance(upstream, str) else upstream for upstream in after],
                description=simulated + (description or work.__doc__ or ""),
                group_name=group,
                op_tags=AFTER_THE_TOTALS if self.target.traits.is_large else None,
                code_version=f"{__version__}-{digest_of(self.target.model_dump_json())[:12]}",
                output_required=False,
                partitions_def=self.partitions,
                backfill_policy=dg.BackfillPolicy.single_run(),
                config_schema=config.to_fields_dict() if config else None,
                check_specs=[
                    dg.AssetCheckSpec(check.__name__, asset=key, description=check.__doc__, blocking=True)
                    for check in checks
                ],
            )(compute)
