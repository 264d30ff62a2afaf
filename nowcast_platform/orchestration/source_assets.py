"""An asset for each service, upstream of the vintages. One step asks them all, side by side.

The services that only product targets use have a later step, since a first fetch may take over an hour.
"""

import warnings
from collections.abc import Iterator, Sequence

import dagster as dg
import polars as pl

from nowcast_platform import __version__
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.supply import why_no_fetch
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.orchestration.step import AFTER_THE_TOTALS
from nowcast_platform.sources.plan import feeds_of, services_of
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.fetcher import Arrival, Fetcher, troubles_told
from nowcast_platform.sources.services.product_feed import ProductFeed
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home

CHECK = "answers_and_is_fresh"
_CHECK_DESCRIPTION = "Each table comes, and reaches the period that is due. A failure here stops no run."


def source_key(service: str) -> dg.AssetKey:
    return dg.AssetKey(["sources", service])


def source_keys(target: Target) -> list[dg.AssetKey]:
    return [source_key(service) for service in services_of(target)]


def source_assets(
    home: Home, targets: Sequence[Target], partitions: dg.PartitionsDefinition
) -> list[dg.AssetsDefinition]:
    """Empty if no target has a source."""
    tables: dict[str, list[str]] = {}
    for target in targets:
        for service, labels in services_of(target).items():
            tables.setdefault(service, []).extend(labels)
    of_totals = {service for t in targets if not t.traits.is_large for service in services_of(t)}
    early = {service: labels for service, labels in tables.items() if service in of_totals}
    late = {service: labels for service, labels in tables.items() if service not in of_totals}
    steps = {"sources": (early, None), "product_sources": (late, AFTER_THE_TOTALS)}
    return [_step(name, own, tags, home, targets, partitions) for name, (own, tags) in steps.items() if own]


def _step(
    name: str,
    tables: dict[str, list[str]],
    tags: dict[str, str] | None,
    home: Home,
    targets: Sequence[Target],
    partitions: dg.PartitionsDefinition,
) -> dg.AssetsDefinition:
    def sources(context: dg.AssetExecutionContext, settings: RunSettings) -> Iterator[dg.MaterializeResult]:
        fetcher, chosen = settings.fetcher(home), [key.path[-1] for key in context.selected_asset_keys]
        try:
            fetching = _fetching(context, Home.open(home.path), targets, settings)
            feeds = feeds_of(fetching, fetcher.today)
            if tags is None and not all(target.traits.is_large for target in fetching):
                # Their own targets fetch these, once the totals are out.
                feeds = [feed for feed in feeds if not isinstance(feed, ProductFeed)]
            arrivals = fetcher.collect(feed for feed in feeds if feed.service in chosen)
        except NowcastError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        for service in sorted(chosen):
            own = [arrival for arrival in arrivals if arrival.feed.service == service]
            is_checked = dg.AssetCheckKey(source_key(service), CHECK) in context.selected_asset_check_keys
            yield dg.MaterializeResult(
                asset_key=source_key(service),
                metadata=_shown(own, fetcher),
                check_results=[_check_result(own, fetcher)] if own and is_checked else [],
                data_version=dg.DataVersion(fetcher.last_change(service)),
            )

    specs = [_spec(service, labels, home, partitions) for service, labels in tables.items()]
    checks = [dg.AssetCheckSpec(CHECK, asset=spec.key, description=_CHECK_DESCRIPTION) for spec in specs]
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        policy = dg.BackfillPolicy.single_run()
        return dg.multi_asset(
            name=name, specs=specs, check_specs=checks, can_subset=True, backfill_policy=policy, op_tags=tags
        )(sources)


def _spec(service: str, tables: list[str], home: Home, partitions: dg.PartitionsDefinition) -> dg.AssetSpec:
    unused = "Simulated data stand in for it in this home. " if home.simulated else ""
    return dg.AssetSpec(
        source_key(service),
        description=f"{unused}{CLIENTS[service].service.title} supplies: {', '.join(dict.fromkeys(tables))}. "
        "Only the tables that have changed are downloaded, once for all the targets.",
        group_name="sources",
        code_version=__version__,
        partitions_def=partitions,
    )


def _fetching(
    context: dg.AssetExecutionContext, home: Home, targets: Sequence[Target], settings: RunSettings
) -> list[Target]:
    """The run's targets that will fetch. A run of the services alone asks on behalf of every target."""
    in_run = {
        key.path[0] for key in context.job_def.asset_layer.executable_asset_keys if key.path[-1] == "vintage"
    }
    months = [parse_month(key) for key in context.partition_keys]
    return [
        target
        for target in targets
        if (target.name in in_run or not in_run) and not why_no_fetch(home, target)
        if Timeline(home, target).asks_services(months, settings.mode, settings.day)
    ]


def _shown(arrivals: Sequence[Arrival], fetcher: Fetcher) -> metadata.Metadata:
    if not arrivals:
        return {"asked": "No: this run needed nothing from the service."}
    rows = [
        {
            "table": arrival.feed.label,
            "ends at": arrival.last_good and arrival.feed.reach(arrival.table),
            "downloaded on": arrival.last_good and str(arrival.last_good.fetched_on),
            "trouble": arrival.trouble(fetcher.today),
        }
        for arrival in arrivals
    ]
    return {
        "tables downloaded": sum(arrival.is_new for arrival in arrivals),
        "tables failed": sum(arrival.error is not None for arrival in arrivals),
        "tables": metadata.as_table(pl.DataFrame(rows, dict.fromkeys(rows[0], pl.String))),
    }


def check_evaluation(service: str, troubles: Sequence[str]) -> dg.AssetCheckEvaluation:
    """The check's result as a sensor reports it, outside any run."""
    return dg.AssetCheckEvaluation(
        source_key(service),
        CHECK,
        passed=not troubles,
        severity=dg.AssetCheckSeverity.WARN,
        description="\n".join(troubles) or None,
    )


def _check_result(arrivals: Sequence[Arrival], fetcher: Fetcher) -> dg.AssetCheckResult:
    troubles = troubles_told((arrival.feed, arrival.trouble(fetcher.today)) for arrival in arrivals)
    found = check_evaluation(arrivals[0].feed.service, troubles)
    return dg.AssetCheckResult(
        asset_key=found.asset_key, passed=found.passed, severity=found.severity, description=found.description
    )
