"""The assets that belong to no single target. Every run ends with them, whichever targets have failed."""

from contextlib import suppress

import dagster as dg

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.issuing.bulletins.balance import update_balance
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.ending import publish_site
from nowcast_platform.orchestration.maker import AssetMaker, Turn
from nowcast_platform.orchestration.marks import ALL_ISSUES, FLOW_ISSUES
from nowcast_platform.orchestration.step import Step


def balance(step: Step) -> None:
    """Exports, imports and the trade balance, from the newest issue of each of the four flows."""
    for month in step.months:
        if made := update_balance(step.home, month):
            step.record(month, metadata.of_balance(made), made.record.made_from)
        else:
            step.record(month, {"flows": "None of the four has a nowcast for this month."}, None)
    if any(Turn.of(target) is Turn.PRODUCTS for target in step.targets_in_run):
        with suppress(NoDataError):  # the totals' site does not wait for products, which may take an hour
            publish_site(step.home)


def site(step: Step) -> None:
    """A static site of every target, in the home's folder `published/site`. It shows the newest month."""
    with suppress(NoDataError):
        edition, front_page = publish_site(step.home)
        for month in step.months:
            own = [
                f"{each.name}/{i.id}"
                for each in edition.publications
                for i in each.stored
                if i.month == month
            ]
            step.record(month, metadata.of_files([front_page]), own)


def closing_assets(make: AssetMaker) -> list[dg.AssetsDefinition]:
    return [
        make.asset(balance, "results", after=[FLOW_ISSUES], turn=Turn.BALANCE),
        make.asset(site, "publishing", after=[ALL_ISSUES], reads=[dg.AssetKey("balance")], turn=Turn.SITE),
    ]
