"""Knows a table of trade by product from its columns, under the names that publishers give them."""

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
from nowcast_platform.sources.files.cells.numbers import is_numeric
from nowcast_platform.sources.files.layouts.records import LABELS
from nowcast_platform.sources.files.table import Column, Table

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


def own_product_keys(table: Table) -> dict[str, Column]:
    """Those of a product panel's key columns that are there under our names."""
    return {role: column for role, names in OWN_NAMES.items() if (column := table.find(names))}


def trade_keys(columns: list[Column]) -> dict[str, Column]:
    """The columns of reporter, partner, flow and product. Numbers count only if they recur, as codes do."""
    by_name = {column.name.replace("_", ""): column for column in reversed(columns)}
    found = {}
    for role, names in _PUBLISHED_NAMES.items():
        named = (by_name[name] for name in names.split() if name in by_name)
        for column in (column for column in named if not column.cells.has_nulls()):
            if (
                not is_numeric(column)
                or "code" in column.words
                or 2 * column.cells.n_unique() <= len(column.cells)
            ):
                found[role] = column
                break
    return found


def is_whole(keys: dict[str, Column]) -> bool:
    return {PARTNER, FLOW, PRODUCT} <= set(keys)


def has_coded_products(keys: dict[str, Column]) -> bool:
    """Such tables list only the trade that took place. `product` alone may as well be a shop's."""
    if PRODUCT not in keys or (keys[PRODUCT].name in ("product", "product_code") and len(keys) == 1):
        return False
    return are_product_codes(tidy(keys[PRODUCT].cells.unique()))


def has_sums(keys: dict[str, Column]) -> bool:
    return bool(sums_among(product_codes(tidy(keys[PRODUCT].cells.unique()))))


def labels_of(table: Table, columns: dict[str, Column], keys: pl.DataFrame, rows: np.ndarray) -> pl.DataFrame:
    """The names that the file gives its products and partners. `rows` has a row for each of `keys`."""
    parts = [pl.DataFrame(schema=LABELS)]
    for dimension, role in (("product", PRODUCT), ("partner", PARTNER)):
        label = _label_column(table, columns, role)
        names = tidy(label.cells[rows]) if label else labels_within(tidy(columns[role].cells[rows]))
        named = pl.DataFrame({"code": keys[role], "name": names}).filter(pl.col("name") != pl.col("code"))
        parts.append(named.select(pl.lit(dimension).alias("dimension"), "code", "name"))
    return pl.concat(parts).unique(["dimension", "code"], keep="last", maintain_order=True).sort(pl.all())


def _label_column(table: Table, columns: dict[str, Column], role: str) -> Column | None:
    """Text under the codes' own word, as `cmdDesc` is to `cmdCode`, or a product's bare `description`."""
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
