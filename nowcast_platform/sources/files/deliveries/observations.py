"""Turns a file of monthly data, or a workbook with a sheet for each regressor, into a snapshot's tables."""

import re

import numpy as np
import polars as pl

from nowcast_platform.core import kinds
from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import format_month, month_text
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, REPORTER, Floats, Panel, series_names
from nowcast_platform.core.snapshot import EVERY_SERIES, TARGET
from nowcast_platform.reference.countries import COUNTRIES, country_code, is_country_code
from nowcast_platform.sources.files.cells.codes import country_of, series_name
from nowcast_platform.sources.files.column_names import INDICATOR_NAMES
from nowcast_platform.sources.files.deliveries.flows import UNNAMED, by_flow
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.layouts.furniture import under_header
from nowcast_platform.sources.files.layouts.gridding import gridding_of, under_one_name
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.table import plain_name
from nowcast_platform.targets.catalog import load_target, target_names
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import LABELS, OBSERVATIONS, PRODUCTS

Tables = dict[str, pl.DataFrame]
_SDMX_CODE = re.compile(r"[A-Z0-9_-]+")


class NoTargetError(NowcastError):
    """A NoTargetError says that a file lacks the indicator or the flow that is nowcast."""


def totals_tables(records: Records, target: Target) -> Tables:
    """Returns the tables of a raw indicator file, or of a file of the target's series."""
    if gridding_of(records).kind is not kinds.TOTALS:
        raise records.table.error(f"this is a product panel, and {target.name} is a target of totals.")
    column = next((name for name in INDICATOR_NAMES if name in records.keys.columns), None)
    is_raw = column and records.keys.width > 1
    if target.file.flow and not (is_raw and TARGET in records.keys[str(column)]):
        records = _target_series(_own_flow(records, target), target)
        parts = [_observations(records, TARGET), *_extras(records, target)]
    elif column and is_raw:
        parts = _indicators(records, column, target)
    else:
        records = _target_series(_under_source_key(records, target), target)
        parts = [_observations(records, TARGET), *_extras(records, target)]
    return {"observations": OBSERVATIONS.stack(parts)}


def _own_flow(records: Records, target: Target) -> Records:
    """Returns the records of the target's flow, or all of them if the file names no flow."""
    flows = by_flow(records)
    own = flows.get(target.file.flow) or flows.get(None)
    if own is None:
        raise NoTargetError(
            f"{records.table.name}: it holds no {target.file.flow}, which {target.name} needs."
        )
    only = target.series[0] if len(target.series) == 1 else target.name
    return own.renamed(own.keys.with_columns(pl.col("series").replace(UNNAMED, only)))


def prepared_tables(book: Workbook, target: Target) -> tuple[Tables, list[str]] | None:
    """Returns the tables and notes, if the workbook's sheets are named after the target or its regressors."""
    if book.options.sheet is not None or not any(map(book.find, (TARGET, *target.regressors))):
        return None
    sheets = {name: sheet for name in (*target.indicators, *target.regressors) if (sheet := book.find(name))}
    _check_sheets(book, target, sheets)
    notes, parts = [], []
    if absent := [name for name, r in target.regressors.items() if r.replaces and name not in sheets]:
        notes.append(f"no sheet {listed(absent)}: the entries that need them are skipped")
    if unused := [sheet for sheet in book.sheets if sheet not in sheets.values()]:
        notes.append(f"ignored sheets that {target.name} does not use: {listed(unused)}")
    for variable, sheet in sheets.items():
        table = under_header(book.cells(sheet))
        records = (_target_series if variable == TARGET else _country_series)(read_records(table), target)
        parts.append(_observations(records, variable))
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
    # The closest fit comes first, and of equals the one with more entries in the contest.
    for other in sorted(others, key=lambda other: (-len(other.declared), -len(other.entries))):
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


def _target_series(records: Records, target: Target) -> Records:
    """Returns the target's series, under its own names. Each one that it lists must be there."""
    records = under_one_name(records)
    names = records.keys.to_series()
    own = pl.Series("series", [series_name(name, target) for name in names], pl.String)
    valued = np.bincount(records.series[~np.isnan(records.values)], minlength=len(names)) > 0
    if lacking := sorted(set(target.series) - set(own.filter(valued))):
        advice = " If it holds a signal, put it in a folder called signals." if own.is_null().all() else ""
        raise records.table.error(
            f"{target.name} needs values for {listed(lacking, 27)}. "
            f"The file has {listed(names.filter(valued).to_list())}.{advice}"
        )
    if own.has_nulls():
        records.table.note(
            f"left out what is no series of {target.name}: {listed(names.filter(own.is_null()).to_list())}"
        )
    records = records.renamed(own.to_frame())
    gridding_of(records).panel()  # for its checks and notes
    return records


def _country_series(records: Records, target: Target) -> Records:
    """Returns a regressor's or an indicator's series, which may include partners that are not nowcast."""
    records = under_one_name(records)
    names = [series_name(name, target) or country_of(name) or name for name in records.keys.to_series()]
    return records.renamed(pl.DataFrame({"series": names}))


def _observations(records: Records, variable: str) -> pl.DataFrame:
    records.grid(records.values)  # refuses two values for a month
    rows = _first_of_each(records, np.flatnonzero(~np.isnan(records.values)))
    return pl.DataFrame(
        {
            "series": records.keys.to_series()[records.series[rows]],
            "month": _month_texts(records, records.months[rows] - records.start),
            "value": records.values[rows],
            "flag": records.flags()[rows],
        }
    ).with_columns(variable=pl.lit(variable))


