"""Dagster's out-of-date marks for data that come by other ways than an asset's step.

What lies in the store is shown as assets that no run makes. They get a new data version when it changes.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import dagster as dg

from nowcast_platform.core.digests import digest_of
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.intake.supply import tables_not_yet_stored
from nowcast_platform.issuing.requests import why_out_of_date
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration.step import DATA_VERSION, latest_by_month
from nowcast_platform.orchestration.verdicts import Verdict, last_verdicts
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, every_issue
from nowcast_platform.warehouse.switched_on import bulletins_on
from nowcast_platform.warehouse.vintages import vintages_serving

ALL_DATA, DATA_OF_MONTH, INPUTS = "stored_data", "data_of_month", "vintages at hand"
ALL_ISSUES, FLOW_ISSUES = dg.AssetKey("published_issues"), dg.AssetKey("published_flows")


def published_assets(
    home: Home, targets: Sequence[str], partitions: dg.PartitionsDefinition
) -> list[dg.AssetSpec]:
    """Returns what the balance and the site read. So they neither wait for a target nor fail with one."""
    return [
        dg.AssetSpec(
            key,
            deps=[dg.AssetKey([name, "nowcasts"]) for name in targets if key in _fed_by(home, name)],
            description=f"These are the month's published issues of {whose}.",
            group_name="results",
            partitions_def=partitions,
        )
        for key, whose in {ALL_ISSUES: "every target", FLOW_ISSUES: "exports and imports"}.items()
    ]


def mark_published(instance: dg.DagsterInstance, home: Home, issue: Issue) -> None:
    for key in _fed_by(home, issue.target.name):
        _observe(instance, key, f"{issue.target.name}-{issue.id}", issue.month)


def _fed_by(home: Home, target: str) -> list[dg.AssetKey]:
    is_flow = any(target in bulletin.flows for bulletin in bulletins_on(home))
    return [ALL_ISSUES, FLOW_ISSUES] if is_flow else [ALL_ISSUES]


def stored_data_assets(target: Target, partitions: dg.PartitionsDefinition) -> list[dg.AssetSpec]:
    return [
        dg.AssetSpec(
            [target.name, ALL_DATA],
            description="Everything that was fetched or imported for the target. A backtest reads all of it.",
            group_name="inputs",
        ),
        dg.AssetSpec(
            [target.name, DATA_OF_MONTH],
            description="The stored data that bear on a month. They change if its nowcast is out of date.",
            group_name="inputs",
            partitions_def=partitions,
        ),
    ]


def up_to_date(timeline: Timeline, issue: Issue) -> str | None:
    """This checks that no data have come since the newest month's issue was made."""
    used = issue.read("inputs")["vintage"].to_list()
    return why_out_of_date(timeline, issue.month, used) if used else None


def not_held(timeline: Timeline, issue: Issue) -> str | None:
    """This checks that the newest issue is published. The job `approve_issue` publishes a held one."""
    if issue.state == "published":
        return None
    reason = issue.reviews[-1].record.reason
    return f"Issue {issue.number} of {format_month(issue.month)} is {issue.state}. {reason}"


def verdicts_on_issues(timeline: Timeline) -> list[Verdict]:
    newest = sorted(every_issue(timeline.home, timeline.target.name), key=lambda issue: issue.id)[-1:]
    key = dg.AssetKey([timeline.target.name, "nowcasts"])
    checks = (up_to_date, not_held)
    return [
        Verdict(key, check.__name__, check(timeline, issue) or "") for issue in newest for check in checks
    ]


def update_marks(instance: dg.DagsterInstance, home: Home, target: Target) -> None:
    """Tells Dagster what has fallen out of date, if the target's data have changed since it was last told."""
    with suppress(NowcastError):  # a damaged file is named by the run that needs it
        _update_marks(instance, home, target)


def _update_marks(instance: dg.DagsterInstance, home: Home, target: Target) -> None:
    timeline, key = Timeline(home, target), dg.AssetKey([target.name, ALL_DATA])
    stored = [str(vintage.id) for vintage in vintages_serving(home, target)]
    version = digest_of([stored, tables_not_yet_stored(home, target, timeline.today)])
    shown = {
        verdict.check: verdict for verdict in last_verdicts(home, dg.AssetKey([target.name, "nowcasts"]))
    }
    for verdict in verdicts_on_issues(timeline):
        if verdict != shown.get(verdict.check):
            instance.report_runless_asset_event(verdict.kept_in(home).evaluation())
    last = instance.get_latest_materialization_event(key)
    if last and last.asset_materialization and last.asset_materialization.tags == _tags(version):
        return
    for month, made in latest_by_month(instance, dg.AssetKey([target.name, "vintage"])).items():
        used = made.asset_materialization and made.asset_materialization.metadata.get(INPUTS)
        if used and why_out_of_date(timeline, month, str(used.value).split()):
            _observe(instance, dg.AssetKey([target.name, DATA_OF_MONTH]), f"after-{made.storage_id}", month)
    instance.report_runless_asset_event(dg.AssetMaterialization(key, tags=_tags(version)))


def marks_resource(home: Home, targets: Sequence[Target]) -> dg.ResourceDefinition:
    """Returns a resource that updates the marks before each run and after it."""

    @dg.resource(required_resource_keys={"settings"}, description="It keeps the out-of-date marks true.")
    def marks(context: dg.InitResourceContext) -> Iterator[None]:
        assert context.instance and context.run
        for target in (marked := [] if context.resources.settings.trial else targets):
            update_marks(context.instance, home, target)
            _observe_first(context.instance, dg.AssetKey([target.name, DATA_OF_MONTH]), _months(context.run))
        yield
        for target in marked:
            update_marks(context.instance, home, target)

    return marks


def _observe_first(instance: dg.DagsterInstance, key: dg.AssetKey, months: Sequence[Month]) -> None:
    """Gives each month a first version, since Dagster never marks what was made from an input without one."""
    for month in months:
        if not instance.fetch_observations(dg.AssetRecordsFilter(key, [format_month(month)]), 1).records:
            _observe(instance, key, "first", month)


def _observe(instance: dg.DagsterInstance, key: dg.AssetKey, version: str, month: Month) -> None:
    """Reports an outside asset's version, which Dagster takes from observations only if partitioned."""
    observation = dg.AssetObservation(key, partition=format_month(month), tags=_tags(version))
    instance.report_runless_asset_event(observation)


def _tags(version: str) -> dict[str, str]:
    return {DATA_VERSION: version, "dagster/data_version_is_user_provided": "true"}


def _months(run: dg.DagsterRun) -> Sequence[Month]:
    first, last = (
        run.tags.get(f"dagster/asset_partition_range_{end}", run.tags.get("dagster/partition"))
        for end in ("start", "end")
    )
    return range(parse_month(first), parse_month(last) + 1) if first and last else []
