"""The assets that belong to no single target."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import dagster as dg

from nowcast_platform import __version__
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.forecasting.keys import digest_of
from nowcast_platform.issuing.bulletins.balance import update_balance
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.settings import RunSettings
from nowcast_platform.publishing.site.build import write_site
from nowcast_platform.publishing.site.edition import edition_of
from nowcast_platform.warehouse.home import Home

Made = tuple[metadata.Metadata, str]
"""What the UI shows, and a hash of the content."""


def balance(home: Home, month: Month) -> Made:
    """Exports, imports and the trade balance, from the newest issue of each of the four flows."""
    made = update_balance(home, month)
    if made is None:  # a skipped step would skip the site too
        return {"flows": "None of the four has a nowcast for this month."}, digest_of([month])
    return metadata.of_balance(made), digest_of(made.record.made_from)


def site(home: Home, month: Month) -> Made:
    """A static site of every target, in the home's folder `published/site`. It shows the newest month."""
    edition = edition_of(home, None, completed)
    update_balance(home, edition.month)
    front_page = write_site(edition)
    shown = [f"{each.name}/{issue.id}" for each in edition.publications for issue in each.stored]
    return metadata.of_files([front_page]), digest_of(shown)


def shared_asset(
    work: Callable[[Home, Month], Made],
    group: str,
    after: Sequence[dg.AssetKey],
    home: Home,
    partitions: dg.PartitionsDefinition,
    *,
    closes_run: bool = False,
) -> dg.AssetsDefinition:
    """The function gives the name and the description. A trial skips it.

    One that closes the run waits for every other step, and is made once, for the last month.
    """

    def compute(context: dg.AssetExecutionContext, settings: RunSettings) -> Iterator[dg.MaterializeResult]:
        hashes = []
        keys = context.partition_keys[-1:] if closes_run else context.partition_keys
        for month in [] if settings.trial else map(parse_month, keys):
            try:
                shown, content_hash = work(Home.open(home.path), month)
            except NowcastError as error:
                raise dg.Failure(str(error), allow_retries=False) from None
            labels = {"simulated": True} if home.simulated else {}
            context.add_asset_metadata(shown | labels, partition_key=format_month(month))
            hashes.append(content_hash)
        if hashes:
            yield dg.MaterializeResult(data_version=dg.DataVersion(digest_of(hashes)))

    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return dg.asset(
            key=work.__name__,
            deps=after,
            description="Simulated data. " * home.simulated + (work.__doc__ or ""),
            group_name=group,
            code_version=__version__,
            output_required=False,
            op_tags={"dagster/priority": "-2" if closes_run else "0"},
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
        )(compute)
