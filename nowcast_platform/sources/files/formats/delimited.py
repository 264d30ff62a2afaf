"""Decodes a CSV or TSV file, and splits it into cells."""

import codecs
import csv
import io
import re
from itertools import islice

import numpy as np
import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Column, Table

_SEPARATORS = "\t;,|"
_FIGURE = re.compile(r"(?:[^\W\d]{3,10}\.?[- ])?[-+\u2212(€$£]*\d[-\d.,:/'\u2019 MT]*\)?(?: ?[a-z]{1,4})?")
"""Roughly a number or a date."""
_HEAD_LINES = 100
_BATCH_ROWS = 50_000
_EUROSTAT_CORNER = re.compile(r"\\time", re.IGNORECASE)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western words have an accent here and there. Greek, Cyrillic and Asian ones are all high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xdf][\x80-\x9f\xa1-\xbf]|\xe2[\x80-\xbf]{2}")
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


def read_delimited(name: str, data: bytes, options: ReadOptions) -> Table:
    notes: list[str] = []
    data = as_utf8(name, data, options.encoding, notes)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = [line.decode() for line in islice(io.BytesIO(data), _HEAD_LINES)]
    if not data or data.isspace():
        raise NowcastError(f"{name} is empty.")
    if re.search(r"[\x01-\x08\x0e-\x19]", head[0]) or head[0].lstrip().startswith(
        ("<?xml", "<!", "<html", "<table", "<stata", "{", "[{", "[[")
    ):
        raise NowcastError(f"{name} is not CSV, TSV, Excel or Parquet. Save it as one of those.")
    if b"\0" in data:
        data = _without_padding(name, data)
    separator = _separator(head)
    # A spare column catches a later line that has too many cells.
    width = max(line.count(separator) for line in head) + 2
    height = data.count(b"\n") + (not data.endswith(b"\n"))
    limits.check_limit(name, height * (width - 1), limits.MAX_CELLS, "cells")
    schema = pl.Schema({str(position): pl.String for position in range(width)})
    frame, lines = _split_quickly(data, separator, schema, height), None
    if frame is None:
        frame, lines = _split_patiently(name, data, separator, schema)
    columns = [Column("", position, cells) for position, cells in enumerate(frame)]
    implied = "." if separator == "," or _EUROSTAT_CORNER.search(head[0]) else None
    is_trim = lines is None and data.isascii() and not any(byte in data for byte in b' \t"\x1a')
    return Table(
        name, columns, options, "line", lines, implied, notes, lambda: _widths(data, separator), is_trim
    )


def _widths(data: bytes, separator: str) -> np.ndarray:
    """Counts each line's cells. A line that ends inside a quoted cell may have any number."""
    mark = separator.encode()
    counts = (np.inf if line.count(b'"') % 2 else line.count(mark) + 1 for line in io.BytesIO(data))
    return np.fromiter(counts, float)


def _without_padding(name: str, data: bytes) -> bytes:
    """Removes the NULs with which fixed-width exports pad text. Next to a digit, they mark a damaged file."""
    if damage := re.search(rb"\d\0|\0\d", data):
        line = data.count(b"\n", 0, damage.start()) + 1
        raise NowcastError(f"{name}, line {line}: NUL bytes lie among the digits. The file is damaged.")
    return data.replace(b"\0", b"")


def _separator(head: list[str]) -> str:
    """Returns the mark that sets the most numbers and dates apart. Commas also lie in cells, so rank low."""

    def score(separator: str) -> int:
        rows = [line[:2000].split(separator) for line in head if separator in line]
        cells = (cell.strip(' "\n') for row in rows for cell in row[:40])
        return len(rows) + 4 * sum(bool(_FIGURE.fullmatch(cell)) for cell in cells)

    if len(seen := [mark for mark in _SEPARATORS if any(mark in line for line in head)]) == 1:
        return seen[0]
    scores = {separator: score(separator) for separator in _SEPARATORS}
    return next(separator for separator in _SEPARATORS if 2 * scores[separator] >= max(scores.values()))


def _split_quickly(data: bytes, separator: str, schema: pl.Schema, height: int) -> pl.DataFrame | None:
    """Returns the cells, or None unless every line is one row and every quotation mark encloses a cell."""
    try:
        frame = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            schema=schema,
            missing_columns="insert",
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        return None
    stray = b'"' in data and any(cells.str.contains('"', literal=True).any() for cells in frame)
    return None if stray or len(frame) != height else frame


def _split_patiently(
    name: str, data: bytes, separator: str, schema: pl.Schema
) -> tuple[pl.DataFrame, np.ndarray]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    frames, rows, lines, padding = [], [], [1], [""] * len(schema)
    try:
        for row in reader:
            rows.append((row + padding)[: len(schema)])
            lines.append(reader.line_num + 1)
            if len(rows) == _BATCH_ROWS:
                frames.append(pl.DataFrame(rows, schema, orient="row"))
                rows = []
    except csv.Error:
        raise NowcastError(
            f"{name}, line {lines[-1]}: a quotation mark opens a cell, and none closes it at the cell's end."
        ) from None
    return pl.concat([*frames, pl.DataFrame(rows, schema, orient="row")]), np.array(lines[:-1])


def as_utf8(name: str, data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    declared = next((code for mark, code in _MARKS.items() if data.startswith(mark)), encoding)
    declared = declared or _unmarked_utf16(data[:2000])
    if declared is None and data.isascii():
        return data
    try:
        return data.decode(declared or "utf-8").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if declared is None and not _NOT_WESTERN.search(data):
        text = data.decode("cp1252", errors="replace")
        if "\ufffd" not in text and (word := _ACCENTED_WORD.search(text)):
            notes.append(f"not UTF-8, so read as Windows-1252: if {word[0]!r} is wrong, give --encoding")
            return text.encode()
    raise NowcastError(
        f"{name}, line {line}: the text is not valid {declared or 'UTF-8'}. Save the file as UTF-8, "
        "or name its code page with --encoding, such as cp1252, cp1250, cp1251, cp932 or gbk."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognises UTF-16, in which every other byte of digits and Latin letters is zero."""
    even, odd = (4 * start[offset::2].count(0) > len(start) for offset in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"
