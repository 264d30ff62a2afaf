"""How every run ends once its issues are out: the balance, and then the site. It needs no Dagster."""

import logging
import os
from contextlib import nullcontext
from pathlib import Path

from filelock import FileLock

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.issuing.bulletins.balance import update_balance
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.publishing.site.build import write_site
from nowcast_platform.publishing.site.edition import Edition, edition_of
from nowcast_platform.warehouse.home import Home

log = logging.getLogger(__name__)


def publish_site(home: Home, month: Month | None = None, folder: Path | None = None) -> tuple[Edition, Path]:
    """Returns what the site shows, and its front page. Raises `NoDataError` if there is no issue to show."""
    # Of two builds at once, the one that read the older issues might be the last to write.
    with FileLock(home.path / ".site.lock") if os.access(home.path, os.W_OK) else nullcontext():
        edition = edition_of(home, month, completed)
        try:
            update_balance(home, edition.month)  # a run of another month has left this one's as it was
        except NowcastError as error:  # such as a home that is read-only
            log.warning("Warning: the site has no trade balance. %s", error)
        return edition, write_site(edition, folder)
