"""`nowcast demo`: every asset, on the simulated world."""

import logging
import shlex
from pathlib import Path

from nowcast_platform.cli.nowcasting import nowcast
from nowcast_platform.cli.options import DEFAULT_TARGET
from nowcast_platform.intake.supply import fetch_vintage
from nowcast_platform.intake.targets import checked_target, chosen_targets
from nowcast_platform.months import current_month, last_day
from nowcast_platform.orchestration.launch import materialise
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.warehouse.home import Home, locate_home
from nowcast_platform.warehouse.issues import find_issue

log = logging.getLogger(__name__)

_SHORT_LAG_SELECTION = {"ops": {f"{DEFAULT_TARGET}__lag_table": {"config": {"window": 4, "held_out": 2}}}}


def demonstrate(given: str | None) -> None:
    home, month = Home(_own_home(given), simulated=True), current_month()
    log.info("Simulating a world of 35 countries in %s. Nothing here is real data.", home.path)
    for target in chosen_targets(home, "all"):
        fetch_vintage(home, target, last_day(month - 1))
    nowcast(home, "all", [month], "auto", [])

    target = checked_target(home, DEFAULT_TARGET)
    log.info("Backtesting %s and selecting its lags, on simulated data", target.name)
    materialise(home, target, "backtest", range(month - 7, month - 1), run_config("cached"))
    materialise(home, target, "select_lags", [month], run_config("cached") | _SHORT_LAG_SELECTION)
    print(f"The simulated report: {folder_of(home, find_issue(home, target.name, month)) / 'report.html'}")
    print(f"The simulated pipeline in Dagster: nowcast ui --home {shlex.quote(str(home.path))}")


def _own_home(given: str | None) -> Path:
    usual = locate_home(Path(given) if given else None)
    return usual if given or Home.open(usual).simulated else usual.with_name(f"{usual.name}-demo")
