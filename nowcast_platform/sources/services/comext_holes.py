"""Checks one reporter's products against its totals, to tell a faulty reply from confidential trade."""

from collections.abc import Sequence

import polars as pl

from nowcast_platform.core.panel import TOTAL
from nowcast_platform.sources.services.comext_rows import CELL, wholes
from nowcast_platform.targets.comext_key import Selection

_ROUTE = ["partner", "flow"]
_LEAST_HOLE = 0.01
_TAIL = 5
_JUMP = 0.1
"""A change in the remainder's share that is doubted even when no product is absent."""


def months_with_holes(
    sent: pl.DataFrame, selection: Selection, requests: Sequence[Sequence[str]], recent: str
) -> list[str]:
    """Returns the months whose products leave too much of their total unexplained.

    `requests` are the codes that are asked for together. Before the month `recent`, a jump counts only if
    products are absent, since the rules of confidentiality do change.
    """
    code, broken_down = pl.col("product"), wholes(selection)
    levels = []
    if not selection.products:
        levels.append((code == TOTAL, code.str.len_chars() == 2, _LEAST_HOLE))
    if broken_down:
        # Many fine codes have expired, so a request for them may well be empty.
        is_under = pl.any_horizontal(code.str.starts_with(whole) for whole in broken_down)
        levels.append((code.is_in(broken_down), is_under & ~code.is_in(broken_down), _JUMP))
    held, months = set(sent["product"].unique()), set()
    unanswered = pl.DataFrame(
        {"product": [product for codes in requests if held.isdisjoint(codes) for product in codes]},
        schema={"product": pl.String},
    )
    for is_whole, is_part, tolerated in levels:
        left, absent = pl.col("left"), pl.col("absent")
        rise = left - left.clip(0).min().over(_ROUTE)
        is_hole = (absent > _LEAST_HOLE) & (rise > (absent / 2).clip(_LEAST_HOLE))
        is_hole |= (pl.col("month") >= recent) & ((left - left.median().over(_ROUTE)).abs() > _JUMP)
        if len(unanswered.filter(is_part)):  # It leaves the same hole in every month, so nothing jumps.
            is_hole |= left > tolerated
        if tolerated == _LEAST_HOLE:
            is_hole |= (left > tolerated) & _was_cut_off(sent, requests)
        months |= set(_shares(sent.filter(is_whole), sent.filter(is_part)).filter(is_hole)["month"])
    return sorted(months)


def _was_cut_off(sent: pl.DataFrame, requests: Sequence[Sequence[str]]) -> pl.Expr:
    """Finds the routes that never have a request's last chapters. Only one partner's trade is so thin."""
    tails = [[code for code in codes if len(code) == 2][-_TAIL:] for codes in requests]
    routes = (
        sent.filter(pl.col("partner").str.len_chars() > 2).group_by(_ROUTE).agg(pl.col("product").unique())
    )
    thin = [
        f"{partner} {flow}"
        for partner, flow, held in routes.rows()
        if any(len(tail) == _TAIL and set(tail).isdisjoint(held) for tail in tails)
    ]
    return pl.concat_str(_ROUTE, separator=" ").is_in(thin)


def _shares(sums: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """Returns the share of each total that is `left` by its parts, and the usual share of those `absent`."""
    totals = sums.group_by(CELL).agg(total=pl.sum("value")).filter(pl.col("total") > 0)
    shares = parts.join(totals, on=CELL).with_columns(share=pl.col("value") / pl.col("total"))
    shares = shares.with_columns(usual=pl.median("share").over(*_ROUTE, "product"))
    routes = shares.group_by(_ROUTE).agg(
        last=pl.max("month"), all_usual=pl.col("usual").filter(pl.col("product").is_first_distinct()).sum()
    )
    return (
        totals.join(routes, on=_ROUTE)
        .filter(pl.col("month") <= pl.col("last"))  # A total may come before its details.
        .join(shares.group_by(CELL).agg(pl.sum("share", "usual")), on=CELL, how="left")
        .fill_null(0)
        .select(*CELL, left=1 - pl.col("share"), absent=pl.col("all_usual") - pl.col("usual"))
    )
