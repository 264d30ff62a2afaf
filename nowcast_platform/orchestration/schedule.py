"""Holds the monthly partitions and schedule, and the job that the schedule shares with the sensors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dagster as dg

from nowcast_platform.core.months import Month, current_month, format_month, month_of, parse_month
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.orchestration.source_assets import source_keys
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home

FIRST_MONTH = parse_month("2015-01")


def monthly(including: Sequence[Month] = ()) -> dg.MonthlyPartitionsDefinition:
    """Returns the months up to the current one, widened to take in any other that a command names."""
    months = [FIRST_MONTH, current_month(), *including]
    return dg.MonthlyPartitionsDefinition(
        start_date=format_month(min(months)), fmt="%Y-%m", end_offset=1 + max(months) - current_month()
    )


class MainJob(NamedTuple):
    """A MainJob serves any set of targets, so that a change that they share starts a single run."""

    home: Home
    targets: Sequence[Target]
    job: Any
    keys: Mapping[str, Sequence[dg.AssetKey]]
    shared_keys: Sequence[dg.AssetKey]
    """Of the assets that belong to no single target. Every run ends with them."""

    def request(self, targets: Sequence[str], month: Month, mode: str, run_key: str) -> dg.RunRequest:
        fetching = [target for target in self.targets if target.name in targets and mode != "cached"]
        sources = sorted({key for target in fetching for key in source_keys(target)})
        own = [key for target in targets for key in self.keys[target]]
        return dg.RunRequest(
            run_key=run_key,
            partition_key=format_month(month),
            asset_selection=[*sources, *own, *self.shared_keys],
            run_config=run_config(mode, unattended=True),
        )


def monthly_schedule(main: MainJob) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=main.job,
        cron_schedule="0 6 25 * *",
        description="On the 25th, after the month's trade release, nowcasts every target that has data.",
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def monthly_nowcast(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        day = context.scheduled_execution_time.date()
        reasons = {
            t.name: Timeline(main.home, t, day).why_skipped(month_of(day), "auto") for t in main.targets
        }
        for reason in filter(None, reasons.values()):
            context.log.warning(reason)
        if due := [name for name, reason in reasons.items() if reason is None]:
            return main.request(due, month_of(day), "auto", run_key=format_month(month_of(day)))
        return dg.SkipReason(" ".join(filter(None, reasons.values())))

    return monthly_nowcast
