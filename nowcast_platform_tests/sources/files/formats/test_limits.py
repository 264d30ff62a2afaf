import gzip

import polars as pl
import pytest
import xlsxwriter

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.deliveries.panels import read_panel

TEXT = "series,month,value\nA,2024-01,1\nB,2024-02,2\nC,2025-12,3\n"


@pytest.mark.parametrize(
    ("limit", "value", "content", "words"),
    [
        ("MAX_FILE_BYTES", 50, TEXT, "55 bytes"),
        ("MAX_UNPACKED_BYTES", 50, gzip.compress(TEXT.encode(), mtime=0), "when unpacked"),
        ("MAX_UNPACKED_BYTES", 5000, {"Data": [["month", "a"], ["2024-01", 1]]}, "when unpacked"),
        ("MAX_SERIES", 2, TEXT, "3 series"),
        ("MAX_CELLS", 11, TEXT, "12 cells"),
        ("MAX_CELLS", 71, TEXT, "3 series of 24 months"),
        ("MAX_SPAN_MONTHS", 23, TEXT, "2024-01 to 2025-12"),
    ],
)
def test_input_past_a_limit_is_refused(read, monkeypatch, limit, value, content, words):
    assert read(content)
    monkeypatch.setattr(limits, limit, value)
    message = read.refusal(content)
    assert words in message and f"the limit is {value:,}" in message


def test_a_stray_cell_far_from_the_data_is_refused_before_memory_is_set_aside(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "month")
        sheet.write("XFD4000", "x")
    with pytest.raises(NowcastError, match="A1:XFD4000"):
        read_panel(tmp_path / "stray.xlsx")


def test_a_parquet_file_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    pl.read_csv(TEXT.encode()).write_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(NowcastError, match="9 cells"):
        read_panel(tmp_path / "a.parquet")
