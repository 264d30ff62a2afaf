import numpy as np
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.reference.countries import EU27
from nowcast_platform.sources.files.deliveries.delivery import read_delivery
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.targets.settings import Target
from nowcast_platform_tests.real_data import EU_TARGETS, EU_TRADE, VINTAGES, needs_real_data, workbook_panel
from nowcast_platform_tests.sources.files.saving import save

EXPORTS = load_target("extra_eu_exports")
OWN = Target(name="own", indicators={"target": {}})
PRODUCTS = Target(name="goods", kind="products", indicators={"target": {}})
SHEETS = ["target", "y_star", "er_star", "rel_dp"]
ALTERNATES = ["y_star2", "er_star2", "rel_dp2"]
PLAIN = "month,a\n2024-07,1\n2024-08,2\n"


def workbook(sheets, countries=tuple(EU27)):
    rows = [
        ["Date", *countries],
        *([f"2024M{month}", *range(month, month + len(countries))] for month in (7, 8)),
    ]
    return dict.fromkeys(sheets, rows)


def raw(*indicators):
    rows = [
        f"{'GR' if code == 'EL' else code};2024-08-01;1,5 p;{name}" for name in indicators for code in EU27
    ]
    return "\n".join(["geo;TIME_PERIOD;values;indicator", *rows])


def weights(*rows):
    return {
        "trade_weights": [
            ["year", "country", "trade_partner", "AT", "BE"],
            *([2024, "Name", *row] for row in rows),
        ]
    }


def read(path, target=EXPORTS, month=None):
    return read_delivery(path, target, month and parse_month(month))


def refusal(path, target=EXPORTS, month=None):
    with pytest.raises(NowcastError) as caught:
        read(path, target, month)
    return str(caught.value)


@pytest.fixture
def repository(tmp_path):
    """Makes simulated files in the layout of the extra-EU exports repository."""
    files = {
        "README.md": "Simulated",
        "Results/2024-10/Nowcasting_Results.csv": "Country;nowcast\nAT;1\n",
        "Data/2024-10/data.xlsx": workbook(SHEETS),
        "Data/2024-10/~$data.xlsx": b"\x05owner",
        "Data/2024-11/data.xlsx": workbook(SHEETS + ALTERNATES),
        "Data/2024-11/raw_data_2024-11-27.csv": raw("EXTRA_EXP", "IPI"),
        "Data/countries.csv": "code;name\nAT;Austria\n",
        "Data/export_models_tramo.csv": "Country;country_name;regressor;lag\nAT;Austria;y_star;2\n",
        "Data/export_trade_weights.xlsx": weights(["AT", 0, 0.5], ["BE", 0.5, 0], ["US", 0.5, 0.5]),
    }
    for name, content in files.items():
        save(tmp_path / name, content)
    return tmp_path


@pytest.mark.parametrize("folder", ["", "Data"])
def test_a_repository_is_read_oldest_first_with_raw_files_before_workbooks(repository, folder):
    snapshots = read(repository / folder)
    assert [(s.origin, s.month and format_month(s.month), *s.tables) for s in snapshots] == [
        ("export_models_tramo.csv", None, "lag_tables"),
        ("export_trade_weights.xlsx", None, "imported_weights"),
        ("2024-10/data.xlsx", "2024-10", "observations"),
        ("2024-11/raw_data_2024-11-27.csv", "2024-11", "observations"),
        ("2024-11/data.xlsx", "2024-11", "observations"),
    ]
    assert "y_star2" in snapshots[2].notes[0] and "countries.csv" in snapshots[4].notes[0]
    assert set(snapshots[4].tables["observations"]["variable"]) == {*SHEETS, *ALTERNATES}
    assert str(repository) not in "".join(note for snapshot in snapshots for note in snapshot.notes)


def test_one_month_is_picked_by_option_or_by_folder(repository):
    assert [s.origin for s in read(repository, month="2024-10")][2:] == ["2024-10/data.xlsx"]
    assert [s.origin for s in read(repository / "Data/2024-10")] == ["2024-10/data.xlsx"]
    assert "no data for 2025-01. It has 2024-10, 2024-11" in refusal(repository, month="2025-01")
    assert "no data for 2024-11" in refusal(repository / "Data/2024-10", month="2024-11")


