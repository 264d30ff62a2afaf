"""Puts a home's targets together as Dagster definitions."""

import logging
from collections.abc import Iterator, Sequence

import dagster as dg
from dagster_duckdb import DuckDBResource

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.orchestration.across import balance, shared_asset, site
from nowcast_platform.orchestration.assets import evaluation_assets, monthly_assets
from nowcast_platform.orchestration.inbox_sensor import inbox_sensor
from nowcast_platform.orchestration.partitions import monthly
from nowcast_platform.orchestration.schedule import MainJob, monthly_schedule
from nowcast_platform.orchestration.settings import RunSettings, run_config
from nowcast_platform.orchestration.source_assets import source_assets, source_keys
from nowcast_platform.orchestration.step import AssetMaker
from nowcast_platform.orchestration.update_sensor import update_sensor
from nowcast_platform.targets.catalog import target_names
from nowcast_platform.targets.flows import FLOWS
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home

log = logging.getLogger(__name__)


def definitions_of(
    home: Home,
    targets: Sequence[Target] | None = None,
    months: Sequence[Month] = (),
    *,
    fetching: bool = True,
) -> dg.Definitions:
    """Each target has the jobs `nowcast_<target>`, `backtest_<target>` and `select_lags_<target>`.

    For a run that is known to fetch nothing, the jobs go without the services' step, which saves its time.
    """
    targets = list(_sound_targets(home) if targets is None else targets)
    assets, jobs, keys = source_assets(home, targets, monthly(months)), [], {}
    for target in targets:
        make = AssetMaker(home, target, monthly(months))
        by_job = {"nowcast": monthly_assets(make)} | {job: [a] for job, a in evaluation_assets(make).items()}
        keys[target.name] = [asset.key for asset in by_job["nowcast"]]
        for job, own in by_job.items():
            assets += own
            selection = [asset.key for asset in own]
            if fetching and job == "nowcast":
                selection += source_keys(target)
            description = f"{job.replace('_', ' ').capitalize()}: {target.title or target.name}"
            jobs.append(
                dg.define_asset_job(
                    f"{job}_{target.name}", selection, config=run_config(), description=description
                )
            )
    flows = [dg.AssetKey([name, "nowcasts"]) for name in keys if name in FLOWS]
    shared = [shared_asset(balance, "results", flows, home, monthly(months))]
    # The site comes last of all, but does not depend on product targets, so that their failure spares it.
    totals = [dg.AssetKey([target.name, "exports"]) for target in targets if not target.traits.is_large]
    shared.append(
        shared_asset(site, "publishing", [*totals, shared[0].key], home, monthly(months), closes_run=True)
    )
    assets += shared
    shared_keys = [asset.key for asset in shared]
    every_key = [*(key for of_target in keys.values() for key in of_target), *shared_keys]
    if fetching:
        every_key += {key for target in targets for key in source_keys(target)}
    every_target = dg.define_asset_job(
        "nowcast_all", every_key, config=run_config(), description="Nowcast: every target in one run"
    )
    main = MainJob(home, targets, every_target, keys, shared_keys)
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs, every_target],
        schedules=[monthly_schedule(main)],
        sensors=[update_sensor(main), inbox_sensor(main)],
        resources={"settings": RunSettings(), "duckdb": DuckDBResource(database=":memory:")},
        executor=dg.in_process_executor,
    )


def _sound_targets(home: Home) -> Iterator[Target]:
    """A mistake in one target's file does not take the others off the air."""
    for name in target_names(home.path):
        try:
            yield checked_target(home, name)
        except NowcastError as error:
            log.error("Left out the target %s. %s", name, error)
