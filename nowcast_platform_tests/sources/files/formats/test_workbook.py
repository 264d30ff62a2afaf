import pytest

HEADER = ["Date", "a"]


def test_stored_numbers_keep_their_digits_and_are_never_ambiguous(read):
    rows = [HEADER, ["2024M1", 1.234], ["2024M2", 1.234567890123e-12], ["2024M3", "1.500,5"]]
    assert list(read({"Data": rows})["a"].values()) == [1.234, 1.234567890123e-12, 1500.5]
    assert "--decimal" in read.refusal({"Data": [HEADER, ["2024M1", "1.234"]]})


@pytest.mark.parametrize("cell", ["twelve", "#DIV/0!", "#REF!", True])
def test_text_among_the_numbers_names_sheet_and_cell(read, cell):
    rows = [
        [],
        [None, "Title"],
        [None, *HEADER],
        [None, "2024M1", 1],
        [],
        [None, "2024M2", cell],
        [None, "2024M3", 1],
    ]
    assert f"sheet 'data', cell c6: '{cell}' is not a number".lower() in read.refusal({"Data": rows}).lower()


def test_several_sheets_of_data_need_the_option(read):
    book = {"Old": [HEADER, ["2024M1", 1]], "Empty": [], "New": [HEADER, ["2024M1", 2]]}
    assert "Old, New. Name one with --sheet" in read.refusal(book)
    assert read(book, sheet="new") == {"a": {"2024-01": 2}}
    assert "no sheet 'Newer'" in read.refusal(book, sheet="Newer")


def test_a_prepared_workbook_gives_its_target(read):
    assert read({"y": [HEADER, ["2024M1", 1]], "target": [HEADER, ["2024M1", 2]]}) == {"a": {"2024-01": 2}}
