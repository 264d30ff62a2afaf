"""Works out which series each row belongs to."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import listed
from nowcast_platform.sources.files.cells.codes import are_country_codes, spelt_alike, tidy
from nowcast_platform.sources.files.cells.distinct import Codes, distinct, first_row, numbered
from nowcast_platform.sources.files.column_names import COUNTRY_NAMES
from nowcast_platform.sources.files.table import Column, Table


def read_keys(table: Table, columns: Mapping[str, Column]) -> tuple[pl.DataFrame, Codes]:
    """Returns the distinct keys, sorted, and each row's place among them. `columns` are by key name."""
    for column in columns.values():
        if column.cells.has_nulls():
            raise _empty_key(table, column, first_row(column.cells.is_null()))
    starts = run_starts([column.cells for column in columns.values()])
    series, names = np.zeros(len(starts), np.int32), dict[str, pl.Series]()
    for role, column in columns.items():
        codes, values = distinct(
            _countable(column.cells if len(starts) == len(table) else column.cells[starts])
        )
        limits.check_limit(table.name, len(values), limits.MAX_SERIES, "series")
        values = tidy(values)
        if (empty := (values == "").to_numpy()).any():
            raise _empty_key(table, column, int(starts[first_row(empty[codes])]))
        values = spelt_alike(table, role, values)
        ranks = values.rank("dense").to_numpy().astype(np.int32) - 1
        before = series
        series, rows = numbered(before.astype(np.int64) * len(values) + ranks[codes])
        names = {name: cells[before[rows]] for name, cells in names.items()} | {role: values[codes[rows]]}
    keys = pl.DataFrame(names)
    limits.check_limit(table.name, len(keys), limits.MAX_SERIES, "series")
    return keys, np.repeat(series, np.diff(starts, append=len(table)))


def one_name(keys: pl.DataFrame) -> pl.Series:
    """Returns a name for each row, from the columns that tell the rows apart, as in `AT` or `AT.IMP`."""
    countries = [
        name for name in keys.columns if name in COUNTRY_NAMES or are_country_codes(keys[name].unique())
    ]
    telling: list[str] = []
    ordered = sorted(keys.columns, key=lambda name: (name not in COUNTRY_NAMES, name not in countries))
    for name in ordered:
        if keys.n_unique([*telling, name]) > (keys.n_unique(telling) if telling else 1):
            telling.append(name)
    names = keys.select(pl.concat_str(telling or ordered[:1], separator=".")).to_series()
    if names.n_unique() < len(keys):  # the dots within codes made two names alike
        return keys.select(pl.concat_str(telling, separator=" | ")).to_series()
    return names


def merge_letter_case(
    table: Table, names: pl.Series, series: Codes, months: Codes
) -> tuple[pl.Series, Codes]:
    """Makes `Steel` and `steel` one series, under the commoner name, unless they share a month."""
    folded = names.str.to_lowercase().str.strip_suffix(".")
    if folded.n_unique() == len(names):
        return names, series
    twins = folded.is_duplicated()
    merged = distinct(folded)[0]
    rows = twins.to_numpy()[series]
    cells = pl.DataFrame({"apart": series[rows], "merged": merged[series[rows]], "month": months[rows]})
    shown = listed(names.filter(twins).to_list())
    if cells.n_unique(["merged", "month"]) < cells.n_unique(["apart", "month"]):
        table.note(f"kept apart names that differ only in case or a final dot, as they share months: {shown}")
        return names, series
    table.note(f"merged names that differ only in case or a final dot: {shown}")
    counted = pl.DataFrame(
        {"name": names, "merged": merged, "rows": np.bincount(series, minlength=len(names))}
    )
    usual = counted.select(pl.col("name").get(pl.col("rows").arg_max()).over("merged")).to_series()
    return usual.unique().sort(), (usual.rank("dense").to_numpy().astype(np.int32) - 1)[series]


def run_starts(columns: list[pl.Series]) -> np.ndarray:
    """Returns the first row of each run. Most files keep a series' rows together, so few need a look."""
    starts = np.zeros(len(columns[0]), bool)
    starts[0] = True
    for cells in columns:
        starts[1:] |= (cells[1:] != cells[:-1]).to_numpy()
    return np.flatnonzero(starts)


def _countable(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        return tidy(cells.fill_nan(None)).fill_null("")
    return cells if cells.dtype in (pl.Int32, pl.Int64, pl.Categorical) else cells.cast(pl.String)


def _empty_key(table: Table, column: Column, row: int) -> Exception:
    hint = (
        " (pandas reads Namibia's NA as missing, unless keep_default_na=False)" if table.unit == "row" else ""
    )
    return table.error(f"the cell is empty{hint}. Every row needs its series' name or code.", row, column)
