"""Reads the cells of an Excel workbook."""

import io
import re
import zipfile
import zlib
from typing import Any

import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Column, Table, plain_name

ZIP_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}


class Workbook:
    def __init__(self, name: str, data: bytes, options: ReadOptions) -> None:
        import fastexcel

        self.name, self.options = name, options
        self._failure = fastexcel.FastExcelError
        try:
            if data.startswith(ZIP_MAGIC):
                _check_size(name, zipfile.ZipFile(io.BytesIO(data)))
            self._reader = fastexcel.read_excel(data)
        except (self._failure, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            raise self._damaged() from None
        self.sheets: list[str] = self._reader.sheet_names

    def find(self, wanted: str) -> str | None:
        """Returns the sheet of that name, in any letter case."""
        if wanted in self.sheets:
            return wanted
        found = [sheet for sheet in self.sheets if plain_name(sheet) == plain_name(wanted)]
        if len(found) > 1:
            raise NowcastError(f"{self.name}: the sheets {listed(found)} could each be {wanted!r}. Keep one.")
        return found[0] if found else None

    def cells(self, sheet: str) -> Table:
        """Returns every row of a sheet, with no header picked out yet."""
        try:
            as_text = self._load(sheet, "string")
            batch, errors = as_text.to_arrow_with_errors()
            # Read as text, a number loses digits; read as a number, so does the text "1.200". Only a
            # stored number, or TRUE or FALSE, has a truth value, which tells them apart.
            numbers, truths = (self._load(sheet, kind).to_polars() for kind in ("float", "boolean"))
        except self._failure:
            raise self._damaged() from None
        texts = [pl.Series(cells, dtype=pl.String) for cells in batch.columns]
        for error in errors.errors if errors else ():
            row, position = error.offset_position
            kind = re.findall(r"\w+", error.detail)[-1]
            texts[position].scatter(row, _ERRORS.get(kind, f"#{kind.upper()}!"))
        stored = _stored_numbers(texts, numbers, truths)
        columns = [
            Column("", info.absolute_index, text, stored.slice(at * len(text), len(text)))
            for at, (info, text) in enumerate(zip(as_text.selected_columns, texts, strict=True))
        ]
        return Table(f"{self.name}, sheet {sheet!r}", columns, self.options, "cell")

    def _load(self, sheet: str, kind: Any) -> Any:
        return self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)

    def _damaged(self) -> NowcastError:
        return NowcastError(
            f"{self.name} cannot be opened as a workbook: it is damaged, or has a password. "
            "Save it again as .xlsx."
        )


def _stored_numbers(texts: list[pl.Series], numbers: pl.DataFrame, truths: pl.DataFrame) -> pl.Series:
    """Returns the numbers column after column, so that hundreds of columns cost no more than a few."""
    if not texts:
        return pl.Series(dtype=pl.Float64)
    text, number, truth = (pl.concat(list(each), rechunk=True) for each in (texts, numbers, truths))
    return number.set(truth.is_null() | text.is_in(["true", "false"]).fill_null(True), None)


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    """Refuses a huge sheet before the reader unpacks it and sets aside memory up to its farthest cell."""
    parts = archive.infolist()
    limits.check_limit(
        name, sum(p.file_size for p in parts), limits.MAX_UNPACKED_BYTES, "bytes when unpacked"
    )
    sheets = [part for part in parts if re.search(r"worksheets/[^/]+\.xml$", part.filename)]
    if not sheets:
        raise NowcastError(
            f"{name} is an archive with no CSV, Excel or Parquet file. Save the data as one of those."
        )
    for part in sheets:
        height, letters = 0, {b"A"}
        for cell in _FILLED_CELL.finditer(archive.read(part)):
            letters.add(cell[1])
            height = max(height, int(cell[2]))
        last = max(letters, key=lambda column: (len(column), column)).decode()
        width = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(last)))
        limits.check_limit(
            name, height * width, limits.MAX_SHEET_CELLS, f"cells in a sheet (A1:{last}{height})"
        )
