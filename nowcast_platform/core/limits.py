"""Sets the sizes beyond which input is refused. docs/limits.md states them."""

from nowcast_platform.core.errors import NowcastError

MAX_HORIZON = 120
MAX_SPAN_MONTHS = 2400
MAX_EMPTY_MONTHS = 600
"""The longest stretch with no row at all. A longer one is a mistyped year."""
MAX_SERIES = 5_000_000
MAX_CELLS = 500_000_000
"""Rows times columns of a file, and series times months of a panel."""
MAX_SHEET_CELLS = 50_000_000
MAX_SIGNAL_CELLS = 10_000_000
"""Series times days, or series times months, of one signal."""
MAX_FILE_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
"""Of a workbook or a gzip file."""


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise NowcastError(
            f"{name} has {count:,} {what}, and the limit is {limit:,}. Split it or cut it down."
        )
