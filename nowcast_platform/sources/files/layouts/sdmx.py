"""Reads SDMX, as Eurostat, the OECD and others publish it: CSV, and TSV with a packed first column."""

import re
from dataclasses import replace

import polars as pl

from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.column_names import FLAG_NAMES
from nowcast_platform.sources.files.table import Column, Table

_PACKED = re.compile(r"[\w ]+(?:,[\w ]+)+\\[\w ]+")
_NOT_DIMENSIONS = ("dataflow", "last_update", "structure", "structure_id", "structure_name", "action")


def monthly_rows(table: Table) -> Table:
    """Keeps the months of a dataset that also holds years and quarters."""
    if column := table.find(["freq", "freq_code", "frequency"]):
        monthly = _code(column).cells.str.to_lowercase().is_in(["m", "monthly"]).fill_null(False)
        if monthly.any() and not monthly.all():
            table.note("left out the rows that are not monthly")
            return table.take(monthly.arg_true().to_numpy())
    return table


def is_sdmx(table: Table) -> bool:
    return {"time_period", "obs_value"} <= {column.name for column in table.columns}


def dimensions(table: Table) -> list[Column]:
    """Returns the columns that name the series in SDMX-CSV, and none for any other table."""
    if not is_sdmx(table):
        return []
    names = [column.name for column in table.columns]
    before = table.columns[: names.index("time_period")]
    if "structure_name" in names:  # each column of codes is followed by one of labels
        columns = [column for column in before if column.name not in _NOT_DIMENSIONS][::2]
    else:
        columns = [
            column for column in before if column.name not in (*_NOT_DIMENSIONS, *FLAG_NAMES, "obs_value")
        ]
    after = [column for column in table.columns[len(before) :] if column.name in ("geo", "ref_area")]
    return [_code(column) for column in columns + after if not column.cells.has_nulls()]


def unpacked(table: Table) -> Table:
    """Returns the table with a column for each dimension in one such as `freq,unit,geo\\TIME_PERIOD`."""
    packed = next((column for column in table.columns if _PACKED.fullmatch(column.header)), None)
    if packed is None:
        return table
    names = packed.header.partition("\\")[0].split(",")
    codes = packed.cells.cast(pl.String).str.split(",")
    if (wrong := (codes.list.len() != len(names)).fill_null(True)).any():
        raise table.error(f"expected {len(names)} codes, as in the header.", first_row(wrong), packed)
    parts = [Column(name, packed.position, codes.list.get(at)) for at, name in enumerate(names)]
    return replace(table, columns=[*parts, *(column for column in table.columns if column is not packed)])


def _code(column: Column) -> Column:
    """Returns `AT` for `AT:Austria`."""
    return replace(column, cells=column.cells.cast(pl.String).str.replace(r"^([A-Z0-9_-]+):.*", "${1}"))
