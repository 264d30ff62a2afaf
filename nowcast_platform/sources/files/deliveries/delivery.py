"""Reads what `nowcast import` and the inbox are given: one file, or a folder of months."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, parse_month
from nowcast_platform.core.snapshot import TARGET, Snapshot
from nowcast_platform.features.releases import laid_over
from nowcast_platform.sources.files.deliveries import folders, observations
from nowcast_platform.sources.files.deliveries.monitor import read_monitor
from nowcast_platform.sources.files.deliveries.observations import NoTargetError, Tables
from nowcast_platform.sources.files.deliveries.signal_tables import holds_signals, read_signals
from nowcast_platform.sources.files.deliveries.trade_tables import read_undated
from nowcast_platform.sources.files.formats.opening import open_file
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.layouts.furniture import NoTableError
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.layouts.tables import table_in
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table
from nowcast_platform.targets.settings import Target

_NAMED_AS_DATA = re.compile(r"data|weight|lag|model|trade", re.IGNORECASE)


class _Importer(NamedTuple):
    """An importer reads the files that one kind of target takes."""

    monthly: Callable[[Records, Target], Tables]
    own_rows: Callable[[Tables], pl.DataFrame]
    prepared: Callable[[Workbook, Target], tuple[Tables, list[str]] | None] = lambda *_: None
    holds_signals: Callable[[Table, Path, Target], bool] = lambda *_: False


_IMPORTERS = {
    "totals": _Importer(
        observations.totals_tables,
        lambda tables: tables["observations"].filter(variable=TARGET),
        observations.prepared_tables,
        holds_signals,
    ),
    "products": _Importer(observations.product_tables, lambda tables: tables["products"]),
}


def read_delivery(
    path: Path, target: Target, month: Month | None = None, options: ReadOptions | None = None
) -> list[Snapshot]:
    """Returns everything at the path, checked: the tables that serve any month, then the months in order.

    `month` picks one month of a folder, or says when a single file was known.
    """
    options = options or ReadOptions()
    if monitor := read_monitor(path, target, month):
        return monitor
    if not path.is_dir():
        return [_read_file(path, target, month or folders.month_of_folder(path.parent), options)]
    try:
        files, notes = folders.files_of(path, month)
    except OSError as error:
        raise NowcastError(f"{error.filename} cannot be read: {error.strerror}.") from None
    snapshots = []
    for file in files:
        try:
            snapshots.append(_read_file(file, target, folders.month_of_folder(file.parent), options))
        except (NoTableError, NoTargetError) as error:
            if not _can_do_without(file, files, error):
                raise
            notes.append(f"skipped {str(error).replace(str(file), folders.origin_of(file))}")
    if not snapshots:
        raise NowcastError(f"{path} holds no data: no folder such as Data/2025-03, and no table in a file.")
    held = sorted({snapshot.month for snapshot in snapshots if snapshot.month is not None})
    if month is not None and month not in held:
        raise folders.no_such_month(path, month, held)
    snapshots = [snapshot for snapshot in snapshots if month is None or snapshot.month in (None, month)]
    *earlier, newest = sorted(_signals_joined(snapshots), key=lambda snapshot: snapshot.month or 0)
    return [*earlier, replace(newest, notes=(*newest.notes, *notes))]


def _signals_joined(snapshots: list[Snapshot]) -> list[Snapshot]:
    """Joins a folder's files of signals into one vintage."""
    signals = [snapshot for snapshot in snapshots if "signals" in snapshot.tables]
    if len(signals) < 2:
        return snapshots
    joined = Snapshot(
        ", ".join(snapshot.origin for snapshot in signals),
        None,
        {"signals": laid_over([snapshot.tables["signals"] for snapshot in signals])},
        tuple(note for snapshot in signals for note in snapshot.notes),
    )
    return [*(snapshot for snapshot in snapshots if "signals" not in snapshot.tables), joined]


def _can_do_without(file: Path, files: list[Path], error: NowcastError) -> bool:
    """Tells whether it is a stray file, or a raw one under unknown names beside its month's workbook."""
    in_month = folders.month_of_folder(file.parent) is not None
    if isinstance(error, NoTargetError):
        beside = any(folders.is_workbook(other) and other.parent == file.parent for other in files)
        return in_month and beside and not folders.is_workbook(file)
    return file.suffix.lower() == ".txt" or not (in_month or _NAMED_AS_DATA.search(file.name))


def _is_of_signals(path: Path, target: Target) -> bool:
    return path.parent.resolve().name.lower() == "signals" or path.stem in target.signals


def _completed(options: ReadOptions, target: Target) -> ReadOptions:
    """Returns the options, with the target's own where none is given."""
    own = target.file.model_dump(exclude={"flow"})
    return replace(options, **{name: value for name, value in own.items() if not getattr(options, name)})


def _read_file(path: Path, target: Target, month: Month | None, options: ReadOptions) -> Snapshot:
    origin, importer = folders.origin_of(path), _IMPORTERS[target.kind]
    opened = open_file(path, options if _is_of_signals(path, target) else _completed(options, target))
    if isinstance(opened, Workbook) and (prepared := importer.prepared(opened, target)):
        tables, notes = prepared
    elif importer.holds_signals(table := table_in(opened), path, target):
        return Snapshot(origin, None, {"signals": read_signals(table, path, target)}, tuple(table.notes))
    elif undated := read_undated(table, target):
        return Snapshot(origin, None, undated, tuple(table.notes))
    else:
        records = read_records(table, several=target.file.flow is not None)
        tables, notes = importer.monthly(records, target), table.notes
    month = _month_known(path, importer.own_rows(tables), target, month, notes)
    return Snapshot(origin, month, tables, tuple(notes))


def _month_known(
    path: Path, rows: pl.DataFrame, target: Target, month: Month | None, notes: list[str]
) -> Month:
    last = parse_month(str(rows["month"].filter(rows["value"].is_not_null()).max()))
    usual = last + target.publication_lag(TARGET)
    month = month or folders.month_in_name(path)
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
