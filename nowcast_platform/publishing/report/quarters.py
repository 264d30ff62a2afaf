"""Reads the rows of the tables `quarter` and `balance_quarter`, and puts them into words."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from nowcast_platform.publishing.report.estimates import Estimate, Row
from nowcast_platform.publishing.report.numbers import NONE, joined, month_name

_ORDINALS = ("first", "second", "third", "fourth")
_SUREST = 0.99
"""Past errors are too few to tell any higher probability from this one."""


class Quarter(NamedTuple):
    """A Quarter is one series' quarter in one measure, beside the quarter before."""

    period: str
    """As YYYY-Qn."""
    measure: str
    growth: Estimate | None
    """In percent. A balance has none."""
    change: Estimate
    probability_of_fall: float | None
    official_months: int

    @classmethod
    def of(cls, row: Row) -> "Quarter":
        growth, change = (
            Estimate(row[name], row["is_nowcast"], row[f"{prefix}q0.025"], row[f"{prefix}q0.975"])
            for name, prefix in (("growth_pct", ""), ("change", "change_"))
        )
        rate = None if growth.value is None else growth
        return cls(
            row["quarter"], row["measure"], rate, change, row["probability_of_fall"], row["official_months"]
        )

    @property
    def name(self) -> str:
        return f"{_ORDINALS[int(self.period[-1]) - 1]} quarter of {self.period[:4]}"

    @property
    def official(self) -> str:
        """Returns the names of its official months."""
        first = 3 * (int(self.period[-1]) - 1)
        return joined([month_name(first + at, year=False) for at in range(self.official_months)]) or "none"

    @property
    def fall(self) -> str:
        """Returns the probability of a fall, as text."""
        if (probability := self.probability_of_fall) is None:
            return NONE
        if probability > _SUREST:
            return f"over {_SUREST:.0%}"
        return f"under {1 - _SUREST:.0%}" if probability < 1 - _SUREST else f"{probability:.0%}"


def quarters_by(rows: pl.DataFrame, by: Sequence[str]) -> defaultdict[tuple[str, ...], list[Quarter]]:
    """Returns each key's quarters, the latest first, and value before volume."""
    found = defaultdict[tuple[str, ...], list[Quarter]](list)
    for row in rows.sort("quarter", "measure", descending=[True, False]).iter_rows(named=True):
        found[tuple(row[name] for name in by)].append(Quarter.of(row))
    return found
