"""`nowcast demo`: every asset, on the simulated world."""

import logging
import shlex
from pathlib import Path

from nowcast_platform.cli import terminal
from nowcast_platform.cli.options import DEFAULT_TARGET
from nowcast_platform.errors import NowcastError
from nowcast_platform.intake.supply import fetch_vintage
from nowcast_platform.intake.targets import checked_target, chosen_targets
from nowcast_platform.issuing.format_1 import completed
from nowcast_platform.models.tramo.compilation import compiling_meanwhile
from nowcast_platform.months import current_month, last_day
from nowcast_platform.orchestration.launch import materialise, materialise_nowcasts
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.publishing.site.build import write_site
from nowcast_platform.publishing.site.edition import edition_of
from nowcast_platform.targets.flows import FLOWS
from nowcast_platform.warehouse.home import Home, locate_home
from nowcast_platform.warehouse.issues import find_issue

log = logging.getLogger(__name__)

_SHORT_LAG_SELECTION = {"ops": {f"{DEFAULT_TARGET}__lag_table": {"config": {"window": 4, "held_out": 2}}}}


def demonstrate(given: str | None) -> None:
    home, month = Home(_own_home(given), simulated=True), current_month()
    log.info("Simulating a world of 35 countries in %s. Nothing here is real data.", home.path)
    targets, target = chosen_targets(home, "all"), checked_target(home, DEFAULT_TARGET)
    with compiling_meanwhile():
        for each in targets:
            fetch_vintage(home, each, last_day(month - 1))
        log.info("Nowcasting %d targets", len(targets))
        if failures := materialise_nowcasts(home, targets, [month], run_config(), fetching=True).failures:
            raise NowcastError("\n".join(failures))

    log.info("Backtesting %s and selecting its lags, on simulated data", target.name)
    materialise(home, target, "backtest", range(month - 7, month - 1), run_config("cached"))
    materialise(home, target, "select_lags", [month], run_config("cached") | _SHORT_LAG_SELECTION)
    front_page = write_site(edition_of(home, None, completed))

    flows = [find_issue(home, each.name, month) for each in targets if each.name in FLOWS]
    terminal.show("", *map(terminal.headline, flows), "")
    print(f"The simulated report: {folder_of(home, find_issue(home, target.name, month)) / 'report.html'}")
    print(f"The simulated pipeline in Dagster: nowcast ui --home {shlex.quote(str(home.path))}")
    print(f"The simulated site: {front_page}")


def _own_home(given: str | None) -> Path:
    usual = locate_home(Path(given) if given else None)
    return usual if given or Home.open(usual).simulated else usual.with_name(f"{usual.name}-demo")
