"""An asset for each service, upstream of the vintages. One step asks them all, side by side.

The services that only product targets use have a later step, since a first fetch may take over an hour.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg
import polars as pl

from nowcast_platform.core.digests import code_digest
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.intake.supply import why_no_fetch
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.maker import RESOURCES, AssetMaker, Turn
from nowcast_platform.orchestration.step import DATA_VERSION, Step, latest_by_month
from nowcast_platform.orchestration.verdicts import SOURCE_CHECK, Verdict, last_verdicts
from nowcast_platform.publishing.alerts import alert_failure, note_success
from nowcast_platform.sources.plan import feeds_of, services_of
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.fetcher import Arrival, Fetcher, troubles_told
from nowcast_platform.sources.services.product_feed import ProductFeed
from nowcast_platform.targets.settings import Target

_CHECK_DESCRIPTION = "Each table comes, and reaches the period that is due. A failure here stops no run."


def source_key(service: str) -> dg.AssetKey:
    return dg.AssetKey(["sources", service])


def source_keys(target: Target) -> list[dg.AssetKey]:
    return [source_key(service) for service in services_of(target)]


def source_assets(make: AssetMaker) -> list[dg.AssetsDefinition]:
    """Returns a step for the totals' services and one for the others, where there are any."""
    tables: dict[str, list[str]] = {}
    turns: dict[str, Turn] = {}
    for target in make.targets.values():
        for service, labels in services_of(target).items():
            tables.setdefault(service, []).extend(labels)
            turns[service] = max(Turn.of(target), turns.get(service, Turn.PRODUCTS))
    return [
        _step(make, name, turn, own)
        for name, turn in {"sources": Turn.TOTALS, "product_sources": Turn.PRODUCTS}.items()
        if (own := {service: labels for service, labels in tables.items() if turns[service] is turn})
    ]


def _step(make: AssetMaker, name: str, turn: Turn, tables: dict[str, list[str]]) -> dg.AssetsDefinition:
    def sources(context: dg.AssetExecutionContext) -> Iterator[Any]:
        keys = {*context.selected_asset_keys, *(key.asset_key for key in context.selected_asset_check_keys)}
        steps = {key.path[-1]: make.step(context, key) for key in sorted(keys)}
        first = next(iter(steps.values()))
        if first.settings.trial:
            return make.try_out(first)
        try:
            fetcher, fetching = first.settings.fetcher(make.home), _fetching(first)
            feeds = feeds_of(fetching, fetcher.today)
            if turn is Turn.TOTALS and any(Turn.of(target) is turn for target in fetching):
                # Their own targets fetch these, once the totals are out.
                feeds = [feed for feed in feeds if not isinstance(feed, ProductFeed)]
            arrivals = fetcher.collect(feed for feed in feeds if feed.service in steps)
        except NowcastError as error:
            alert_failure(make.home, name, first.months[-1], str(error))
            raise dg.Failure(str(error), allow_retries=False) from None
        note_success(make.home, name, first.months)
        for service, step in steps.items():
            yield from _events(step, [each for each in arrivals if each.feed.service == service], fetching)

    specs = [_spec(make, service, labels) for service, labels in tables.items()]
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return dg.multi_asset(
            name=name,
            specs=specs,
            check_specs=[
                dg.AssetCheckSpec(SOURCE_CHECK, asset=s.key, description=_CHECK_DESCRIPTION) for s in specs
            ],
            can_subset=True,
            backfill_policy=dg.BackfillPolicy.single_run(),
            op_tags=turn.tags,
            required_resource_keys=RESOURCES,
        )(sources)


def _events(step: Step, arrivals: Sequence[Arrival], fetching: Sequence[Target]) -> Iterator[Any]:
    """Yields one service's results. Where it was not asked, its last version and verdict stand."""
    settings, fetcher = step.settings, step.settings.fetcher(step.home)
    if step.key in step.context.selected_asset_keys:
        earlier = latest_by_month(step.context.instance, step.key, step.months)
        change = fetcher.last_change(step.key.path[-1])
        timelines = [Timeline(step.home, target) for target in fetching] if arrivals else []
        for month in step.months:
            if any(timeline.fetches(month, settings.mode, settings.day) for timeline in timelines):
                step.record(month, _shown(arrivals, fetcher), change)
            else:
                step.record(month, {"asked": "No: this month needed nothing from the service."}, change)
                if month in earlier and (made := earlier[month].asset_materialization):
                    step.versions[month] = (made.tags or {}).get(DATA_VERSION, step.versions[month])
    if arrivals:
        troubles = troubles_told((arrival.feed, arrival.trouble(fetcher.today)) for arrival in arrivals)
        step.verdicts.append(verdict_on(step.key.path[-1], troubles))
    else:
        step.verdicts += last_verdicts(step.home, step.key)
    yield from step.events()


def verdict_on(service: str, troubles: Sequence[str]) -> Verdict:
    return Verdict(source_key(service), SOURCE_CHECK, "\n".join(troubles))


def _spec(make: AssetMaker, service: str, tables: list[str]) -> dg.AssetSpec:
    unused = "Simulated data stand in for it in this home. " if make.home.simulated else ""
    return dg.AssetSpec(
        source_key(service),
        description=f"{unused}{CLIENTS[service].service.title} supplies: {', '.join(dict.fromkeys(tables))}. "
        "Only the tables that have changed are downloaded, once for all the targets.",
        group_name="sources",
        code_version=code_digest("sources/services/*.py", libraries=())[:12],
        partitions_def=make.partitions,
    )


def _fetching(step: Step) -> list[Target]:
    """Returns the run's targets that will fetch. A run of the services alone asks for every target."""
    return [
        target
        for target in step.targets_in_run or step.targets.values()
        if not why_no_fetch(step.home, target)
        if Timeline(step.home, target).asks_services(step.months, step.settings.mode, step.settings.day)
    ]


def _shown(arrivals: Sequence[Arrival], fetcher: Fetcher) -> metadata.Metadata:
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
