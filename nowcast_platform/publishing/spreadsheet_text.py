"""Writes CSV that a spreadsheet opens without running a user's text as a formula."""

import polars as pl

_FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^[+\-][0-9]+(\.[0-9]+)?$"


def csv_bytes(frame: pl.DataFrame) -> bytes:
    """Returns the rows as CSV. Text that starts like a formula gets a leading apostrophe."""
    guarded = [_guarded(pl.col(name)) for name in frame.select(pl.col(pl.String)).columns]
    return frame.with_columns(guarded).write_csv().encode()


def _guarded(text: pl.Expr) -> pl.Expr:
    risky = text.str.contains(_FORMULA_START) & ~text.str.contains(_PLAIN_NUMBER)
    return pl.when(risky).then("'" + text).otherwise(text).name.keep()
