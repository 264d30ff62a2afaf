"""Puts a home's targets together as Dagster definitions."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.orchestration.assets import closing_assets, evaluation_assets, monthly_assets
from nowcast_platform.orchestration.inbox_sensor import inbox_sensor
from nowcast_platform.orchestration.maker import AssetMaker, Turn
from nowcast_platform.orchestration.marks import marks_resource, published_assets, stored_data_assets
from nowcast_platform.orchestration.review_jobs import review_jobs
from nowcast_platform.orchestration.schedule import MainJob, monthly, monthly_schedule
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.orchestration.source_assets import source_assets, source_keys
from nowcast_platform.orchestration.update_sensor import update_sensor
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import targets_on

log = logging.getLogger(__name__)


def definitions_of(
    home: Home,
    targets: Sequence[Target] | None = None,
    months: Sequence[Month] = (),
    *,
    fetching: bool = True,
) -> dg.Definitions:
    """Returns the definitions, with jobs `nowcast_`, `backtest_` and `select_lags_<target>` for each target.

    For a run that is known to fetch nothing, the jobs go without the services' step, which saves its time.
    """
    targets = sorted(_sound_targets(home) if targets is None else targets, key=Turn.of, reverse=True)
    make = AssetMaker(home, {target.name: target for target in targets}, monthly(months))
    closing = closing_assets(make)
    closing_keys = [asset.key for asset in closing]
    assets: list[dg.AssetsDefinition | dg.AssetSpec] = [*source_assets(make), *closing]
    assets += published_assets(home, list(make.targets), make.partitions)
    # A typed run defines only its own targets, and must still record what it read of the others.
    others = {name for target in targets for name in target.country_nowcasts} - {*make.targets}
    assets += [dg.AssetSpec([name, "nowcasts"], partitions_def=make.partitions) for name in sorted(others)]
    jobs, keys = [], dict[str, list[dg.AssetKey]]()

    def main_job(name: str, chosen: Sequence[Target], title: str) -> Any:
        selection = {key for t in chosen for key in [*keys[t.name], *(source_keys(t) if fetching else ())]}
        return dg.define_asset_job(name, [*selection, *closing_keys], description=f"Nowcast: {title}")

    for target in targets:
        title, own = target.title or target.name, monthly_assets(make, target)
        keys[target.name] = [asset.key for asset in own]
        assets += [*own, *stored_data_assets(target, make.partitions)]
        jobs.append(main_job(f"nowcast_{target.name}", [target], title))
        for job, asset in evaluation_assets(make, target).items():
            assets.append(asset)
            description = f"{job.replace('_', ' ').capitalize()}: {title}"
            jobs.append(dg.define_asset_job(f"{job}_{target.name}", [asset.key], description=description))
    every_target = main_job("nowcast_all", targets, "every target in one run")
    main = MainJob(home, targets, every_target, keys, closing_keys)
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs, every_target, *review_jobs(home)],
        schedules=[monthly_schedule(main)],
        sensors=[update_sensor(main), inbox_sensor(main)],
        resources={
            "settings": RunSettings(),
            "duckdb": DuckDBResource(database=":memory:"),
            "marks": marks_resource(home, targets),
        },
        executor=dg.in_process_executor,
    )


def _sound_targets(home: Home) -> Iterator[Target]:
    """Returns the targets that load, so that a mistake in one's file does not stop the others."""
    for name in targets_on(home):
        try:
            yield checked_target(home, name)
        except NowcastError as error:
            log.error("Left out the target %s. %s", name, error)
