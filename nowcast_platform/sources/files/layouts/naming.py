"""Decides which columns name the series: those that say so, and others only if the rows need them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.panel import PRODUCT, REPORTER
from nowcast_platform.sources.files.cells.distinct import Codes, numbered
from nowcast_platform.sources.files.cells.spellings import is_month
from nowcast_platform.sources.files.layouts import dimensions, sdmx, trade_keys
from nowcast_platform.sources.files.layouts.keys import read_keys
from nowcast_platform.sources.files.layouts.records import LABELS
from nowcast_platform.sources.files.layouts.roles import is_code
from nowcast_platform.sources.files.table import (
    COUNTRY_NAMES,
    INDICATOR_NAMES,
    SECTION,
    SERIES_NAMES,
    Column,
    Table,
    labels,
)

_ITEM_NAMES = ("series_id", "series_code", "series_name", "item", "sector", "name")


@dataclass(frozen=True, eq=False)
class Naming:
    columns: dict[str, Column]
    """By their name in `keys`. Empty if nothing names the rows."""
    keys: pl.DataFrame
    series: Codes
    """Each row's place in `keys`."""
    is_declared: bool = False
    """Whether the user, or a layout that we know by its headers, named the columns."""
    omits_zeros: bool = False
    """Whether this is trade by product, which has no row where there was no trade."""

    def labels(self, table: Table) -> pl.DataFrame:
        if not trade_keys.is_whole(self.columns):
            return pl.DataFrame(schema=LABELS)
        return trade_keys.labels_of(table, self.columns, self.keys, numbered(self.series)[1])


def name_rows(
    table: Table, columns: Sequence[Column], numeric: set[Column], months: Codes, *, partial: bool = False
) -> Naming:
    """Of the `columns`, `numeric` hold numbers. With `partial`, some of a panel's keys will do."""
    within = replace(table, columns=list(columns))
    if table.options.key_columns:
        return _named(table, table.named_keys(), True)
    declared = sdmx.dimensions(table)
    if declared or (naming := _by_own_names(within, numeric, partial=partial)) is None:
        naming = _named(table, declared or _by_meaning(within, numeric), bool(declared))
    chosen = list(naming.columns.values())
    taken = {key.name for key in chosen} - {""}
    spare = [column for column in columns if column.name not in taken and not column.cells.has_nulls()]
    more = []
    if spare and dimensions.months_repeat(naming.series, months):
        candidates = [
            c for c in spare if c not in numeric or is_code(c) or (not naming.is_declared and _recurs(c))
        ]
        more = dimensions.needed(naming.series, months, candidates, numeric)
    if more:
        chosen += more
        naming = _named(table, chosen, naming.is_declared)
    if naming.is_declared or PRODUCT in naming.columns:
        return naming
    # What describes a whole series, such as its flow or unit, may name it, and lets an import check it.
    text = [
        column
        for column in spare
        if column not in numeric and column not in more and column.header != SECTION and not _is_date(column)
    ]
    steady = [column for column in text if dimensions.is_steady(column, naming.series)]
    return _named(table, [*chosen, *steady], False, naming.series) if steady else naming


def _by_own_names(table: Table, numeric: set[Column], *, partial: bool) -> Naming | None:
    product = trade_keys.own_product_keys(table)
    if trade_keys.is_whole(product):
        return Naming(product, *read_keys(table, product), is_declared=True, omits_zeros=True)
    if series := table.find(SERIES_NAMES):
        indicator = table.find(INDICATOR_NAMES)
        keys = {
            column.name: column
            for column in (series, indicator)
            if column is series or (column not in numeric and column)
        }
        return Naming(keys, *read_keys(table, keys), is_declared=True)
    if partial and any(column.name == role for role, column in product.items()):
        return Naming(product, *read_keys(table, product), is_declared=True)
    if table.find([PRODUCT]):
        lacking = [role for role in trade_keys.OWN_NAMES if role not in (*product, REPORTER)]
        raise table.error(f"a product panel also needs the column {' and '.join(lacking)}.")
    return None


def _by_meaning(table: Table, numeric: set[Column]) -> list[Column]:
    """One column each for what always sets series apart, even if they share no month."""
    text = replace(table, columns=[column for column in table.columns if column not in numeric])
    found = [
        *map(text.find, (COUNTRY_NAMES, INDICATOR_NAMES)),
        *trade_keys.trade_keys(table.columns).values(),
    ]
    item = text.find(_ITEM_NAMES)
    if not any(found) and item and not item.cells.has_nulls():
        return [item]
    return list(dict.fromkeys(filter(None, found)))


def _named(table: Table, columns: list[Column], is_declared: bool, groups: Codes | None = None) -> Naming:
    """As a product panel if these are its keys, with any others constant, and no product is a sum.

    Rows that share a number in `groups` are known to share their keys.
    """
    if not columns:
        return Naming({}, pl.DataFrame(), np.zeros(len(table), np.int32))
    trade = trade_keys.trade_keys(columns)
    is_trade = trade_keys.has_coded_products(trade)
    others = [column for column in columns if column not in trade.values()]
    is_panel = is_trade and trade_keys.is_whole(trade) and all(c.cells.n_unique() == 1 for c in others)
    if is_panel and not trade_keys.has_sums(trade):
        return Naming(trade, *read_keys(table, trade), is_declared, omits_zeros=True)
    if is_trade and trade_keys.is_whole(trade):
        cause = (
            "some products are sums of others" if is_panel else f"the rows also differ by {labels(others)}"
        )
        table.note(f"read as separate series and not as a product panel, since {cause}")
    keys: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.position):
        name = REPORTER if is_trade and column is trade.get(REPORTER) else column.name
        keys[name if name not in ("", PRODUCT, *keys) else f"{column.letters}{len(keys)}"] = column
    if groups is None:
        return Naming(keys, *read_keys(table, keys), is_declared, omits_zeros=is_trade)
    rows = numbered(groups)[1]
    names, series = read_keys(table.take(rows), {name: column.take(rows) for name, column in keys.items()})
    return Naming(keys, names, series[groups], is_declared, omits_zeros=is_trade)


def _is_date(column: Column) -> bool:
    return is_month(str(column.cells[0]))


def _recurs(column: Column) -> bool:
    """Whole numbers that come back month after month may be codes, whatever their header."""
    head = column.cells.head(100).cast(pl.String)
    return head.str.contains(r"^\d+(?:\.0)?$").all() and 3 * column.cells.n_unique() <= len(column.cells)
