"""Decides which columns name the series: those that say so, and others only if the rows need them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, REPORTER
from nowcast_platform.sources.files.cells.codes import (
    are_product_codes,
    labels_within,
    product_codes,
    sums_among,
    tidy,
)
from nowcast_platform.sources.files.cells.distinct import Codes, numbered
from nowcast_platform.sources.files.cells.numbers import is_numeric
from nowcast_platform.sources.files.cells.spellings import is_month
from nowcast_platform.sources.files.column_names import COUNTRY_NAMES, INDICATOR_NAMES, SECTION, SERIES_NAMES
from nowcast_platform.sources.files.layouts import dimensions, sdmx
from nowcast_platform.sources.files.layouts.keys import read_keys
from nowcast_platform.sources.files.layouts.records import LABELS
from nowcast_platform.sources.files.layouts.roles import is_code
from nowcast_platform.sources.files.table import Column, Table, labels

_ITEM_NAMES = ("series_id", "series_code", "series_name", "item", "sector", "name")
OWN_NAMES = {
    REPORTER: (REPORTER, "reporter_id"),
    PARTNER: (PARTNER, "partner", "trade_partner"),
    FLOW: (FLOW, "flow"),
    PRODUCT: (PRODUCT, "hs4", "product"),
}
# Without spaces or underscores, and the most readable first.
_PUBLISHED_NAMES = {
    REPORTER: "reporteriso reporter reporterid declarantiso declarant reportercode refarea",
    PARTNER: "partneriso countryid partner tradepartner partnercountry partnercode counterpartarea",
    FLOW: "tradeflowname flowdesc flow tradeflow flowcode tradeflowcode",
    PRODUCT: "productidhs4 cmdcode commoditycode productcode productnc hscode hs2 hs4 hs6 hs8 hs cn8 cncode "
    "product commodity",
}
_LABEL_WORDS = {"desc", "description", "label", "labels", "name", "title"}


@dataclass(frozen=True, eq=False)
class Naming:
    columns: dict[str, Column]
    """The key columns, by their name in `keys`. Empty if nothing names the rows."""
    keys: pl.DataFrame
    series: Codes
    """Each row's place in `keys`."""
    is_declared: bool = False
    """Whether the user, or a layout that we know by its headers, named the columns."""
    omits_zeros: bool = False
    """Whether this is trade by product, which has no row where there was no trade."""

    def labels(self, table: Table) -> pl.DataFrame:
        if not is_whole(self.columns):
            return pl.DataFrame(schema=LABELS)
        return labels_of(table, self.columns, self.keys, numbered(self.series)[1])


def name_rows(
    table: Table, columns: Sequence[Column], numeric: set[Column], months: Codes, *, partial: bool = False
) -> Naming:
    """Names each row's series. `numeric` are the columns of numbers. With `partial`, some keys will do."""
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
    product = own_product_keys(table)
    if is_whole(product):
        return Naming(product, *read_keys(table, product), is_declared=True, omits_zeros=True)
    if series := table.find(SERIES_NAMES):
        indicator = table.find(INDICATOR_NAMES)
        keys = {c.name: c for c in (series, indicator) if c is series or (c not in numeric and c)}
        return Naming(keys, *read_keys(table, keys), is_declared=True)
    if partial and any(column.name == role for role, column in product.items()):
        return Naming(product, *read_keys(table, product), is_declared=True)
    if table.find([PRODUCT]):
        lacking = [role for role in OWN_NAMES if role not in (*product, REPORTER)]
        raise table.error(f"a product panel also needs the column {' and '.join(lacking)}.")
    return None


def _by_meaning(table: Table, numeric: set[Column]) -> list[Column]:
    """Returns one column each for what always sets series apart, even if they share no month."""
    text = replace(table, columns=[column for column in table.columns if column not in numeric])
    found = [*map(text.find, (COUNTRY_NAMES, INDICATOR_NAMES)), *trade_keys(table.columns).values()]
    item = text.find(_ITEM_NAMES)
    if not any(found) and item and not item.cells.has_nulls():
        return [item]
    return list(dict.fromkeys(filter(None, found)))


