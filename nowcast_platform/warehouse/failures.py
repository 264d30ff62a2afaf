"""Which targets' last runs failed, so that the site can mark their issues as older."""

import json
from datetime import date
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.store import utc_now


class Failure(NamedTuple):
    month: Month
    day: date


def last_failure(home: Home, target: str) -> Failure | None:
    """Returns the failed run of the newest month, unless one of that month or a later one has succeeded."""
    try:
        month, day = json.loads(_file(home, target).read_bytes())
        return Failure(parse_month(month), date.fromisoformat(day))
    except (OSError, ValueError):
        return None


def note_outcome(home: Home, target: str, month: Month, *, failed: bool) -> None:
    if (before := last_failure(home, target)) and before.month > month:
        return
    if failed:
        replace_file(_file(home, target), json.dumps([format_month(month), str(utc_now().date())]).encode())
    else:
        _file(home, target).unlink(missing_ok=True)


def _file(home: Home, target: str) -> Path:
    return home.derived / "failures" / f"{target}.json"
