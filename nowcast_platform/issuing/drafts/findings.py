"""The table `findings`: what a stage noted, and what its checks found."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.knowledge.known import Known
from nowcast_platform.models.contract import Forecast

_FLAGS = ("warning", "blocks", "doubtful")
_SCHEMA = {"check": pl.String, "note": pl.String, **dict.fromkeys(_FLAGS, pl.Boolean)}


class Problem(NamedTuple):
    text: str
    blocks: bool = False
    doubtful: bool = False
    """Whether a person should look before an unattended issue is published."""


def refusal(month: Month, problems: list[Problem]) -> str | None:
    """Returns why the month cannot be published, if it cannot."""
    causes = [problem.text for problem in problems if problem.blocks]
    return f"{format_month(month)} was not published. {'. '.join(causes)}." if causes else None


def findings(
    notes: Iterable[str] = (), warnings: Iterable[str] = (), problems: Mapping[str, Iterable[Problem]] = {}
) -> pl.DataFrame:
    """Returns the table of findings. `problems`, by the check that found them, are shown as warnings."""
    rows = [
        *((None, text, True, False, False) for text in warnings),
        *((check, text, True, *flags) for check, found in problems.items() for text, *flags in found),
        *((None, text, False, False, False) for text in notes),
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row").unique(
        ["check", "note"], keep="first", maintain_order=True
    )


def problems_in(table: pl.DataFrame, check: str | None = None) -> list[Problem]:
    """Returns the problems that one check found, or that all did."""
    found = table.drop_nulls("check") if check is None else table.filter(check=check)
    rows = found.iter_rows(named=True)
    return [Problem(row["note"], row["blocks"], bool(row.get("doubtful"))) for row in rows]


def remarks_on(known: Known, forecasts: Mapping[str, Forecast]) -> tuple[list[str], list[str]]:
    """Returns the models' notes about the whole panel, and warnings where a simpler model stood in."""
    notes, warnings = list[str](), list[str]()
    for model, forecast in forecasts.items():
        for note in (note for note in forecast.notes if note.row is None):
            (warnings if note.fallback else notes).append(f"{model}: {note.text}")
        if rows := forecast.fallback_rows:
            warnings.append(
                f"{model}: a simpler model stood in for {listed([known.series.names[r] for r in rows])}"
            )
    return notes, warnings
