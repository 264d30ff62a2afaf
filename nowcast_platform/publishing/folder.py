"""Keeps the month's newest issue in `<home>/published/<target>/<month>/`, as files ready to send."""

from pathlib import Path

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.exports import exported
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, issues

_FILE_NAMES = {"json": "point_estimates.json"}


def exports_of(issue: Issue) -> dict[str, bytes]:
    return {
        _FILE_NAMES.get(kind, f"nowcasts.{kind}"): exported(issue, kind)
        for kind in issue.target.traits.formats
    }


def write_files(home: Home, issue: Issue, files: dict[str, bytes]) -> list[Path]:
    """Writes the issue's files, unless a newer issue has overtaken it."""
    folder = folder_of(home, issue)
    with home.writing() as staging:
        if [i.id for i in issues(home, issue.target.name) if i.month == issue.month][-1:] == [issue.id]:
            for name, content in files.items():
                replace_file(folder / name, content, staging)
    return [folder / name for name in files]


def folder_of(home: Home, issue: Issue) -> Path:
    return home.path / "published" / (issue.target_name or issue.target.name) / format_month(issue.month)
