"""Tests encodings, separators, titles and notes."""

import gzip
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform_tests.sources.files.saving import Reader, known

HEADER, ROWS = "series,month,value\n", "Zürich,2024-01,1234.5\nZürich,2024-02,-2\nWien,2024-01,0.25\n"
CLEAN = HEADER + ROWS
EXPECTED = {"Wien": {"2024-01": 0.25}, "Zürich": {"2024-01": 1234.5, "2024-02": -2}}

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces and capitals": " SERIES , Month,Value \n" + ROWS.replace(",", " , "),
    "quotes after spaces": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "empty rows": "\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "empty columns": "," + CLEAN.replace("\n", ",\n,"),
    "title": 'Exports, by city, by month, in euro, of 5" disks\n\n' + CLEAN,
    "export details": "Date,2024-05-01\nRows,3\n" + CLEAN,
    "units": HEADER + "name,month,EUR\n" + ROWS,
    "notes": CLEAN + "\nSource: own sums, 2024\nLast updated:,2024-05-01\np,provisional\n",
    "total": CLEAN + "Total,,1232.75\n",
    "row numbers": ",series,month,value\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split())),
    "comment column": "series,month,value,comment\n" + ROWS.replace("-2", '-2,"two\nlines"'),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "repeated row": CLEAN + "Wien,2024-01,0.25\n",
}


@pytest.mark.parametrize("saved", SAME)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, saved):
    panel = read.panel(SAME[saved])
    assert read(SAME[saved]) == EXPECTED
    assert not panel.regressors


def test_a_clean_file_has_no_notes_and_skipped_lines_are_named(read):
    read(CLEAN)
    assert read.notes == ""
    read(SAME["total"])
    assert "line 5" in read.notes


def test_a_guessed_code_page_is_shown_and_an_unlikely_one_is_asked_for(read):
    read(CLEAN.encode("cp1252"))
    assert "'Zürich'" in read.notes and "--encoding" in read.notes
    cyrillic = (HEADER + "Москва,2024-01,1\n").encode("cp1251")
    assert "line 2" in read.refusal(cyrillic) and "--encoding" in read.refusal(cyrillic)
    assert list(read(cyrillic, encoding="cp1251")) == ["Москва"]
    assert "--encoding" in read.refusal(CLEAN.encode() + "Köln,2024-01,1\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "no data under the header"),
        (ROWS, "no header"),
        ("2024-01,1,2\n2024-02,3,4\n", "no header"),
        (CLEAN + "Wien,2024-02,12,5\n", "line 5, column 4: '5' is in a column with no name"),
        (CLEAN + 'Wien,"2024-02,1\nWien,2024-03,1\n', "line 5: a quotation mark"),
        (CLEAN + "Wien,2024-02,many\n", "line 5, column 'value': 'many' is not a number"),
        ('"A\ntitle"\n\n' + CLEAN + "Wien,2024-13,1\n", "line 8, column 'month': '2024-13' is not a month"),
        (CLEAN + "Wien,,1\n", "line 5, column 'month': the month is empty"),
        (CLEAN + ",2024-03,1\n", "line 5, column 'series': the cell is empty"),
        (CLEAN + "series,month,weight\nWien,2024-03,1\n", "line 5"),
        ("Monat,AT\n2024-13,1\n2024-02,2\n2024-03,2\n", "'2024-13' is not a month"),
        ("series,month,value,value\nA,2024-01,1,2\n", "2 columns are named 'value'"),
        (CLEAN + "Wien,2024-02,12\0\0\0", "damaged"),
        ('<?xml version="1.0"?>\n<queued/>', "not CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "gzip"),
        (b"PAR1 cut short", "Parquet"),
        (b"PK\x03\x04 cut short", "workbook"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(read, content, words):
    assert words in read.refusal(content)


def test_a_path_that_is_no_file_is_named(tmp_path):
    with pytest.raises(NowcastError, match="There is no file"):
        read_panel(tmp_path / "absent.csv")
    with pytest.raises(NowcastError, match="is a folder"):
        read_panel(tmp_path)


@pytest.mark.parametrize("option", ["encoding", "decimal", "date_order"])
def test_an_unknown_option_value_names_its_flag(option):
    with pytest.raises(NowcastError, match="--" + option.replace("_", "-")):
        ReadOptions(**{option: "hex"})


@given(
    st.lists(
        st.tuples(st.integers(0, 23), st.sampled_from(['"', "", ",", ";", "\n", ":", "²", "year", "0000-01"]))
    )
)
def test_a_mangled_file_is_read_or_refused_and_never_crashes(tmp_path_factory, edits):
    parts = re.split(r"([,\n])", CLEAN)
    for at, text in edits:
        parts[at] = text
    with suppress(NowcastError):
        panel = Reader(tmp_path_factory.getbasetemp()).panel("".join(parts))
        assert {value for months in known(panel).values() for value in months.values()} <= {1234.5, -2, 0.25}