def test_a_raw_file_under_unknown_names_is_skipped_only_beside_a_workbook(repository):
    save(repository / "Data/2024-11/raw_data_2024-11-27.csv", raw("XX_EXP"))
    assert "skipped 2024-11/raw_data_2024-11-27.csv: " in read(repository)[-1].notes[0]
    (repository / "Data/2024-11/data.xlsx").unlink()
    assert "needs the indicator" in refusal(repository)


def test_one_bad_cell_refuses_the_whole_folder(repository):
    book = workbook(SHEETS) | {"er_star": [["Date", "AT"], ["2024M7", 1], ["2024M8", "tbc"]]}
    save(repository / "Data/2024-11/data.xlsx", book)
    assert "data.xlsx, sheet 'er_star', cell B3: 'tbc' is not a number" in refusal(repository)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (workbook(SHEETS[1:]), "lacks the sheet 'target'"),
        (workbook(SHEETS[:-1]), "lacks the sheet 'rel_dp'"),
        (workbook([*SHEETS, "imp_reg"]), "--target intra_eu_exports"),
        (workbook(["target", "y", "er_star", "rel_dp"]), "--target extra_eu_imports"),
        (workbook(SHEETS, tuple(EU27)[1:]), "needs values for AT"),
        (raw("INTRA_EXP", "IPI"), "needs the indicator target or EXTRA_EXP"),
        ("country,regressor,lag\nAT,imp_reg,2\n", "line 2, column 'regressor'"),
        ("country,regressor,lag\nAT,y_star,1.5\n", "not a whole number"),
        ("country,regressor,lag\nAT,y_star,1\nBE,y_star,two\n", "'two' is not a number"),
        ("country,regressor,lag\nEL,y_star,1\nGR,y_star,2\n", "line 2 and line 3"),
        (weights(["AT", 0, 1], ["BE", 1, 0]), "scope intra_eu"),
        (weights(["US", 1, -1]), "cell E2: trade and its weights cannot be negative"),
        ("product,partner,flow,month,value\n0101,DE,Export,2024-01,1\n", "is a product panel"),
    ],
)
def test_a_file_that_does_not_fit_the_target_is_refused(tmp_path, content, words):
    assert words in refusal(save(tmp_path / "file", content))


def test_a_raw_file_is_stored_under_the_indicators_own_names(tmp_path):
    (snapshot,) = read(save(tmp_path / "raw.csv", raw("EXTRA_EXP", "hicp", "RAIN")))
    rows = snapshot.tables["observations"].filter(series="EL").rows()
    assert rows == [("prices", "EL", "2024-08", 1.5, "p"), ("target", "EL", "2024-08", 1.5, "p")]
    assert "RAIN" in snapshot.notes[1]


@pytest.mark.parametrize(
    ("name", "option", "month"),
    [("a.csv", None, "2024-10"), ("a_2024-12-27.csv", None, "2024-12"), ("2024-11/a.csv", None, "2024-11"),
     ("2024-11/a.csv", "2025-01", "2025-01")],
)  # fmt: skip
def test_a_file_is_dated_by_option_then_name_then_data(tmp_path, name, option, month):
    (snapshot,) = read(save(tmp_path / name, PLAIN), OWN, option)
    assert format_month(snapshot.month) == month
    assert bool(snapshot.notes) == (name == "a.csv")


def test_a_file_cannot_be_known_before_its_data(tmp_path):
    assert "runs to 2024-08" in refusal(save(tmp_path / "a.csv", PLAIN), OWN, "2024-07")


def test_a_download_is_cut_to_the_targets_flow_and_countries(tmp_path):
    def download(*flows):
        rows = [f"M,{flow},{code}\t{value} \t:" for flow, value in flows for code in (*EU27, "EU27_2020")]
        return save(
            tmp_path / "a.tsv", "\n".join(["freq,stk_flow,geo\\TIME_PERIOD\t2024-07\t2024-08", *rows])
        )

    rows = read(download(("IMP", 1), ("EXP", 2)))[0].tables["observations"]
    assert (set(rows["series"]), set(rows["value"])) == (set(EU27), {2})
    assert "its stk_flow is IMP, and extra_eu_exports needs EXP" in refusal(download(("IMP", 1)))


