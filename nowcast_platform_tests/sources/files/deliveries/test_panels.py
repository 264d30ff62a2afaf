"""Tests product panels and regressors."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.sources.files.deliveries.panels import read_panel, with_regressors
from nowcast_platform_tests.real_data import US_TRADE, needs_real_data
from nowcast_platform_tests.sources.files.saving import known, save

NAN = np.nan
SABLE = "product_id_hs4,country_id,trade_flow_name,month_id,trade_value"
TOTALS = "series,month,value\nAT,2024-01,1\nAT,2024-02,2\nEL,2024-01,3\nEL,2024-02,4\n"


def test_codes_have_one_spelling_and_namibia_is_a_country(read):
    panel = read.panel(f"{SABLE}\n0101,NA,Export,202401,1\n101,na,EXPORTS,202402,2\n")
    assert panel.keys.to_dicts() == [
        {"country_id": "NA", "trade_flow_name": "Export", "product_id_hs4": "0101"}
    ]
    assert panel.values.tolist() == [[1, 2]]
    assert known(read.panel({"Data": [SABLE.split(","), [101, "NA", "Export", 202401, 1]]})) == {
        "NA|Export|0101": {"2024-01": 1}
    }


def test_an_absent_month_is_zero_only_while_the_reporter_publishes(read):
    rows = ["US,0101,DE,Export,202401,1", "US,0102,DE,Export,202404,2", "US,0102,DE,Export,202403,",
            "CN,0101,DE,Export,202402,3", "CN,0102,DE,Export,202403,4"]  # fmt: skip
    panel = read.panel("\n".join([f"reporter,{SABLE}", *rows]))
    assert_array_equal(panel.values, [[NAN, 3, 0, NAN], [NAN, 0, 4, NAN], [1, 0, 0, 0], [0, 0, NAN, 2]])
    assert "US has no value at all in 2024-02, 2024-03" in read.notes


def test_a_product_panel_needs_all_its_keys(read):
    assert "trade_flow_name" in read.refusal(
        "product_id_hs4,country_id,month_id,trade_value\n0101,DE,202401,1\n"
    )


def test_an_extra_numeric_column_is_a_regressor_that_may_run_ahead(read):
    panel = read.panel("series,month,value,price\nA,2024-01,1,5\nA,2024-02,,6\nB,2024-01,2,7\n")
    assert panel.values.tolist() == [[1], [2]]
    assert_array_equal(panel.regressors["price"], [[5, 6], [7, NAN]])


def test_a_shared_column_also_serves_the_months_without_trade(read):
    rows = ["0101,DE,Export,202401,1,80,5", "0102,DE,Export,202401,1,80,5", "0102,DE,Export,202402,1,81,6",
            "0101,FR,Export,202401,1,80,7"]  # fmt: skip
    regressors = read.panel("\n".join([f"{SABLE},oil,gdp", *rows])).regressors
    assert_array_equal(regressors["oil"], [[80, 81]])
    assert_array_equal(regressors["gdp"], [[5, 6], [5, 6], [7, NAN]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "month,oil,gas\n2023-12,1,\n2024-01,2,\n2024-02,3,5\n2024-03,4,\n",
            {"gas": [[NAN, 5, NAN]], "oil": [[2, 3, 4]]},
        ),
        (
            "series,month,ipi,hicp\nGR,2024-02,1,2\nat,2024-02,3,4\n",
            {"ipi": [[NAN, 3], [NAN, 1]], "hicp": [[NAN, 4], [NAN, 2]]},
        ),
        ("series,month,ipi\nEL,2024-01,1\n", {"ipi": [[NAN], [1]]}),
        ("Date,EL,AT\n2024-01,1,2\n", {"prices": [[2], [1]]}),
    ],
)
def test_regressors_line_up_with_the_panel(read, tmp_path, text, expected):
    panel, _ = with_regressors(read.panel(TOTALS), save(tmp_path / "prices.csv", text))
    np.testing.assert_equal(dict(panel.regressors), expected)


def test_a_product_panel_takes_regressors_by_some_of_its_keys(read):
    panel = read.panel(
        f"{SABLE}\n0101,DEU,Export,202401,1\n0102,DEU,Export,202401,1\n0101,FRA,Export,202401,1\n"
    )
    gdp = pl.DataFrame({"country_id": ["FR", "DE"], "month": "2024-01", "gdp": [2, 4]})
    assert with_regressors(panel, gdp)[0].regressors["gdp"].tolist() == [[4], [4], [2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("series,month,x\nBE,2024-01,1\n", "not those of the data"),
        ("month,x\n2020-01,1\n", "no regressor has a value"),
    ],
)
def test_regressors_that_match_nothing_are_refused(read, tmp_path, text, words):
    with pytest.raises(NowcastError, match=words):
        with_regressors(read.panel(TOTALS), save(tmp_path / "x.csv", text))


@needs_real_data
def test_the_real_product_panel_keeps_every_dollar():
    panel, notes = read_panel(US_TRADE / "us_exports_hs4.parquet")
    by_month = (
        pl.read_parquet(US_TRADE / "us_exports_hs4.parquet").group_by("month_id").agg(pl.sum("trade_value"))
    )
    assert (panel.values.shape, notes) == ((4605, 157), [])
    assert_array_equal(panel.values.sum(axis=0), by_month.sort("month_id")["trade_value"])
