"""A step is one asset's work in one run. It knows its months, and collects what the UI is to show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from nowcast_platform.core.digests import digest_of
from nowcast_platform.core.months import Month, current_month, format_month, parse_month
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.drafts.findings import Problem, refusal
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.orchestration.verdicts import Verdict
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home

DATA_VERSION = "dagster/data_version"
_MOST_RECORDS = 10_000


@dataclass
class Step:
    context: dg.AssetExecutionContext
    home: Home
    key: dg.AssetKey
    targets: Mapping[str, Target]
    """These are all the targets that are defined, by name."""
    verdicts: list[Verdict] = field(default_factory=list)
    shown: dict[Month, dict[str, Any]] = field(default_factory=dict)
    versions: dict[Month, str] = field(default_factory=dict)

    @property
    def settings(self) -> RunSettings:
        return self.context.resources.settings

    @property
    def target(self) -> Target:
        return self.targets[self.key.path[0]]

    @property
    def months(self) -> list[Month]:
        """Returns the run's months. A check that is executed alone has none, and concerns the current one."""
        if self.context.has_partition_key or self.context.has_partition_key_range:
            return [parse_month(key) for key in self.context.partition_keys]
        return [current_month()]

    @property
    def keys_in_run(self) -> set[dg.AssetKey]:
        return set(self.context.job_def.asset_layer.executable_asset_keys)

    @property
    def targets_in_run(self) -> list[Target]:
        names = {key.path[0] for key in self.keys_in_run if len(key.path) > 1}
        return [target for name, target in self.targets.items() if name in names]

    def run_has(self, asset: str) -> bool:
        return dg.AssetKey([self.target.name, asset]) in self.keys_in_run

    @property
    def drafter(self) -> Drafter:
        """Returns the run's drafter. A run of later stages alone takes up the drafts that are stored."""
        duckdb: DuckDBResource = self.context.resources.duckdb
        begins = self.run_has("vintage") or self.settings.trial or self.settings.as_of
        return self.settings.drafter(self.home, self.target, duckdb, self.months if begins else [])

    @property
    def config(self) -> dict[str, Any]:
        """Returns the settings that the run gave to this asset alone."""
        ops: Any = self.context.run.run_config.get("ops", {})
        return dict((ops.get(self.key.to_python_identifier()) or {}).get("config") or {})

    def record(self, month: Month, metadata: Mapping[str, Any], content: object) -> None:
        """Says what was stored for the month. A step that records nothing has not materialised its asset."""
        self.versions[month] = digest_of(content)
        self.shown[month] = {**metadata, **({"simulated": True} if self.home.simulated else {})}

    def check(self, name: str, problems: Mapping[Month, list[Problem]]) -> None:
        """Notes a check's verdict. Dagster keeps one for a whole range, so it lists the months."""
        refusals = [text for month in problems if (text := refusal(month, problems[month]))]
        found = [f"{format_month(month)}: {each.text}" for month in problems for each in problems[month]]
        self.verdicts.append(Verdict(self.key, name, " ".join(refusals) or "\n".join(found), bool(refusals)))

    def events(self) -> Iterator[Any]:
        """Yields what was recorded and checked, as far as the run has asked for it."""
        context = self.context
        if self.versions and self.key in context.selected_asset_keys:
            for month, shown in self.shown.items():
                context.add_asset_metadata(shown, asset_key=self.key, partition_key=format_month(month))
            version = dg.DataVersion(self.versions[min(self.versions)])
            yield dg.MaterializeResult(asset_key=self.key, data_version=version)
            yield from self._with_own_versions()
        for verdict in self.verdicts:
            if dg.AssetCheckKey(self.key, verdict.check) in context.selected_asset_check_keys:
                yield verdict.kept_in(self.home).result()

    def _with_own_versions(self) -> Iterator[dg.AssetMaterialization]:
        """Yields again the months whose data version is not the first's, which Dagster gave to them all."""
        if others := {m: v for m, v in self.versions.items() if v != self.versions[min(self.versions)]}:
            stored = self.context.instance.get_latest_materialization_event(self.key)
            assert stored and stored.asset_materialization
            for month, version in others.items():
                tags = {**(stored.asset_materialization.tags or {}), DATA_VERSION: version}
                yield dg.AssetMaterialization(self.key, None, self.shown[month], format_month(month), tags)


def latest_by_month(
    instance: dg.DagsterInstance, key: dg.AssetKey, months: Sequence[Month] | None = None
) -> dict[Month, dg.EventLogRecord]:
    """Returns the asset's last materialisation for each of the months, or for every month that has one."""
    wanted = dg.AssetRecordsFilter(key, [format_month(month) for month in months] if months else None)
    records = instance.fetch_materializations(wanted, limit=_MOST_RECORDS).records
    return {parse_month(record.partition_key): record for record in records[::-1] if record.partition_key}