def test_country_names_become_codes(tmp_path):
    book = {"Sheet 1": workbook(["a"], [country.name for country in EU27.values()])["a"]}
    assert set(read(save(tmp_path / "a.xlsx", book))[0].tables["observations"]["series"]) == set(EU27)


def test_weights_are_kept_as_given_with_their_scope_and_a_warning(tmp_path):
    (snapshot,) = read(save(tmp_path / "w.xlsx", weights(["AT", 0.25, 0], ["GB", 0.5, 1])))
    assert snapshot.tables["imported_weights"].filter(reporter="AT").rows() == [
        ("extra_eu", 2024, "AT", "AT", 0.25),
        ("extra_eu", 2024, "AT", "UK", 0.5),
    ]
    assert "diagonal" in snapshot.notes[0] and "AT in 2024: 0.75" in snapshot.notes[1]


def test_bilateral_trade_keeps_the_35_countries(tmp_path):
    text = "year,reporter,partner,exports,imports\n2023,GRC,USA,5,\n2023,GR,US,5,\n2023,GRC,World,9,9\n"
    (snapshot,) = read(save(tmp_path / "trade.csv", text))
    assert snapshot.tables["bilateral_trade"].rows() == [(2023, "EL", "US", 5, None)]
    assert "World" in snapshot.notes[0]


def test_a_product_panel_brings_its_extra_columns(tmp_path):
    header = "product_id_hs4,country_id,trade_flow_name,month_id,trade_value,oil,tariff\n"
    rows = "101,DE,export,202401,5,80,1\n0102,NA,Export,202401,6,80,2\n0102,NA,Export,202401,6,80,2\n"
    (snapshot,) = read(save(tmp_path / "goods.csv", header + rows), PRODUCTS)
    assert snapshot.tables["products"].rows() == [
        ("", "DEU", "Export", "0101", "2024-01", 5),
        ("", "NA", "Export", "0102", "2024-01", 6),
    ]
    assert snapshot.tables["observations"].select("variable", "series", "value").rows() == [
        ("oil", "*", 80),
        ("tariff", "DEU|Export|0101", 1),
        ("tariff", "NA|Export|0102", 2),
    ]


def test_a_folder_with_no_data_is_refused(tmp_path):
    assert "holds no data" in refusal(tmp_path)


@needs_real_data
@pytest.mark.parametrize("name", EU_TARGETS)
@pytest.mark.slow
def test_the_real_folders_are_read_to_the_last_digit(name):
    snapshots = read(EU_TRADE / name, load_target(name))
    scopes = [s.tables["imported_weights"]["scope"][0] for s in snapshots if "imported_weights" in s.tables]
    assert scopes == load_target(name).scopes
    books = {s.origin: s.tables["observations"] for s in snapshots if s.origin.endswith("/data.xlsx")}
    assert list(books) == [f"{vintage}/data.xlsx" for vintage in VINTAGES]
    panel = workbook_panel(name, "2025-01")
    for variable, expected in {"target": panel.values, **panel.regressors}.items():
        np.testing.assert_array_equal(
            books["2025-01/data.xlsx"].filter(variable=variable)["value"], expected.ravel()
        )


def test_a_late_partner_is_stored_as_missing_and_not_as_zero(tmp_path):
    rows = [
        f"{code:02},{partner},Export,2024-{month:02},1"
        for partner, last in (("EXT", 5), ("INT", 4))
        for code in range(1, 7)
        for month in range(1, last + 1)
    ]
    path = save(tmp_path / "goods.csv", "\n".join(["product,partner,flow,month,value", *rows]))
    stored = read(path, PRODUCTS)[0].tables["products"]
    assert stored.filter(partner="INT", month="2024-05")["value"].to_list() == [None] * 6


def test_a_grid_of_years_is_monthly_data_and_no_table_of_weights(tmp_path):
    (snapshot,) = read(save(tmp_path / "a.csv", "year,Jan,Feb,Mar\n2024,1,2,3\n"), OWN)
    assert snapshot.tables["observations"]["month"].to_list() == ["2024-01", "2024-02", "2024-03"]
