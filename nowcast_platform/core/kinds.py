"""Defines the two kinds of target, and everything in which the platform treats them differently."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

KindName = Literal["totals", "products"]


@dataclass(frozen=True)
class Kind:
    name: KindName
    table: str
    """The stored table that holds the target's own series."""
    is_sparse: bool
    """Whether zero means no trade, so that series come and go and only their sums are well behaved."""
    is_large: bool
    """Whether there are too many series to replay past months, or to copy every input into an issue."""
    takes_signals: bool
    """Whether early indicators of the month, such as surveys, can correct its nowcast."""
    loss: str
    """What the published point is best for, unless the user names another loss."""
    benchmark: str
    """The model against which a backtest tests the others."""
    shared_horizon: int
    """How far past forecasts reach at least, so that runs before and after a release can share them."""
    formats: tuple[str, ...]
    """The exports that a run leaves in the folder `published`."""
    history_months: int | None = None
    """An issue keeps this many months of each series, or all of them if it is None."""

    def is_observed(self, values: np.ndarray) -> np.ndarray:
        """Returns where the values show that a series exists. A zero in a sparse panel does not."""
        return np.nan_to_num(values) != 0 if self.is_sparse else ~np.isnan(values)


TOTALS = Kind(
    "totals",
    table="observations",
    is_sparse=False,
    is_large=False,
    takes_signals=True,
    loss="median",
    benchmark="tramo_uv",
    shared_horizon=3,
    formats=("csv", "json", "xlsx"),
)
PRODUCTS = Kind(
    "products",
    table="products",
    is_sparse=True,
    is_large=True,
    takes_signals=False,
    loss="smape",
    benchmark="naive",
    shared_horizon=1,
    formats=("csv", "parquet"),
    history_months=37,
)
KINDS = {kind.name: kind for kind in (TOTALS, PRODUCTS)}
