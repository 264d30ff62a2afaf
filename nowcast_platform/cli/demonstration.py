"""`nowcast demo`: every asset, on the simulated world."""

import logging
import shlex
from pathlib import Path

from nowcast_platform.cli import terminal
from nowcast_platform.cli.options import DEFAULT_TARGET
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, current_month, format_month, last_day
from nowcast_platform.intake.supply import fetch_vintage
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.models.tramo.compilation import compiling_meanwhile
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.targets.bulletin import DEFAULT_BULLETIN, load_bulletin
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home, locate_home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform.warehouse.store import utc_now
from nowcast_platform.warehouse.switched_on import targets_on

log = logging.getLogger(__name__)

_FLOWS = [flow for name in (DEFAULT_BULLETIN, "world") for flow in load_bulletin(name).flows]
_MONTHS_OF_HISTORY = 72
_LIGHTER = """\
# The demo's lighter form of a built-in target. Delete this file for the whole one.
extends = "{name}"
start = "{start}"

[settings.ensemble]
members = ["pooled", "tramo_calendar"]
"""
_BACKTESTED = ["naive", "pooled", "ensemble"]
_SHORT_LAG_SELECTION = {"ops": {f"{DEFAULT_TARGET}__lag_table": {"config": {"window": 1, "held_out": 1}}}}


def demonstrate(given: str | None) -> None:
    home, month = Home(_own_home(given), simulated=True), current_month()
    log.info("Simulating the EU and a small world in %s. Nothing here is real data.", home.path)
    with compiling_meanwhile():
        _lighten_targets(home, month)
        targets = [checked_target(home, name) for name in dict.fromkeys([*_FLOWS, *targets_on(home)])]
        for target in targets:
            for day in (last_day(month - 1), utc_now().date()):  # two vintages, so that the nowcast moves
                fetch_vintage(home, target, day)
        _materialise(home, targets, month)

    issues = {name: find_issue(home, name, month) for name in _FLOWS}
    terminal.show("", *(terminal.headline(issues[name]) for name in sorted(issues)), "")
    print(f"The simulated report: {folder_of(home, issues[DEFAULT_TARGET]) / 'report.html'}")
    print(f"The simulated pipeline in Dagster: nowcast ui --home {shlex.quote(str(home.path))}")
    print(f"The simulated site: {home.path / 'published' / 'site' / 'index.html'}")


def _own_home(given: str | None) -> Path:
    usual = locate_home(Path(given) if given else None)
    return usual if given or Home.open(usual).simulated else usual.with_name(f"{usual.name}-demo")


def _lighten_targets(home: Home, month: Month) -> None:
    """Cuts the members' past forecasts, which take most of a first run. Every model is still published."""
    is_new = not home.exists
    with home.writing():  # which refuses a home of real data
        for name in _FLOWS if is_new else ():
            if not (path := home.path / "targets" / f"{name}.toml").exists():
                text = _LIGHTER.format(name=name, start=format_month(month - _MONTHS_OF_HISTORY))
                replace_file(path, text.encode())


def _materialise(home: Home, targets: list[Target], month: Month) -> None:
    from nowcast_platform.orchestration.launch import materialise, materialise_nowcasts
    from nowcast_platform.orchestration.settings import run_config

    target, config = checked_target(home, DEFAULT_TARGET), run_config("cached")
    log.info("Backtesting %s", target.name)
    materialise(home, target, "backtest", range(month - 7, month - 1), run_config("cached", _BACKTESTED))
    log.info("Nowcasting %d targets", len(targets))
    if failures := materialise_nowcasts(home, targets, [month], config, fetching=True).failures:
        raise NowcastError("\n".join(failures))
    log.info("Selecting the lags of %s", target.name)
    materialise(home, target, "select_lags", [month], config | _SHORT_LAG_SELECTION)
