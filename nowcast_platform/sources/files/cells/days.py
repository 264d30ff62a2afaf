"""Reads columns of dates in which the day matters."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.sources.files.cells.dates import at_local_midnight, parse_months
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.cells.spellings import dated_readings
from nowcast_platform.sources.files.table import Column, Table


def read_dates(table: Table, columns: Sequence[Column]) -> list[pl.Series]:
    """Each cell as `YYYY-MM-DD`, or as `YYYY-MM` if it names no day, all in one date order."""
    cells = pl.concat([column.cells.cast(pl.String).str.strip_chars() for column in columns]).replace(
        "", None
    )
    texts = cells.drop_nulls().unique(maintain_order=True).to_list()

    def blame(index: int, cause: str) -> NowcastError:
        column, row = divmod(first_row(cells.eq_missing(texts[index])), len(table))
        cause = cause.replace("is not a month", "is not a date").replace(
            "Only monthly", "Only daily and monthly"
        )
        return table.error(
            cause.replace("as YYYY-MM.", "as YYYY-MM-DD, or a month as YYYY-MM."), row, columns[column]
        )

    local = at_local_midnight(table, texts)
    months: np.ndarray = parse_months(table, local, blame)
    dates = cells.replace_strict(texts, list(map(_written, local, months.tolist())), return_dtype=pl.String)
    return [dates.slice(at * len(table), len(table)) for at in range(len(columns))]


def _written(text: str, month: int) -> str:
    """Two date orders that agree on the month also agree on the day."""
    day = next(dated.day for dated in dated_readings(text).values() if dated.month == month)
    return format_month(month) + (f"-{day:02d}" if day else "")
