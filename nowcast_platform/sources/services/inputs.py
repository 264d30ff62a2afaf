"""An input is one part of a vintage, such as an indicator or the trade behind the weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from nowcast_platform.sources.services.feeds import Feed

Assemble = Callable[[Sequence[pl.DataFrame], list[str]], pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Input:
    name: str
    table: str
    """The snapshot's table into which its rows go."""
    feeds: tuple[Feed, ...]
    assemble: Assemble
    """From each feed's table, which has no rows if nothing could stand in for it, to the input's rows.

    It may add to the notes, or raise `ServiceError`. It is not called if all the tables are empty.
    """
    required: bool = False
    """Whether the fetch fails without it. Only a target's own series are required."""
    rows: pl.Expr = field(default_factory=lambda: pl.lit(True))
    """Finds it in the table of an earlier vintage."""
    series: str = "series"
    """The column that names a series. An earlier vintage stands in series by series."""
    period: str = "month"
    wanted: tuple[str, ...] = ()
    """The series that it should have, if they are known."""
    serves: tuple[str, ...] = ()
    """The regressors that rest on it."""
