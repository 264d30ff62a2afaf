"""Makes one reporter's rows from Comext into series that add up and say what is unpublished."""

from collections.abc import Sequence

import polars as pl

from nowcast_platform.core.panel import TOTAL
from nowcast_platform.reference.chapters import UNALLOCATED
from nowcast_platform.reference.countries import EU27, EXTRA_EU, INTRA_EU
from nowcast_platform.targets.comext_key import COMEXT_CHAPTERS, Selection

CELL = ["partner", "flow", "month"]
_SERIES = ["partner", "flow", "product"]
_ROUNDING = 500  # Euro: each of up to a thousand parts is rounded to a whole one.


def released_with(partner: str) -> str:
    """Returns the partner whose total shows that a month is out. A country's may be absent for no trade."""
    is_country = len(partner) == 2
    return (INTRA_EU if partner in EU27 else EXTRA_EU) if is_country else partner


def wholes(selection: Selection) -> Sequence[str]:
    """Returns the codes that are broken down into the series, and fetched to see what their parts leave."""
    return [code for code in selection.products or COMEXT_CHAPTERS if len(code) < selection.digits]


def as_series(sent: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    """Returns the series. Null is unpublished; in any other month with a row, no row means no trade."""
    totals = sent.filter(product=TOTAL)
    goods = sent.filter(pl.col("product") != TOTAL)
    rows = _with_remainders(goods, totals, selection)
    months = sent.select("month").unique()
    unknown = (
        rows.select(_SERIES)
        .unique()
        .join(months, how="cross")
        .join(_published(totals, goods, selection), on=CELL, how="anti")
        .join(rows, on=[*_SERIES, "month"], how="anti")
    )
    rows = pl.concat([rows, unknown], how="diagonal")
    first_series = rows.select(_SERIES).sort(_SERIES).head(1)
    idle = first_series.join(months.join(rows, on="month", how="anti"), how="cross")
    return pl.concat([rows, idle.with_columns(value=0.0)], how="diagonal")


def _published(totals: pl.DataFrame, goods: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    """Returns the partners, flows and months in which an absent row is no trade."""
    if not selection.products:
        # A total may come before its details.
        totals = totals.join(goods, on=CELL, how="semi").vstack(
            totals.filter(~pl.col("partner").is_in(selection.partners))
        )
    witnesses = pl.DataFrame(
        [(partner, by) for partner in selection.partners for by in {partner, released_with(partner)}],
        schema=["partner", "by"],
        orient="row",
    )
    return witnesses.join(totals, left_on="by", right_on="partner").select(CELL)


def _with_remainders(goods: pl.DataFrame, totals: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    """Adds the confidential trade, which is counted in a chapter or the total but under none of its codes."""
    code, digits = pl.col("product"), selection.digits
    is_whole = code.is_in(wholes(selection))
    parts, remainders = goods.filter(~is_whole), []
    for length in {len(whole) for whole in wholes(selection)}:
        sums = goods.filter(is_whole, code.str.len_chars() == length)
        remainders.append(_left_of(sums, parts.with_columns(code.str.slice(0, length))))
    if not selection.products:
        chapters = goods.filter(code.str.len_chars() == 2)
        sums = totals.join(chapters, on=CELL, how="semi")
        remainders.append(_left_of(*(t.with_columns(product=pl.lit(UNALLOCATED)) for t in (sums, chapters))))
    return pl.concat([parts, *(rows.with_columns(code.str.pad_end(digits, "X")) for rows in remainders)])


def _left_of(sums: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    key = [*_SERIES, "month"]
    listed = parts.group_by(key).agg(listed=pl.col("value").sum())
    left = sums.join(listed, on=key, how="left").with_columns(pl.col("value") - pl.col("listed").fill_null(0))
    return left.filter(pl.col("value") > _ROUNDING).drop("listed")