def _indicators(records: Records, column: str, target: Target) -> list[pl.DataFrame]:
    known = {plain_name(name): name for name in target.regressors} | {
        plain_name(alias): name
        for name, indicator in target.indicators.items()
        for alias in (name, *indicator.aliases)
    }
    written = records.keys[column]
    variables = pl.Series([known.get(plain_name(name)) for name in written], dtype=pl.String)
    if TARGET not in variables:
        names = " or ".join((TARGET, *target.indicators[TARGET].aliases))
        raise NoTargetError(
            f"{records.table.name}: {target.name} needs the indicator {names}, and the file has "
            f"{listed(written.unique().sort().to_list())}. Is it another target's?"
        )
    if variables.has_nulls():
        unknown = written.filter(variables.is_null()).unique().sort().to_list()
        records.table.note(f"left out indicators that {target.name} does not use: {listed(unknown)}")
    if records.extras:
        records.table.note(f"ignored the columns {listed(list(records.extras))}")
    parts = []
    for variable in variables.drop_nulls().unique().sort():
        own = records.take(np.flatnonzero(variables.eq_missing(variable).to_numpy()[records.series]))
        own = own.renamed(own.keys.drop(column))
        series = (_target_series if variable == TARGET else _country_series)(own, target)
        parts.append(_observations(series, variable))
    return parts


def _under_source_key(records: Records, target: Target) -> Records:
    """Keeps the rows that the target's source would fetch, of a download with that source's dimensions."""
    keys = [source.key for source in target.indicators[TARGET].sources if isinstance(source.key, dict)]
    for dimension, code in keys[0].items() if keys else ():
        found = records.keys.get_column(plain_name(dimension), default=None)
        if found is None or not all(map(_SDMX_CODE.fullmatch, found.unique())):
            continue
        wanted = found.is_in(code.split("+")).to_numpy()
        if not wanted.any():
            held = listed(found.unique().sort().to_list())
            raise records.table.error(f"its {dimension} is {held}, and {target.name} needs {code}.")
        if not wanted.all():
            records.table.note(f"kept only the rows whose {dimension} is {code}")
            records = records.take(np.flatnonzero(wanted[records.series]))
    return records


def product_tables(records: Records, target: Target) -> Tables:
    """Returns a product panel's tables, with the codes of `COUNTRIES` in Comtrade's three letters."""
    if gridding_of(records).kind is not kinds.PRODUCTS:
        columns = f"{PARTNER}, {FLOW} and {PRODUCT}"
        raise records.table.error(f"{target.name} needs a product panel, with the columns {columns}.")
    countries = [records.keys[name] for name in (REPORTER, PARTNER) if name in records.keys.columns]
    iso3 = {
        name: COUNTRIES[code].iso3
        for name in pl.concat(countries).unique()
        if is_country_code(name) and (code := country_code(name)) in COUNTRIES
    }
    labels = LABELS.stack([records.labels().with_columns(pl.col("code").replace(iso3), label="name")])
    labels = labels.unique(LABELS.own_key, keep="first", maintain_order=True)
    records = records.renamed(records.keys.with_columns(names.replace(iso3) for names in countries))
    late = _late_months(gridding_of(records).panel())
    is_long = records.value_name is not None
    rows = _first_of_each(records, np.flatnonzero(is_long | ~np.isnan(records.values)))
    products = records.keys[records.series[rows]].with_columns(
        month=_month_texts(records, records.months[rows] - records.start),
        value=pl.Series(records.values[rows], nan_to_null=True),
    )
    if len(late):
        products = pl.concat([products, late], how="diagonal").unique(late.columns, keep="first")
    products = products.rename({PARTNER: "partner", FLOW: "flow", PRODUCT: "product"})
    if REPORTER not in products.columns:
        products = products.with_columns(reporter=pl.lit(""))
    return {
        "observations": OBSERVATIONS.stack(_extras(records, target)),
        "products": PRODUCTS.stack([products]),
    } | ({"labels": labels} if len(labels) else {})


def _late_months(panel: Panel) -> pl.DataFrame:
    """Returns the months by which a series falls short of its reporter. With no row, they would be zero."""
    last = pl.col("month")
    latest = last.max().over(REPORTER) if REPORTER in panel.keys.columns else last.max()
    ends = panel.keys.with_columns(month=panel.last).with_columns(latest=latest)
    short = ends.filter(last < pl.col("latest"))
    months = short.with_columns(month=pl.int_ranges(last + 1, pl.col("latest") + 1)).explode("month")
    return months.drop("latest").with_columns(month=month_text(last))


def _extras(records: Records, target: Target) -> list[pl.DataFrame]:
    own = {plain_name(name): name for name in (*target.indicators, *target.regressors)}
    parts = []
    for header, values in records.extras.items():
        variable = own.get(plain_name(header), header)
        if variable == TARGET:
            raise records.table.error(
                f"both {records.value_name!r} and {header!r} could be the target. Rename one."
            )
        grid = gridding_of(records).regressor(values)
        parts.append(_from_grid(records, grid).with_columns(variable=pl.lit(variable)))
    return parts


def _from_grid(records: Records, grid: Floats) -> pl.DataFrame:
    names = pl.Series([EVERY_SERIES]) if len(grid) < len(records.keys) else series_names(records.keys)
    rows, months = np.nonzero(~np.isnan(grid))
    columns = {"series": names[rows], "month": _month_texts(records, months), "value": grid[rows, months]}
    return pl.DataFrame(columns).with_columns(flag=None)


def _first_of_each(records: Records, rows: np.ndarray) -> np.ndarray:
    if np.count_nonzero(records.present) == len(records.values):
        return rows
    return rows[np.unique(records.cells[rows], return_index=True)[1]]


def _month_texts(records: Records, columns: np.ndarray) -> pl.Series:
    return pl.Series([format_month(records.start + column) for column in range(records.shape[1])])[columns]
