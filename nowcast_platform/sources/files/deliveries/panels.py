"""Reads any monthly file or frame as a panel, with regressors from another."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Floats, Panel, from_month, series_names
from nowcast_platform.sources.files.cells.codes import country_of
from nowcast_platform.sources.files.layouts.gridding import gridding_of, under_one_name
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.layouts.tables import open_table
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table, plain_name

Source = Any
"""A path, or a polars or pandas frame."""


def read_panel(source: Source, options: ReadOptions | None = None) -> tuple[Panel, list[str]]:
    """Returns the panel, with its series sorted, and what the user should be told."""
    table = open_table(source, options or ReadOptions())
    return gridding_of(read_records(table, several=True)).named_panel(), _notes(table)


def with_regressors(
    panel: Panel, source: Source, options: ReadOptions | None = None
) -> tuple[Panel, list[str]]:
    """Adds a wide table's columns, which serve every series, or a long table's, by the panel's keys."""
    table = _with_own_columns(open_table(source, options or ReadOptions()))
    records = read_records(table, regressors=True)
    if records.value_name is None:
        name = Path(source).stem if isinstance(source, str | Path) else "regressor"
        found = _wide_regressors(panel, under_one_name(records), name)
    else:
        found = _long_regressors(panel, records)
    if twice := [name for name in found if name in panel.regressors]:
        raise table.error(f"the data already have a regressor named {listed(twice)}. Rename it.")
    aligned = {name: from_month(x, records.start, panel.start) for name, x in found.items()}
    usable = {name: x for name, x in aligned.items() if not np.isnan(x[:, : panel.values.shape[1]]).all()}
    if not usable:
        span = f"{format_month(panel.start)} to {format_month(int(panel.last.max()))}"
        raise table.error(f"no regressor has a value in the months of the data, {span}.")
    if unused := [name for name in aligned if name not in usable]:
        table.note(f"left out regressors with no value in the months of the data: {listed(unused)}")
    return replace(panel, regressors={**panel.regressors, **usable}), _notes(table)


def _with_own_columns(table: Table) -> Table:
    """Drops the options that name the data's columns, unless the file of regressors has the same."""
    names, options = {column.name for column in table.columns}, table.options
    month = options.month_column if plain_name(options.month_column or "?") in names - {""} else None
    asked = (key for given in options.key_columns for key in (given, *given.split(",")))
    keys = tuple(key for key in asked if plain_name(key) in names)
    return replace(table, options=replace(options, month_column=month, value_column=None, key_columns=keys))


def _wide_regressors(panel: Panel, records: Records, name: str) -> dict[str, Floats]:
    grid = records.grid(records.values)
    rows = _matching_rows(series_names(panel.keys).to_frame(), records.keys)
    if len(panel) > 1 and (rows >= 0).all():
        records.table.note(f"its columns are the series of the data, so read as one regressor, {name!r}")
        return {name: grid[rows]}
    return {name: grid[row : row + 1] for row, name in enumerate(records.keys.to_series())}


def _long_regressors(panel: Panel, records: Records) -> dict[str, Floats]:
    if set(records.keys.columns) <= set(panel.keys.columns):
        wanted = panel.keys.select(records.keys.columns)
    else:
        records, wanted = under_one_name(records), series_names(panel.keys).to_frame()
    rows = _matching_rows(wanted, records.keys)
    lacking = series_names(wanted.filter(rows < 0)).unique(maintain_order=True).to_list()
    if (rows < 0).all():
        raise records.table.error(
            f"its series ({listed(series_names(records.keys).to_list(), 3)}) are not those of the data "
            f"({listed(lacking, 3)}). Use the same keys, or a column of months and one for each regressor."
        )
    if lacking:
        records.table.note(f"no regressors for {listed(lacking)}")
    regressors = {}
    for name, values in {str(records.value_name): records.values, **records.extras}.items():
        grid = gridding_of(records).regressor(values)
        if len(grid) == 1 and not lacking:
            regressors[name] = grid
        else:
            regressors[name] = np.where(rows[:, None] < 0, np.nan, grid[rows.clip(0, len(grid) - 1)])
    return regressors


def _matching_rows(wanted: pl.DataFrame, keys: pl.DataFrame) -> np.ndarray:
    """Returns each wanted key's row in `keys`, as written or else under any spelling, or -1 for none."""

    def rows(left: pl.DataFrame, right: pl.DataFrame) -> pl.Series:
        index = series_names(right).to_frame().with_row_index().unique("series", keep="none")
        joined = series_names(left).to_frame().join(index, on="series", how="left", maintain_order="left")
        return joined["index"].cast(pl.Int64)

    found = rows(wanted, keys)
    if found.has_nulls():
        found = found.fill_null(rows(_loosely(wanted), _loosely(keys)))
    return found.fill_null(-1).to_numpy()


def _loosely(keys: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(
        [
            names.replace({name: country_of(name) or name.casefold() for name in names.unique()})
            for names in keys
        ]
    )


def _notes(table: Table) -> list[str]:
    return [f"{table.name}: {note}" for note in table.notes]