def _named(table: Table, columns: list[Column], is_declared: bool, groups: Codes | None = None) -> Naming:
    """Names the rows as a product panel's if these are its keys, any others constant, and none is a sum.

    Rows that share a number in `groups` are known to share their keys.
    """
    if not columns:
        return Naming({}, pl.DataFrame(), np.zeros(len(table), np.int32))
    trade = trade_keys(columns)
    is_trade = has_coded_products(trade)
    others = [column for column in columns if column not in trade.values()]
    is_panel = is_trade and is_whole(trade) and all(c.cells.n_unique() == 1 for c in others)
    if is_panel and not has_sums(trade):
        return Naming(trade, *read_keys(table, trade), is_declared, omits_zeros=True)
    if is_trade and is_whole(trade):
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
    """Tells whether whole numbers come back month after month, and so may be codes whatever their header."""
    head = column.cells.head(100).cast(pl.String)
    return head.str.contains(r"^\d+(?:\.0)?$").all() and 3 * column.cells.n_unique() <= len(column.cells)


def own_product_keys(table: Table) -> dict[str, Column]:
    """Returns the product panel's key columns that are there under our names."""
    return {role: column for role, names in OWN_NAMES.items() if (column := table.find(names))}


def trade_keys(columns: list[Column]) -> dict[str, Column]:
    """Returns the columns of reporter, partner, flow and product. Numbers must recur, as codes do."""
    by_name = {column.name.replace("_", ""): column for column in reversed(columns)}
    found = {}
    for role, names in _PUBLISHED_NAMES.items():
        named = (by_name[name] for name in names.split() if name in by_name)
        for column in (column for column in named if not column.cells.has_nulls()):
            is_coded = not is_numeric(column) or "code" in column.words
            if is_coded or 2 * column.cells.n_unique() <= len(column.cells):
                found[role] = column
                break
    return found


def is_whole(keys: dict[str, Column]) -> bool:
    return {PARTNER, FLOW, PRODUCT} <= set(keys)


def has_coded_products(keys: dict[str, Column]) -> bool:
    """Tells whether it has trade's codes, and so omits zeros. `product` alone may as well be a shop's."""
    if PRODUCT not in keys or (keys[PRODUCT].name in ("product", "product_code") and len(keys) == 1):
        return False
    return are_product_codes(tidy(keys[PRODUCT].cells.unique()))


def has_sums(keys: dict[str, Column]) -> bool:
    return bool(sums_among(product_codes(tidy(keys[PRODUCT].cells.unique()))))


def labels_of(table: Table, columns: dict[str, Column], keys: pl.DataFrame, rows: np.ndarray) -> pl.DataFrame:
    """Returns the file's names for its products and partners. `rows` has a row for each of `keys`."""
    parts = [pl.DataFrame(schema=LABELS)]
    for dimension, role in (("product", PRODUCT), ("partner", PARTNER)):
        label = _label_column(table, columns, role)
        names = tidy(label.cells[rows]) if label else labels_within(tidy(columns[role].cells[rows]))
        named = pl.DataFrame({"code": keys[role], "name": names}).filter(pl.col("name") != pl.col("code"))
        parts.append(named.select(pl.lit(dimension).alias("dimension"), "code", "name"))
    return pl.concat(parts).unique(["dimension", "code"], keep="last", maintain_order=True).sort(pl.all())


def _label_column(table: Table, columns: dict[str, Column], role: str) -> Column | None:
    """Finds text under the codes' own word, as `cmdDesc` is to `cmdCode`, or a product's `description`."""
    stems = {columns[role].words[0], *(name.partition("_")[0] for name in OWN_NAMES[role])}
    for column in table.columns:
        if column in columns.values() or is_numeric(column):
            continue
        first, *rest = column.words
        if (first in stems and set(rest) <= _LABEL_WORDS) or (
            role == PRODUCT and column.name in _LABEL_WORDS
        ):
            return column
    return None
