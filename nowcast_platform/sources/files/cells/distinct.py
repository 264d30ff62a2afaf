"""Numbers a column's distinct values, so that each is cleaned or parsed only once."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Codes = NDArray[np.int32]

_WIDEST_LOOKUP = 1 << 24
_USUALLY_ENOUGH = 10_000
"""The number of rows in which to meet every value, of a column such as the months."""


def distinct(cells: pl.Series) -> tuple[Codes, pl.Series]:
    """Returns `codes` and `values` such that `values[codes]` is `cells`, which hold no null."""
    if cells.dtype == pl.String:
        cells = cells.cast(pl.Categorical(pl.Categories.random()))
    codes, rows = numbered(cells.to_physical().to_numpy())
    return codes, cells[rows]


def numbered(values: np.ndarray) -> tuple[Codes, NDArray[np.intp]]:
    """Returns each value's rank among the distinct values, and a row that holds each of those."""
    lowest = values.min()
    if (
        values.dtype.kind in "iu"
        and values.itemsize >= 4
        and int(values.max()) - int(lowest) < _WIDEST_LOOKUP
    ):
        offsets = values - lowest if lowest else values
        present = np.zeros(int(offsets.max()) + 1, bool)
        present[offsets] = True
        codes = (np.cumsum(present, dtype=np.int32) - 1)[offsets]
    else:
        codes = np.searchsorted(pl.Series(values).unique().sort().to_numpy(), values).astype(np.int32)
    rows = np.full(codes.max() + 1, -1, np.int32)
    for some in (codes[-_USUALLY_ENOUGH:], codes):
        rows[some] = np.arange(len(codes) - len(some), len(codes), dtype=np.int32)
        if rows.min() >= 0:
            break
    return codes, rows.astype(np.intp)


def first_row(chosen: np.ndarray | pl.Series) -> int:
    return int(np.argmax(np.asarray(chosen)))
