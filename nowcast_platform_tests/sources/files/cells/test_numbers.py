import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform_tests.sources.files.saving import Reader


def valued(*cells):
    return "series;month;value\n" + "".join(f"A;2024-{n:02};{cell}\n" for n, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    "cell",
    ["-1234.5", "-1,234.5", "-1.234,5", "-1\u00a0234,5", "-1'234.5", "\u22121234.5", "(1,234.50)", "1234.5-",
     "-1.2345E+3", "-€1,234.5", "-1234,5 €", "-1234.5 p", "-1234.5 bu", "-1234.5 (e)"],
)  # fmt: skip
def test_the_usual_spellings_give_the_same_number(read, cell):
    assert read(valued(cell)) == {"A": {"2024-01": -1234.5}}


@given(
    st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_formatted_amounts_are_read_back(tmp_path_factory, cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    values = Reader(tmp_path_factory.getbasetemp())(valued(*cells))["A"]
    assert list(values.values()) == [amount / 100 for amount in cents]


@pytest.mark.parametrize("cell", ["", ":", ": c", ": @C", "NA", "n/a", "NaN", "#N/A", "..", "-"])
def test_a_missing_value_is_a_gap_and_not_zero(read, cell):
    assert read(valued(1, cell, 3)) == {"A": {"2024-01": 1, "2024-03": 3}}
    assert "no value for 2024-02" in read.notes


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "#DIV/0!", "about 5", "5 k", "5 m", "5 bn", "5%", "12²", "1,23,4", "1 2"]
)
def test_text_among_the_numbers_is_refused(read, cell):
    assert f"line 3, column 'value': {cell!r} is not a" in read.refusal(valued(1, cell, 3))


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_mark_that_could_be_either_needs_the_option(read, cell, point, comma):
    assert "--decimal point or --decimal comma" in read.refusal(valued(cell, 987))
    assert read(valued(cell, 987), decimal="point")["A"]["2024-01"] == point
    assert read(valued(cell, 987), decimal="comma")["A"]["2024-01"] == comma


@pytest.mark.parametrize(("other", "expected"), [("0.500", 1.234), ("2,5", 1234), ("1.000.000", 1234)])
def test_another_value_settles_the_mark(read, other, expected):
    assert read(valued("1.234", other))["A"]["2024-01"] == expected


def test_commas_between_cells_imply_a_decimal_point(read):
    assert read("month,a\n2024-01,1.234\n2024-02,:\n") == {"a": {"2024-01": 1.234}}
    assert "--decimal" in read.refusal('month,a\n2024-01,"1,234"\n')


def test_two_decimal_marks_in_one_file_are_refused(read):
    message = read.refusal(valued("1.5", "2.5", "3,5"))
    assert "line 4" in message and "line 2" in message
