"""Reads the settings of a whole home, in its file `settings.toml`. docs/review.md is the reference."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.targets.catalog import read_toml, validated
from nowcast_platform.targets.indicators import Settings


class HomeSettings(Settings):
    bulletins: tuple[str, ...] | None = None
    review: Literal["never", "doubtful", "always"] = "doubtful"
    notify: tuple[str, ...] = Field(default=(), repr=False)
    """These Apprise URLs hold secrets, so nothing may log, store or publish them."""


def home_settings(home: Path) -> HomeSettings:
    path = home / "settings.toml"
    try:
        return validated(HomeSettings, read_toml(path) if path.exists() else {}, path)
    except NowcastError as error:  # it may quote a key, and a URL may have been written as one
        message = re.sub(r"://\S+", "://…", str(error))
    raise NowcastError(message)  # raised here, it has no context with URLs for Dagster to log
