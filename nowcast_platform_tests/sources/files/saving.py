"""Writes small simulated files, and reads them back in a form that is easy to compare."""

import io
import zipfile
from datetime import date

import numpy as np
import pytest
import xlsxwriter

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.files.options import ReadOptions


def save(path, content):
    """Saves `content`, which is text, bytes, or a workbook's rows by sheet."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, dict):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
    with xlsxwriter.Workbook(path) as book:
        as_date = book.add_format({"num_format": "mmm-yy"})
        for name, rows in content.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) and cell.startswith("#"):
                        sheet.write_formula(row, column, "=1/0", None, cell)
                    elif isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    else:
                        sheet.write(row, column, cell, as_date if isinstance(cell, date) else None)
    return path


def known(panel):
    """Returns the values by series and month."""
    return {
        name: {format_month(panel.start + int(at)): row[at] for at in np.flatnonzero(~np.isnan(row))}
        for name, row in zip(panel.names, panel.values, strict=True)
    }


class Reader:
    def __init__(self, folder):
        self.path = folder / "simulated"
        self.notes = ""

    def panel(self, content, **options):
        panel, notes = read_panel(save(self.path, content), ReadOptions(**options))
        self.notes = "\n".join(notes)
        return panel

    def __call__(self, content, **options):
        return known(self.panel(content, **options))

    def refusal(self, content, **options):
        with pytest.raises(NowcastError) as caught:
            self.panel(content, **options)
        assert str(self.path) in str(caught.value)
        return str(caught.value)


def rising(first, step=1):
    """Returns a series from 2023-01 to 2024-03, as `known` gives it."""
    return {format_month(12 * 2023 + n): first + step * n for n in range(15)}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()
