"""Files in the layouts of real publishers, with invented numbers. They lie beside the checkout."""

import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.sources.files.deliveries.panels import read_panel
from nowcast_platform_tests.real_data import SHARED, needs_real_data
from nowcast_platform_tests.sources.files.saving import known, rising

pytestmark = needs_real_data

A, B = rising(100), rising(150)
COMTRADE = {"AUT|BRA|Import|0901": A, "AUT|COL|Import|0901": B}
RIGHT = {
    "long_with_status_text.csv": {"AT": A, "BE": B},
    "long_with_month_name.csv": {"AT": A, "BE": B},
    "statcan_status_no_coordinate.csv": {"Export": A, "Import": B},
    "statcan_database.csv": {"Export": A, "Import": B},
    "comtrade_plus_value_renamed.csv": COMTRADE,
    "comtrade_plus_two_partners.csv": COMTRADE,
    "comtrade_plus_one_series.csv": {"AUT|BRA|Import|0901": A},
    "comtrade_legacy.csv": {"Austria|Brazil|Import|0901": A, "Austria|Colombia|Import|0901": B},
    "comext_absent_is_zero.csv": {
        "AT|BR|1|0901": A,
        "AT|CO|1|0901": dict.fromkeys(A, 0) | {"2023-02": 151, "2023-05": 154},
    },
    "japan_customs_zero_future_utf8.csv": {"Exp-Total": A, "Imp-Total": B},
    "utc_without_zone.csv": {"A": A},
    "oecd_explorer.csv": {"AUT": A, "BEL": B},
    "usa_trade_online.csv": {"Aland": rising(100_000, 1000), "Bland": rising(150_000, 1000)},
    "genesis_flat.csv": {"WERTA": A, "WERTE": B},
    "genesis_flat.zip": {"WERTA": A, "WERTE": B},
    "genesis_table.csv": {"Ausfuhr": A, "Einfuhr": B},
    "census_country.xlsx": {"Aland.E": A, "Aland.I": rising(200, 2), "Bland.E": B, "Bland.I": rising(300, 2)},
    "cpb_monitor.xlsx": {
        "Area A.aaa_qnmi_sn": A,
        "Area B.bbb_qnmi_sn": B,
        "Area A.aaa_pdmi_sn": rising(200),
        "Area B.bbb_pdmi_sn": rising(250),
    },
    "insee.csv": {"Indice A": A},
    "ons_time_series.csv": {"Exports": A},
    "year_by_month_grid.csv": {"value": A},
}
NOTED = {
    "japan_customs_zero_future_utf8.csv": "zeros of 2024-04 to 2024-12 as not yet published",
    "utc_without_zone.csv": "another time zone",
    "ons_time_series.csv": "rows that are not months",
    "genesis_table.csv": "skipped as titles",
    "long_with_status_text.csv": "data_type",
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_download_gives_every_value_under_its_month(name):
    panel, notes = read_panel(SHARED / "cases" / name)
    assert known(panel) == RIGHT[name]
    assert NOTED.get(name, "") in "\n".join(notes)
    assert not [regressor for regressor in panel.regressors if regressor.endswith(("Code", "ID", "Year"))]


def test_quarters_written_as_days_are_refused_by_name():
    with pytest.raises(NowcastError, match="the data are quarterly"):
        read_panel(SHARED / "cases" / "fred_quarterly.csv")


def test_six_digit_codes_regain_their_zero():
    panel, _ = read_panel(SHARED / "cases" / "products_hs6_lost_zero.csv")
    assert panel.keys["product_id_hs4"].to_list() == ["010121", "020130", "100199"]


def test_a_series_that_dies_in_december_keeps_its_zero():
    panel, _ = read_panel(SHARED / "cases" / "model_declining_to_zero.csv")
    assert (format_month(panel.last[0]), panel.values[0, -1]) == ("2024-12", 0)
