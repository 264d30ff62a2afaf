"""Finds the files in a folder laid out like the published repositories."""

import re
from pathlib import Path

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import Month, format_month, parse_month

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_SUFFIXES = (*_WORKBOOK_SUFFIXES, ".csv", ".tsv", ".txt", ".tab", ".parquet", ".gz", ".zip")
_MONTH = r"((?:19|20)\d\d)[-_mM]?(0[1-9]|1[0-2])"


def files_of(folder: Path, month: Month | None) -> tuple[list[Path], list[str]]:
    """Returns the files to read, and notes. The months come first: they best show whose folder it is."""
    folder = next((sub for sub in _folders(folder) if sub.name.lower() == "data"), folder)
    months = {sub: known for sub in _folders(folder) if (known := month_of_folder(sub))}
    if months and month is not None and month not in months.values():
        raise no_such_month(folder, month, sorted(months.values()))
    files = []
    for sub in [sub for sub, known in months.items() if month in (None, known)]:
        if not (found := _data_files(sub)):
            raise NowcastError(f"{sub} holds no CSV, Excel or Parquet file. Add its data, or remove it.")
        files += found
    others = [sub.name for sub in _folders(folder) if sub not in months and sub.name.lower() != "results"]
    notes = [f"skipped folders that are not named YYYY-MM: {listed(others)}"] if others else []
    return files + _data_files(folder), notes


def is_workbook(file: Path) -> bool:
    return file.suffix.lower() in _WORKBOOK_SUFFIXES


def month_of_folder(folder: Path) -> Month | None:
    name = folder.resolve().name if folder.name in ("", "..") else folder.name
    match = re.fullmatch(rf"{_MONTH}(?:-\d\d)?", name)
    return parse_month(f"{match[1]}-{match[2]}") if match else None


def month_in_name(file: Path) -> Month | None:
    """Returns the last month in the name, since a name may give a range."""
    found = re.findall(rf"(?<!\d){_MONTH}(?!\d)", file.name)
    return parse_month("-".join(found[-1])) if found else None


def origin_of(file: Path) -> str:
    """Returns a name that is the same wherever the folder lies, and whichever part of it is imported."""
    origin = f"{file.parent.resolve().name}/{file.name}" if month_of_folder(file.parent) else file.name
    return origin.encode(errors="replace").decode()  # a file's name need not be valid text


def no_such_month(folder: Path, month: Month, held: list[Month]) -> NowcastError:
    months = listed([format_month(known) for known in held], 24) or "no monthly data"
    return NowcastError(f"{folder} has no data for {format_month(month)}. It has {months}.")


def _folders(folder: Path) -> list[Path]:
    return [sub for sub in sorted(folder.iterdir()) if sub.is_dir() and not sub.name.startswith((".", "__"))]


def _data_files(folder: Path) -> list[Path]:
    """Lists no lock or hidden file, and workbooks last, so that their regressors are the month's newest."""
    files = [file for file in folder.iterdir() if file.is_file() and file.suffix.lower() in _SUFFIXES]
    files = [file for file in files if not file.name.startswith(("~", "."))]
    return sorted(files, key=lambda file: (is_workbook(file), file.name))
