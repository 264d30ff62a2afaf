import pytest

from nowcast_platform.reference.countries import COUNTRIES, is_world


def products(*codes):
    rows = [f"{code};CAN;Export;2024-01;{n}" for n, code in enumerate(codes, 1)]
    return "\n".join(["product;partner;flow;month;value", *rows])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (("1", "85"), ["01", "85"]),
        (("101", "8517"), ["0101", "8517"]),
        (("10121", "20130", "851712"), ["010121", "020130", "851712"]),
        (("1012100", "85171200"), ["01012100", "85171200"]),
        (("101.2", "0201.30", "8517 12 00"), ["010120", "020130", "85171200"]),
        (("0901 Coffee", "96SS"), ["0901", "96SS"]),
        (("001", "334"), ["001", "334"]),
    ],
)
def test_product_codes_keep_their_depth_and_regain_their_zero(read, written, meant):
    panel = read.panel(products(*written))
    assert panel.keys["product_id_hs4"].to_list() == meant
    assert panel.values.ravel().tolist() == list(range(1, len(meant) + 1))


def test_a_heading_beside_its_subheadings_is_refused(read):
    assert "headings (0101) would count their subheadings twice" in read.refusal(products("101", "10121"))


@pytest.mark.parametrize(
    "name", ["WLD", "World", "W00", "0", "_T", "TOTAL", "World Total", "All countries", "Monde", "WORLD"]
)
def test_the_world_is_known_in_any_usual_spelling(name):
    assert is_world(name)


def test_no_part_of_the_world_is_taken_for_it():
    parts = ["Rest of the world", "WS", "WLF", "EXT_EU27_2020", "76", "TO", "ALB", *COUNTRIES]
    assert not any(map(is_world, parts))
