"""How every run ends once its issues are out: the balance, and then the site. It needs no Dagster."""

import logging
import os
import shutil
from contextlib import nullcontext, suppress
from pathlib import Path

from filelock import FileLock

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.issuing.bulletins.balance import update_balances
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.publishing.alerts import alert_issue
from nowcast_platform.publishing.folder import exports_of, folder_of, write_files
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.publishing.site.build import write_site
from nowcast_platform.publishing.site.edition import Edition, editions_of
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, despite_damage, issues

log = logging.getLogger(__name__)


def publish_site(
    home: Home, month: Month | None = None, folder: Path | None = None
) -> tuple[list[Edition], Path]:
    """Returns what the site shows, and its front page. Raises `NoDataError` if there is no issue to show."""
    # Of two builds at once, the one that read the older issues might be the last to write.
    with FileLock(home.path / ".site.lock") if os.access(home.path, os.W_OK) else nullcontext():
        return despite_damage(home, lambda: _written_site(home, month, folder))


def _written_site(home: Home, month: Month | None, folder: Path | None) -> tuple[list[Edition], Path]:
    editions = editions_of(home, month, completed)
    try:
        for shown in {each.month for each in editions}:  # a run of another month has left these as they were
            update_balances(home, shown)
    except NowcastError as error:  # such as a home that is read-only
        log.warning("Warning: the site has no trade balance. %s", error)
    return editions, write_site(editions, folder)


def publish_review(home: Home, reviewed: Issue) -> None:
    """Brings the exports, the balance and the site in line with an approval or a withdrawal."""
    # First, so that a failure further on leaves no withdrawn figure in the files.
    shutil.rmtree(folder_of(home, reviewed), ignore_errors=True)
    for issue in [each for each in issues(home, reviewed.target_name) if each.month == reviewed.month][-1:]:
        issue = completed(home, issue)
        write_files(home, issue, exports_of(issue) | {"report.html": report_html(issue).encode()})
    update_balances(home, reviewed.month)
    with suppress(NoDataError):
        publish_site(home)
    alert_issue(home, completed(home, reviewed))
