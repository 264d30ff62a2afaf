"""Turns a file of monthly data into a snapshot's tables."""

import re

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import format_month, month_text
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, REPORTER, Floats, Panel, series_names
from nowcast_platform.core.snapshot import EVERY_SERIES, TARGET
from nowcast_platform.reference.countries import COUNTRIES, country_code
from nowcast_platform.sources.files.cells.codes import country_of, series_name
from nowcast_platform.sources.files.layouts.gridding import gridding_of, under_one_name
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import INDICATOR_NAMES, plain_name
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import LABELS, OBSERVATIONS, PRODUCTS

_SDMX_CODE = re.compile(r"[A-Z0-9_-]+")


class NoTargetError(NowcastError):
    """A NoTargetError says that a raw indicator file lacks the series that is nowcast."""


def totals_tables(records: Records, target: Target) -> dict[str, pl.DataFrame]:
    """Returns the tables of a raw indicator file, or of a file of the target's series."""
    column = next((name for name in INDICATOR_NAMES if name in records.keys.columns), None)
    if column and records.keys.width > 1:
        parts = _indicators(records, column, target)
    else:
        records = of_target(_under_source_key(records, target), target)
        parts = [observations(records, TARGET), *_extras(records, target)]
    return {"observations": OBSERVATIONS.stack(parts)}


def of_target(records: Records, target: Target) -> Records:
    """Returns the target's series, under its own names. Each one that it lists must be there."""
    records = under_one_name(records)
    names = records.keys.to_series()
    own = pl.Series("series", [series_name(name, target) for name in names], pl.String)
    valued = np.bincount(records.series[~np.isnan(records.values)], minlength=len(names)) > 0
    if lacking := sorted(set(target.series) - set(own.filter(valued))):
        raise records.table.error(
            f"{target.name} needs values for {listed(lacking, 27)}. "
            f"The file has {listed(names.filter(valued).to_list())}."
            + " If it holds a signal, put it in a folder called signals."
            * own.is_null().all()
        )
    if own.has_nulls():
        records.table.note(
            f"left out what is no series of {target.name}: {listed(names.filter(own.is_null()).to_list())}"
        )
    records = records.renamed(own.to_frame())
    gridding_of(records).panel()  # for its checks and notes
    return records


def of_countries(records: Records, target: Target) -> Records:
    """Returns a regressor's or an indicator's series, which may include partners that are not nowcast."""
    records = under_one_name(records)
    names = [series_name(name, target) or country_of(name) or name for name in records.keys.to_series()]
    return records.renamed(pl.DataFrame({"series": names}))


def observations(records: Records, variable: str) -> pl.DataFrame:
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
        parts.append(observations((of_target if variable == TARGET else of_countries)(own, target), variable))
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


def product_tables(records: Records, target: Target) -> dict[str, pl.DataFrame]:
    """With the 35 countries under the three-letter codes that Comtrade's data have."""
    countries = [records.keys[name] for name in (REPORTER, PARTNER) if name in records.keys.columns]
    iso3 = {
        name: COUNTRIES[code].iso3 for name in pl.concat(countries).unique() if (code := country_code(name))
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
    short = (
        panel.keys.with_columns(month=panel.last).with_columns(latest=latest).filter(last < pl.col("latest"))
    )
    months = (
        short.with_columns(month=pl.int_ranges(last + 1, pl.col("latest") + 1))
        .drop("latest")
        .explode("month")
    )
    return months.with_columns(month=month_text(last))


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
