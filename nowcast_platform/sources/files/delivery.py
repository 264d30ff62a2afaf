"""What `nowcast import` and the inbox are given: one file, or a folder of months."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from nowcast_platform.errors import NowcastError
from nowcast_platform.months import Month, format_month, parse_month
from nowcast_platform.snapshot import TARGET, Snapshot
from nowcast_platform.sources.files.header import NoTableError
from nowcast_platform.sources.files.observations import read_monthly
from nowcast_platform.sources.files.opening import chosen_sheet, open_file
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.prepared import is_prepared, read_prepared
from nowcast_platform.sources.files.table import listed
from nowcast_platform.sources.files.trade_tables import read_undated
from nowcast_platform.sources.files.workbook import Workbook
from nowcast_platform.targets.settings import Target

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_SUFFIXES = (*_WORKBOOK_SUFFIXES, ".csv", ".tsv", ".txt", ".tab", ".parquet", ".gz")
_MONTH = r"((?:19|20)\d\d)[-_mM]?(0[1-9]|1[0-2])"
_MONTH_IN_NAME = re.compile(rf"(?<!\d){_MONTH}(?!\d)")
_NAMED_AS_DATA = re.compile(r"data|weight|lag|model|trade", re.IGNORECASE)


def read_delivery(
    path: Path, target: Target, month: Month | None = None, options: ReadOptions | None = None
) -> list[Snapshot]:
    """Everything at the path, checked: first the tables that serve any month, then the months in order.

    `month` picks one month of a folder, or says when a single file was known.
    """
    options = options or ReadOptions()
    if not path.is_dir():
        return [_read_file(path, target, _folder_month(path.parent) if month is None else month, options)]
    try:
        files = _files_of(path, month)
    except OSError as error:
        raise NowcastError(f"{error.filename} cannot be read: {error.strerror}.") from None
    snapshots, skipped = [], []
    for file in files:
        try:
            snapshots.append(_read_file(file, target, _folder_month(file.parent), options))
        except NoTableError:
            if file.suffix.lower() in _WORKBOOK_SUFFIXES and _folder_month(file.parent):
                raise
            if _NAMED_AS_DATA.search(file.name):
                raise
            skipped.append(file.name)
    if not snapshots:
        raise NowcastError(
            f"{path} holds no data: no folders such as Data/2025-03, and no CSV, Excel or Parquet table."
        )
    held = sorted({snapshot.month for snapshot in snapshots if snapshot.month is not None})
    if month is not None and month not in held:
        raise _no_such_month(path, month, held)
    snapshots = [snapshot for snapshot in snapshots if month is None or snapshot.month in (None, month)]
    snapshots.sort(key=lambda snapshot: snapshot.month or 0)
    if skipped:
        note = f"skipped files beside it that hold no data: {listed(skipped)}"
        snapshots[-1] = replace(snapshots[-1], notes=(*snapshots[-1].notes, note))
    return snapshots


def _files_of(folder: Path, month: Month | None) -> list[Path]:
    """Months first, since a workbook best shows whether the folder is the target's."""
    folder = next(
        (sub for sub in sorted(folder.iterdir()) if sub.name.lower() == "data" and sub.is_dir()), folder
    )
    months = {
        sub: known for sub in sorted(folder.iterdir()) if sub.is_dir() and (known := _folder_month(sub))
    }
    if months and month is not None and month not in months.values():
        raise _no_such_month(folder, month, sorted(months.values()))
    files = []
    for sub, known in months.items():
        if month in (None, known):
            if not (found := _data_files(sub)):
                raise NowcastError(
                    f"{sub} holds no CSV, Excel or Parquet file. Add the month's data, or remove it."
                )
            files += found
    return files + _data_files(folder)


def _data_files(folder: Path) -> list[Path]:
    """Workbooks last, so that their finished regressors are the month's newest. No lock or hidden file."""
    files = [file for file in folder.iterdir() if file.is_file() and file.suffix.lower() in _SUFFIXES]
    files = [file for file in files if not file.name.startswith(("~", "."))]
    return sorted(files, key=lambda file: (file.suffix.lower() in _WORKBOOK_SUFFIXES, file.name))


def _folder_month(folder: Path) -> Month | None:
    match = re.fullmatch(
        rf"{_MONTH}(?:-\d\d)?", folder.resolve().name if folder.name in ("", "..") else folder.name
    )
    return parse_month(f"{match[1]}-{match[2]}") if match else None


def _no_such_month(folder: Path, month: Month, held: list[Month]) -> NowcastError:
    months = listed([format_month(known) for known in held], 24) or "no monthly data"
    return NowcastError(f"{folder} has no data for {format_month(month)}. It has {months}.")


def _read_file(path: Path, target: Target, month: Month | None, options: ReadOptions) -> Snapshot:
    in_month_folder = path.parent.name and _folder_month(path.parent)
    origin = f"{path.parent.name}/{path.name}" if in_month_folder else path.name
    origin = origin.encode(errors="replace").decode()  # a file's name need not be valid text
    opened = open_file(path, options)
    if isinstance(opened, Workbook) and is_prepared(opened, target):
        observations, notes = read_prepared(opened, target)
        tables = {"observations": observations}
    else:
        table = chosen_sheet(opened) if isinstance(opened, Workbook) else opened
        if undated := read_undated(table, target):
            return Snapshot(origin, None, undated, tuple(table.notes))
        tables, notes = read_monthly(table, target), table.notes
    month = _month_known(path, tables, target, month, notes)
    return Snapshot(origin, month, tables, tuple(notes))


def _month_known(
    path: Path, tables: dict[str, pl.DataFrame], target: Target, month: Month | None, notes: list[str]
) -> Month:
    values = tables["products"] if "products" in tables else tables["observations"].filter(variable=TARGET)
    last = parse_month(str(values["month"].filter(values["value"].is_not_null()).max()))
    usual = last + target.publication_lag(TARGET)
    if month is None and (named := _MONTH_IN_NAME.findall(path.name)):
        month = parse_month("-".join(named[-1]))
    if month is None:
        notes.append(
            f"taken as known in {format_month(usual)}, since the target ends in {format_month(last)} "
            "(--month overrides this)"
        )
        return usual
    if month < last:
        raise NowcastError(
            f"{path} cannot have been known in {format_month(month)}: "
            f"its target runs to {format_month(last)}. "
            f"Import the file with --month {format_month(usual)} or later."
        )
    if month < usual:
        notes.append(
            f"dated {format_month(month)}, "
            f"though {format_month(last)} is usually published in {format_month(usual)}"
        )
    return month
