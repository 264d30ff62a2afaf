"""Reads a file into a snapshot's tables, in the way that the kind of its target calls for."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.files.deliveries.observations import (
    observations,
    of_countries,
    of_target,
    product_tables,
    totals_tables,
)
from nowcast_platform.sources.files.deliveries.signal_tables import holds_signals, read_signals
from nowcast_platform.sources.files.deliveries.trade_tables import read_undated
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.layouts.furniture import under_header
from nowcast_platform.sources.files.layouts.gridding import gridding_of
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.table import Table
from nowcast_platform.targets.catalog import load_target, target_names
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import OBSERVATIONS

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class TotalsImporter:
    """A TotalsImporter also takes signals, and prepared workbooks with a sheet for each regressor."""

    target: Target

    def prepared(self, book: Workbook) -> tuple[Tables, list[str]] | None:
        named = any(book.find(name) for name in (TARGET, *self.target.regressors))
        return _read_prepared(book, self.target) if named and book.options.sheet is None else None

    def undated(self, table: Table, path: Path) -> Tables | None:
        if holds_signals(table, path, self.target):
            return {"signals": read_signals(table, path, self.target)}
        return read_undated(table, self.target)

    def monthly(self, records: Records) -> Tables:
        if gridding_of(records).kind is not self.target.traits:
            name = self.target.name
            raise records.table.error(f"this is a product panel, and {name} is a target of totals.")
        return totals_tables(records, self.target)

    def own_rows(self, tables: Tables) -> pl.DataFrame:
        return tables["observations"].filter(variable=TARGET)


@dataclass(frozen=True)
class ProductImporter:
    target: Target

    def prepared(self, book: Workbook) -> None:
        return None

    def undated(self, table: Table, path: Path) -> Tables | None:
        return read_undated(table, self.target)

    def monthly(self, records: Records) -> Tables:
        if gridding_of(records).kind is not self.target.traits:
            columns = f"{PARTNER}, {FLOW} and {PRODUCT}"
            raise records.table.error(
                f"{self.target.name} needs a product panel, with the columns {columns}."
            )
        return product_tables(records, self.target)

    def own_rows(self, tables: Tables) -> pl.DataFrame:
        return tables["products"]


def importer_of(target: Target) -> TotalsImporter | ProductImporter:
    return TotalsImporter(target) if target.kind == "totals" else ProductImporter(target)


def _read_prepared(book: Workbook, target: Target) -> tuple[Tables, list[str]]:
    sheets = {name: sheet for name in (*target.indicators, *target.regressors) if (sheet := book.find(name))}
    _check_sheets(book, target, sheets)
    notes, parts = [], []
    if absent := [name for name, r in target.regressors.items() if r.replaces and name not in sheets]:
        notes.append(f"no sheet {listed(absent)}: the entries that need them are skipped")
    if unused := [sheet for sheet in book.sheets if sheet not in sheets.values()]:
        notes.append(f"ignored sheets that {target.name} does not use: {listed(unused)}")
    for variable, sheet in sheets.items():
        table = under_header(book.cells(sheet))
        records = (of_target if variable == TARGET else of_countries)(read_records(table), target)
        parts.append(observations(records, variable))
        if parts[-1].is_empty():
            raise table.error("every value is missing.")
        if lacking := sorted(set(target.series) - set(parts[-1]["series"])):
            table.note(f"no values for {listed(lacking, 27)}")
        notes += [f"sheet {sheet!r}: {note}" for note in table.notes]
    return {"observations": OBSERVATIONS.stack(parts)}, notes


def _check_sheets(book: Workbook, target: Target, sheets: dict[str, str]) -> None:
    lacking = [name for name in (TARGET, *target.declared) if name not in sheets]
    built_in = target_names()
    # A user's own target may take a part of any workbook.
    others = map(load_target, built_in if lacking or target.name in built_in else ())
    for other in sorted(others, key=lambda other: -len(other.declared)):  # The closest fit comes first.
        telling = [name for name in other.declared if name not in target.regressors and book.find(name)]
        if telling and all(map(book.find, other.declared)):
            raise NowcastError(
                f"{book.name} is a workbook of {other.name}, not {target.name}: "
                f"it has the sheet {listed(telling)}"
                f"{f' and lacks {listed(lacking)}' if lacking else ''}. Import it with --target {other.name}."
            )
    if lacking:
        raise NowcastError(
            f"{book.name} lacks the sheet {listed(list(map(repr, lacking)))}, which {target.name} needs. "
            f"It has: {listed(book.sheets, 20)}."
        )
