"""Reads a table with periods across the top: months, or a grid of years by months either way round."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.errors import listed
from nowcast_platform.sources.files.cells.dates import parse_periods
from nowcast_platform.sources.files.cells.distinct import Codes, first_row
from nowcast_platform.sources.files.cells.numbers import is_numeric, read_flags, read_numbers
from nowcast_platform.sources.files.cells.periods import (
    headings,
    month_of_year,
    other_frequency,
    with_years,
    year_of,
)
from nowcast_platform.sources.files.cells.spellings import is_month
from nowcast_platform.sources.files.layouts.months import find_years, numbered_months, yearless_months
from nowcast_platform.sources.files.layouts.naming import name_rows
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import SECTION, Column, Table, labels, quoted

_MEASURE = "measure"

Dated = dict[Column, tuple[str, int]]
"""For each column of values, its measure and what it adds to the row's part of the month."""


def read_across(table: Table) -> Records:
    found = dict(zip(table.columns, headings([column.header for column in table.columns]), strict=True))
    months = {column: heading for column, heading in found.items() if heading}
    if not months:
        return _years_across(table)
    texts = with_years([heading.month for heading in months.values()])
    if any(map(is_month, texts)):
        parts = parse_periods(table, texts, lambda _, cause: table.error(f"in the header, {cause}")).tolist()
        dated = {
            column: (heading.measure, part)
            for (column, heading), part in zip(months.items(), parts, strict=True)
        }
        return _melted(table, dated, np.zeros(len(table), np.int32), None)
    years = find_years(
        [column for column in table.columns if column not in months and _is_label(column, months)]
    )
    if years is None:
        raise table.error(f"the months ({labels(list(months)[:3])}) have no year. Add a column named `year`.")
    rows = [year_of(text) for text in years.cells.cast(pl.String).fill_null("")]
    if None in rows:
        row = rows.index(None)
        raise table.error(f"{quoted(years.cells[row] or '')} is not a year.", row, years)
    dated = {column: (h.measure, (month_of_year(h.month) or 0) - 1) for column, h in months.items()}
    return _melted(table, dated, 12 * np.array(rows, np.int32), years)


def wide_records(
    table: Table, keys: pl.DataFrame, series: Codes, months: Codes, columns: Sequence[Column]
) -> Records:
    """The records of several columns of values, one column after another."""

    def place(record: int) -> str:
        return table.place(record % len(table), columns[record // len(table)])

    values = np.concatenate(read_numbers(table, columns))
    return Records(table, keys, series, months, values, place, lambda: read_flags(columns))


def _years_across(table: Table) -> Records:
    if (months := yearless_months(table)) is None:
        if periods := [column.header for column in table.columns if other_frequency(column.header)]:
            parse_periods(table, periods, lambda _, cause: table.error(f"in the header, {cause}"))
        raise table.error(
            f"none of the columns ({labels(table.columns)}) holds months. "
            "Write them as YYYY-MM, and name their column with --month-column."
        )
    texts = numbered_months(months).fill_null("")
    numbers = np.array([month_of_year(text) or 0 for text in texts], np.int32)
    if (wrong := (numbers == 0) & ~np.array([bool(other_frequency(f"2000 {text}")) for text in texts])).any():
        raise table.error(f"{quoted(texts[first_row(wrong)])} is not a month.", first_row(wrong), months)
    if not numbers.all():
        table.note(f"left out rows that are not months: {listed(texts.filter(numbers == 0).to_list())}")
    at, table = table.columns.index(months), table.take(np.flatnonzero(numbers))
    dated: Dated = {}
    for column in table.columns:
        words = column.header.replace("_", " ").split()
        years = [year for word in words if (year := year_of(word))]
        if len(years) == 1:
            dated[column] = (" ".join(word for word in words if not year_of(word)), 12 * years[0])
    if not dated:
        raise table.error(
            f"the months in column {quoted(months.label)} have no year. Add a column named `year`."
        )
    return _melted(table, dated, numbers[numbers > 0] - 1, table.columns[at])


def _melted(table: Table, dated: Dated, rows: Codes, side: Column | None) -> Records:
    """Each cell's month is the sum of its column's part and its row's, which comes from the column `side`."""
    undated = [c for c in table.columns if c not in dated and c is not side and not other_frequency(c.header)]
    if mistyped := [column.header for column in undated[1:] if _looks_like_a_date(column.header)]:
        raise table.error(f"the header {quoted(mistyped[0])} is not a month. Write it as YYYY-MM.")
    candidates = [column for column in undated if _is_label(column, dated)] or ([] if side else undated)
    # Without a column of years, the first column names the rows even if it holds numbers.
    numeric = {column for column in candidates[0 if side else 1 :] if is_numeric(column)}
    naming = name_rows(table, candidates, numeric, rows)
    if not naming.columns and candidates and side is None:
        naming = name_rows(
            replace(table, options=replace(table.options, key_columns=(candidates[0].label,))),
            [],
            set(),
            rows,
        )
    used = {column.position for column in (*naming.columns.values(), *dated, *filter(None, [side]))}
    if ignored := [c for c in table.columns if c.position not in used and c.header != SECTION]:
        table.note(f"ignored columns that are not months: {labels(ignored)}")
    dated = _of_chosen_measure(table, dated)
    measures, which = np.unique([measure for measure, _ in dated.values()], return_inverse=True)
    keys = naming.keys if naming.columns else pl.DataFrame({"series": [measures[0] or "value"]})
    if len(measures) > 1:
        keys = _by_measure(naming.keys, measures.tolist())
    series = (naming.series * len(measures) + which[:, None]).astype(np.int32).ravel()
    months = (rows + np.array([part for _, part in dated.values()], np.int32)[:, None]).ravel()
    records = wide_records(table, keys, series, months, list(dated))
    return replace(
        records, omits_zeros=naming.omits_zeros, is_grid=side is not None, labels=lambda: naming.labels(table)
    )


def _of_chosen_measure(table: Table, dated: Dated) -> Dated:
    if (wanted := table.options.value_column) is None:
        return dated
    if chosen := {column: part for column, part in dated.items() if part[0].casefold() == wanted.casefold()}:
        return chosen
    measures = listed(sorted({measure for measure, _ in dated.values()} - {""}))
    found = f"the months come under {measures}" if measures else "each month has its own column of values"
    raise table.error(f"--value-column names {quoted(wanted)}, but {found}.")


def _by_measure(keys: pl.DataFrame, measures: list[str]) -> pl.DataFrame:
    each = pl.DataFrame({_MEASURE if _MEASURE not in keys.columns else f"{_MEASURE}_2": measures})
    return keys.join(each, how="cross", maintain_order="left_right") if keys.width else each


def _is_label(column: Column, dated: Collection[Column]) -> bool:
    return column.position < next(iter(dated)).position or column.header == SECTION


def _looks_like_a_date(header: str) -> bool:
    return bool(re.fullmatch(r"\d[-/.\dMm ]{4,}", header))
