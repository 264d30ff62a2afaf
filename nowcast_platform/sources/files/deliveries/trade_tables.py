"""Reads the tables that serve any month: trade weights, bilateral trade and lags."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.features.weights import SUM_TOLERANCE
from nowcast_platform.reference.zones import possible_scopes
from nowcast_platform.sources.files.cells.codes import country_of, series_name, tidy
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.cells.numbers import is_numeric, read_numbers, read_whole_numbers
from nowcast_platform.sources.files.cells.periods import headings
from nowcast_platform.sources.files.column_names import COUNTRY_NAMES, MONTH_NAMES, SERIES_NAMES
from nowcast_platform.sources.files.layouts.months import find_months
from nowcast_platform.sources.files.table import Column, Table, plain_name, quoted
from nowcast_platform.targets.settings import Scope, Target
from nowcast_platform.warehouse.tables.inputs import BILATERAL_TRADE

_PARTNER_NAMES = ("trade_partner", "partner")
_PAIR = ["year", "reporter", "partner"]
_YEARS = (1900, 2100)
_LAGS = (0, 24)


def read_undated(table: Table, target: Target) -> dict[str, pl.DataFrame] | None:
    """Returns the tables of the file's snapshot, or None if it holds monthly data."""
    names = {column.name for column in table.columns}
    if not names.isdisjoint(MONTH_NAMES):
        return None
    if "lag" in names:
        return {"lag_tables": _lags(table, target)}
    if "year" not in names or _has_months(table):
        return None
    if not names.isdisjoint(("exports", "imports")):
        return {"bilateral_trade": _bilateral_trade(table, target)}
    return {"imported_weights": _weights(table, target)}


def _has_months(table: Table) -> bool:
    """Tells whether there are months beside the years, or across the top."""
    found = find_months(table)
    if found is None:
        return sum(map(bool, headings([column.header for column in table.columns]))) > 2
    return found[0].name != "year"


def _lags(table: Table, target: Target) -> pl.DataFrame:
    series = _required(table, (*SERIES_NAMES, *COUNTRY_NAMES), "lag table")
    regressor = _required(table, ["regressor"], "lag table")
    declared = {plain_name(name): name for name in target.regressors}
    regressors = [declared.get(plain_name(name)) for name in _names(table, regressor)]
    if None in regressors:
        row = regressors.index(None)
        cause = (
            f"{target.name} has no regressor {quoted(regressor.cells[row])}. Is the table another target's?"
        )
        raise table.error(cause, row, regressor)
    names = [series_name(name, target) for name in _names(table, series)]
    others = sorted({given for given, name in zip(_names(table, series), names, strict=True) if name is None})
    if not any(names):
        raise table.error(f"{target.name} has no series {quoted(series.cells[0])}.", 0, series)
    if others:
        table.note(f"left out what is no series of {target.name}: {listed(others)}")
    lags = read_whole_numbers(table, _required(table, ["lag"], "lag table"), *_LAGS)
    rows = pl.DataFrame({"series": names, "regressor": regressors, "lag": lags}).with_row_index("row")
    return once(table, rows.drop_nulls("series"), ["series", "regressor"])


def _bilateral_trade(table: Table, target: Target) -> pl.DataFrame:
    kind = "table of bilateral trade"
    exports, imports = _amounts(table, [_required(table, [name], kind) for name in ("exports", "imports")])
    rows = _pairs(table, kind).with_columns(exports=exports, imports=imports).fill_nan(None)
    return BILATERAL_TRADE.stack([once(table, _among_known(table, rows, target), _PAIR)])


def _weights(table: Table, target: Target) -> pl.DataFrame:
    kind = "weight table"
    if weight := table.find(["weight"]):
        rows = _pairs(table, kind).with_columns(weight=_amounts(table, [weight])[0])
    else:
        columns = [c for c in table.columns if c.name not in ("", "year", *_PARTNER_NAMES)]
        columns = [column for column in columns if country_of(column.header) or is_numeric(column)]
        if not any(country_of(column.header) for column in columns):
            raise table.error("it has years but no months, and is no weight table: no column is a country's.")
        pairs = _pairs(table, kind, reporters=False)
        rows = pl.concat(
            pairs.with_columns(reporter=pl.lit(column.header), weight=weights)
            for column, weights in zip(columns, _amounts(table, columns), strict=True)
        )
    rows = once(table, _among_known(table, rows.fill_nan(None), target), _PAIR).drop_nulls()
    scope = _scope(table, rows, target)
    if scope not in target.scopes:
        used = " and ".join(target.scopes) or "none"
        raise table.error(f"these weights have the scope {scope}, and {target.name} uses {used}.")
    _note_oddities(table, rows)
    return rows.select(pl.lit(scope).alias("scope"), *_PAIR, "weight")


