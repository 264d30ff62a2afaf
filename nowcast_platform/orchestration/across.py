"""The assets that belong to no single target. Every run ends with them, whichever targets have failed."""

from collections.abc import Sequence
from contextlib import suppress

import dagster as dg

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.issuing.bulletins.balance import update_balance
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.ending import publish_site
from nowcast_platform.orchestration.maker import AssetMaker, Turn
from nowcast_platform.orchestration.step import Step
from nowcast_platform.targets.flows import FLOWS


def balance(step: Step) -> None:
    """This is the trade balance, with exports and imports, from the newest issue of each of four flows."""
    for month in step.months:
        if made := update_balance(step.home, month):
            step.record(month, metadata.of_balance(made), made.record.made_from)
        else:
            step.record(month, {"flows": "None of the four has a nowcast for this month."}, None)
    if any(Turn.of(target) is Turn.PRODUCTS for target in step.targets_in_run):
        with suppress(NoDataError):  # the totals' site does not wait for products, which may take an hour
            publish_site(step.home)


def site(step: Step) -> None:
    """This is a static site of every target's newest month, in the home's folder `published/site`."""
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


def closing_assets(make: AssetMaker, targets: Sequence[str]) -> list[dg.AssetsDefinition]:
    issues = {name: dg.AssetKey([name, "nowcasts"]) for name in targets}
    flows = [key for name, key in issues.items() if name in FLOWS]
    return [
        make.asset(balance, "results", reads=flows, turn=Turn.BALANCE),
        make.asset(site, "publishing", reads=[*issues.values(), dg.AssetKey("balance")], turn=Turn.SITE),
    ]
