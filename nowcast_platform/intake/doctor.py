"""The health of a home: its stored files, its targets and how recent its data are."""

from collections.abc import Iterator
from datetime import date

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month, month_of
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.sources.doctor import Finding, diagnose
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.warehouse.home import FORMAT, Home
from nowcast_platform.warehouse.store import all_entries, damage_in
from nowcast_platform.warehouse.switched_on import targets_on
from nowcast_platform.warehouse.vintages import vintages


def examine(home: Home, today: date) -> Iterator[Finding]:
    """Yields the findings on the home, then on each service. A simulated home has no services."""
    yield from _store(home)
    try:
        home_settings(home.path)
    except NowcastError as error:
        yield Finding("settings", "failed", str(error))
    targets = []
    for name in targets_on(home):
        try:
            targets.append(checked_target(home, name))
        except NowcastError as error:
            yield Finding(name, "failed", str(error))
            continue
        if stored := [vintage.month or 0 for vintage in vintages(home, name) if vintage.kind == "data"]:
            month = max(stored)
            text = f"{len(stored)} vintages; the newest is of {format_month(month)}"
            yield Finding(name, "ok" if month >= month_of(today) - 1 else "stale", text)
    if not home.simulated:
        yield from diagnose(targets, today)


def _store(home: Home) -> Iterator[Finding]:
    if not home.exists:
        yield Finding("home", "ok", f"{home.path} is empty so far")
        return
    entries = all_entries(home)
    damage = damage_in(entries)
    yield from (Finding("home", "failed", text) for text in damage)
    if not damage:
        kind = "simulated" if home.simulated else "real"
        yield Finding(
            "home",
            "ok",
            f"{home.path}: {kind} data, format {FORMAT}; {len(entries)} entries match their hashes",
        )