def _scope(table: Table, rows: pl.DataFrame, target: Target) -> Scope:
    """Returns the scope, judged by the partners that have any weight."""
    weighted = rows.filter(pl.col("weight") > 0, pl.col("reporter") != pl.col("partner"))
    if weighted.is_empty():
        raise table.error("every weight is zero or missing.")
    possible = possible_scopes(weighted.select("reporter", "partner").unique().iter_rows())
    return next((scope for scope in possible if scope in target.scopes), possible[0])


def _note_oddities(table: Table, rows: pl.DataFrame) -> None:
    own = rows.filter(pl.col("reporter") == pl.col("partner"), pl.col("weight") > 0)
    if len(own):
        countries = listed(own["reporter"].unique().sort().to_list(), 35)
        table.note(f"non-zero diagonal (a weight on the country itself) for {countries}: kept as given")
    sums = rows.group_by("year", "reporter", maintain_order=True).agg(pl.col("weight").sum())
    if len(off := sums.filter((pl.col("weight") - 1).abs() > SUM_TOLERANCE)):
        year, reporter, total = off.row(0)
        table.note(
            f"{len(off)} sets of weights do not sum to 1 ({reporter} in {year}: {total:.4g}): kept as given"
        )


def _pairs(table: Table, kind: str, *, reporters: bool = True) -> pl.DataFrame:
    columns = {
        "year": read_whole_numbers(table, _required(table, ["year"], kind), *_YEARS),
        "partner": _names(table, _required(table, _PARTNER_NAMES, kind)),
    }
    if reporters:
        columns["reporter"] = _names(table, _required(table, ("reporter", *COUNTRY_NAMES), kind))
    return pl.DataFrame(columns).with_row_index("row")


def _among_known(table: Table, rows: pl.DataFrame, target: Target) -> pl.DataFrame:
    codes = {
        name: country_of(name) for name in pl.concat([rows["reporter"], rows["partner"]]).unique().sort()
    }
    known = "countries"
    if target.partners:
        kept = target.trading_countries
        codes = {name: code if code in kept else None for name, code in codes.items()}
        known = f"{len(kept)} countries"
    coded = rows.with_columns(pl.col("reporter", "partner").replace_strict(codes, return_dtype=pl.String))
    coded = coded.drop_nulls(["reporter", "partner"])
    unknown = listed([name for name, code in codes.items() if code is None])
    if coded.is_empty():
        raise table.error(f"no row is between two of the {known}. Use ISO codes in place of {unknown}.")
    if unknown:
        table.note(f"left out what is not among the {known}: {unknown}")
    return coded


def once(table: Table, rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Returns the rows sorted by the key, which may repeat only with the same values."""
    values = [name for name in rows.columns if name not in (*key, "row")]
    rows = rows.unique([*key, *values], keep="first", maintain_order=True).sort(*key, "row")
    if len(clashes := rows.filter(pl.len().over(key) > 1)):
        name = " ".join(map(str, clashes.select(key).row(0)))
        places = " and ".join(table.place(row) for row in clashes["row"][:2])
        raise table.error(f"{quoted(name)} has two values, in {places}. Keep one.")
    return rows.select(*key, *values)


def _amounts(table: Table, columns: Sequence[Column]) -> list[np.ndarray]:
    amounts = read_numbers(table, columns)
    for column, values in zip(columns, amounts, strict=True):
        if (values < 0).any():
            raise table.error("trade and its weights cannot be negative.", first_row(values < 0), column)
    return amounts


def _names(table: Table, column: Column) -> pl.Series:
    if column.cells.has_nulls():
        raise table.error("the cell is empty.", first_row(column.cells.is_null()), column)
    return tidy(column.cells)


def _required(table: Table, names: Sequence[str], kind: str) -> Column:
    if column := table.find(names):
        return column
    raise table.error(f"it has no months, and as a {kind} it lacks the column {names[0]!r}.")
