"""Holds what a user can say about a file that is ambiguous."""

import codecs
from dataclasses import dataclass

from nowcast_platform.core.errors import NowcastError

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    """ReadOptions settle what is ambiguous. For None, the file must settle it, or the reading stops."""

    encoding: str | None = None
    """The code page of a text file with no byte-order mark, such as `cp1250`."""
    decimal: str | None = None
    """The decimal mark: `point` or `comma`, or the mark itself."""
    date_order: str | None = None
    """The order of a date's parts: `dmy`, `mdy` or `ymd`."""
    sheet: str | None = None
    """The sheet of a workbook, or a file in a zip archive."""
    month_column: str | None = None
    """A header, or a column's number from 1, as are the next two."""
    value_column: str | None = None
    key_columns: tuple[str, ...] = ()
    """The columns that tell the series apart."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise NowcastError(f"--decimal is point or comma, not {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise NowcastError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise NowcastError(
                    f"--encoding {self.encoding!r} is not known. Try a name such as utf-8, cp1252 or cp1250."
                ) from None
