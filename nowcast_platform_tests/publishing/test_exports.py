import io
import json

import duckdb
import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import last_day, parse_month
from nowcast_platform.intake.supply import fetch_vintage, read_path
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import QUANTILE_COLUMNS
from nowcast_platform.publishing.exports import exported
from nowcast_platform.publishing.spreadsheet_text import csv_bytes
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.publishing.hostile import HOSTILE_NAMES, hostile_issue
from nowcast_platform_tests.small_home import COUNTRIES, write_target

pytestmark = pytest.mark.views

MARCH = parse_month("2025-03")


def simulated_issue(path, target):
    home = Home(path, simulated=True)
    fetch_vintage(home, target, last_day(MARCH))
    return home, Drafter(Timeline(home, target)).publish([MARCH])[0]


@pytest.fixture(scope="module")
def totals(tmp_path_factory):
    path = tmp_path_factory.mktemp("totals")
    return simulated_issue(path, write_target(path))


def table(published, **options):
    return pl.read_csv(exported(published[1], "csv", **options), schema_overrides={"product": pl.String})


def test_the_csv_has_the_month_and_on_request_the_one_before(totals):
    rows = table(totals)
    assert rows.columns[:5] == ["target", "month", "series", "model", "value"]
    assert rows.select("month", "mode", "simulated").unique().rows() == [("2025-03", "cached", True)]
    assert table(totals, all_months=True)["month"].unique().sort().to_list() == ["2025-02", "2025-03"]
    assert (np.diff(rows.filter(model="ensemble").select(QUANTILE_COLUMNS).to_numpy()) > 0).all()


@pytest.mark.parametrize("loss", [None, "mean", "msre", "smape"])
def test_the_total_is_the_sum_of_the_countries_under_every_loss(totals, loss):
    rows = table(totals, loss=loss).filter(model="ensemble")
    assert rows["series"].to_list() == [*COUNTRIES, "EU27"]
    assert rows["value"][:-1].sum() == pytest.approx(rows["value"][-1])
    assert (rows["value"] == rows["q0.5"]).all() == (loss is None)


def test_the_database_stands_alone_and_parquet_has_the_same_rows(totals, tmp_path):
    (tmp_path / "export.duckdb").write_bytes(exported(totals[1], "duckdb"))
    with duckdb.connect(tmp_path / "export.duckdb", config={"enable_external_access": False}) as connection:
        assert (
            connection.sql("FROM nowcasts").fetchall()
            == pl.read_parquet(exported(totals[1], "parquet")).rows()
        )
        assert connection.sql("SELECT count(DISTINCT series) FROM regressors").fetchall() == [(4,)]


def test_the_workbook_is_ready_to_send_and_can_be_imported_again(totals, tmp_path):
    _, issue = totals
    (tmp_path / "data.xlsx").write_bytes(exported(issue, "xlsx"))
    book = openpyxl.load_workbook(tmp_path / "data.xlsx")
    assert {"nowcasts", "sources and notes", "target", "y", "er_star", "rel_dp2"} <= set(book.sheetnames)
    assert {sheet.freeze_panes for sheet in book.worksheets[1:]} == {"B2"}
    assert book["nowcasts"]["E2"].number_format == "#,##0.0"
    assert "These data are simulated." in [cell.value for cell in book["sources and notes"]["B"]]
    (snapshot,) = read_path(issue.target, tmp_path / "data.xlsx", MARCH)
    rates = snapshot.tables["observations"].filter(variable="er_star")["value"]
    stored = issue.read("regressors").filter(regressor="er_star").sort("series", "month")
    np.testing.assert_allclose(rates, stored["value"])


def test_the_summary_leads_with_title_chart_and_growth_and_keeps_every_models_table(totals):
    _, issue = totals
    sheet = openpyxl.load_workbook(io.BytesIO(exported(issue, "xlsx"))).worksheets[0]
    rows = list(sheet.values)
    assert rows[0][0] == "SIMULATED: Simulated imports, March 2025"
    assert rows[1][0].startswith("In million euro.")
    header = next(row for row in rows if row[0] == "Name")
    germany = [dict(zip(header, row, strict=True)) for row in rows if row[0] == "Germany"]
    growth = issue.read("growth").filter("is_nowcast", series="DE", measure="month")
    assert [row["Month"] for row in germany] == ["2025-02", "2025-03"]
    assert [100 * row["Adjusted growth on the month"] for row in germany] == pytest.approx(
        growth["growth_pct"].to_list()
    )
    assert ("series", "ensemble", "naive", "seasonal_naive", "low_95", "high_95") in [row[:6] for row in rows]
    (chart,) = sheet._charts
    drawn = sheet[chart.series[1].val.numRef.f.partition("!")[2]]
    assert drawn[-1][0].value == pytest.approx(issue.read("nowcasts", "ensemble")["value"][-1])


def test_json_says_when_it_is_simulated_and_oec_refuses_totals(totals):
    assert json.loads(exported(totals[1], "json"))["simulated"] is True
    with pytest.raises(NowcastError, match="for product targets"):
        exported(totals[1], "oec")


@pytest.mark.slow
def test_product_exports_say_what_adds_up(tmp_path):
    published = simulated_issue(tmp_path, load_target("us_china_products"))
    rows = table(published).filter(model="ensemble", reporter="USA", flow="Export")
    total = rows.filter(partner="TOTAL", product="TOTAL")["value_reconciled"].item()
    assert rows.filter(~pl.col("is_total"))["value_reconciled"].sum() == pytest.approx(total)
    assert rows["point"].unique().to_list() == ["smape"]
    challenge = pl.read_csv(exported(published[1], "oec"), infer_schema=False)
    assert challenge["ProductCode"].str.len_chars().unique().to_list() == [4]
    assert challenge["Simulated"].unique().to_list() == ["true"]


def test_a_users_text_stays_text(tmp_path):
    published = hostile_issue(tmp_path)
    assert set(table(published)["series"]) == {"'" * (name[0] in "=@") + name for name in HOSTILE_NAMES}
    book = openpyxl.load_workbook(io.BytesIO(exported(published[1], "xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.value for cell in cells} >= set(HOSTILE_NAMES)
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    with duckdb.connect(published[0].path / "nowcast.duckdb", read_only=True) as connection:
        assert {name for (name,) in connection.sql("SELECT series FROM nowcasts").fetchall()} == set(
            HOSTILE_NAMES
        )


@given(st.text("=+-@\t\r a1(", min_size=1))
def test_no_csv_cell_starts_a_formula(text):
    cell = pl.read_csv(csv_bytes(pl.DataFrame({"name": [text], "value": -1.0})), infer_schema=False).row(0)
    assert cell in [(text, "-1.0"), (f"'{text}", "-1.0")]
    assert not cell[0].lstrip().startswith(("=", "+", "-", "@")) or cell[0][1:].isdecimal()
