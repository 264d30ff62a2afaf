"""Product targets in a home: their names, late partners, and the countries' own nowcasts."""

import shutil
from datetime import date

import polars as pl
import pytest

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.intake.supply import import_path
from nowcast_platform.issuing.stages.country_nowcasts import was_known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.publishing.exports import exported
from nowcast_platform.publishing.product_rows import chapter_drivers, named_totals
from nowcast_platform.reference.countries import EXTRA_EU, INTRA_EU
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import add_vintages, vintages
from nowcast_platform_tests.small_home import ask, publish, scaled, store, write_target
from nowcast_platform_tests.warehouse.test_formats import HOMES

MONTH = "2025-03"
GOODS = """
extends = "eu_products"
models = ["ensemble"]
indicators.target.sources = [{ service = "comext", key = { reporter = "DE+FR", flow = "Export" } }]
"""


def country(home, name, *months, edit=None):
    text = f'extends = "{name}"\nseries = ["DE", "FR"]\nstart = "2022-01"\nmodels = ["seasonal_naive"]'
    target = write_target(home.path, text, name)
    for month in months:
        store(home, target, month, edit)
    return publish(home, target, MONTH)


def notes(issue):
    return " ".join(issue.read("notes")["note"])


def reconciled(issue):
    return dict(issue.read("nowcasts").filter(month=MONTH).select("series", "value_reconciled").rows())


@pytest.fixture(scope="module")
def issues(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("home"))
    goods = write_target(home.path, GOODS, "goods")
    store(home, goods, MONTH)
    made = {"alone": publish(home, goods, MONTH)}
    country(home, "extra_eu_exports", "2025-05")
    made["beside a reconstruction"] = publish(home, goods, MONTH)
    made["extra"] = country(home, "extra_eu_exports", MONTH, edit=scaled(2, series="FR", variable="target"))
    made["intra"] = country(home, "intra_eu_exports", MONTH)
    return made | {"goods": publish(home, goods, MONTH), "home": home, "target": goods}


def test_the_chapters_add_up_to_the_countrys_own_nowcast(issues):
    values = reconciled(issues["goods"])
    for partner, side in {EXTRA_EU: "extra", INTRA_EU: "intra"}.items():
        own = 1e6 * issues[side].read("nowcasts").filter(series="DE", month=MONTH)["value"].item()
        parts = [v for name, v in values.items() if name.startswith(f"DE|{partner}|") and "TOTAL" not in name]
        assert sum(parts) == pytest.approx(own) == values[f"DE|{partner}|Export|TOTAL"]
    for product in ("TOTAL", "87"):
        both = sum(values[f"DE|{partner}|Export|{product}"] for partner in (EXTRA_EU, INTRA_EU))
        assert values[f"DE|TOTAL|Export|{product}"] == pytest.approx(both)
    totals = named_totals(issues["goods"])
    assert totals["name"][0] == "Germany's exports of six products to the world"
    assert (totals["low"] < totals["value"]).all() and (totals["value"] < totals["high"]).all()


def test_the_drivers_add_up_to_the_countrys_growth(issues):
    drivers = chapter_drivers(issues["goods"]).filter(from_target="intra_eu_exports", series="DE")
    # The country's model repeats the year before.
    assert drivers["points"].sum() == pytest.approx(0, abs=1e-4) and drivers["points"].abs().max() > 0.01
    assert "Road vehicles" in drivers["name"]
    assert chapter_drivers(issues["alone"]).is_empty()


def test_the_workbook_names_every_row_and_its_chapters_add_up(issues):
    sheets = pl.read_excel(exported(issues["goods"], "xlsx"), sheet_name=["nowcasts", "chapters"])
    row = sheets["nowcasts"].row(by_predicate=pl.col("series") == f"FR|{EXTRA_EU}|Export|22", named=True)
    assert [row[f"{key}_name"] for key in ("reporter", "partner", "product")] == [
        "France",
        "Outside the EU",
        "Drinks",
    ]
    assert sheets["chapters"]["value"].sum() == pytest.approx(named_totals(issues["goods"])["value"].sum())


def test_a_figure_of_other_trade_is_not_used(issues):
    name = f"FR|{EXTRA_EU}|Export|TOTAL"
    assert reconciled(issues["goods"])[name] == reconciled(issues["alone"])[name]
    assert "extra_eu_exports is not used for FR" in notes(issues["goods"])


def test_a_nowcast_that_knew_later_revisions_is_not_used(issues):
    assert reconciled(issues["beside a reconstruction"]) == reconciled(issues["alone"])
    assert "No issue of extra_eu_exports, intra_eu_exports" in notes(issues["beside a reconstruction"])


def test_a_nowcast_of_a_later_day_is_not_used(issues):
    timeline = Timeline(issues["home"], issues["target"])
    early, late = (timeline.known(parse_month(MONTH), day=date(2025, 3, day)) for day in (25, 31))
    assert was_known(issues["intra"], late) and not was_known(issues["intra"], early)


def test_the_issue_records_what_it_used_and_a_late_partner_is_no_warning(issues):
    query = "SELECT DISTINCT from_target, from_issue, reporter FROM country_nowcasts ORDER BY ALL"
    assert ask(issues["home"], query) == [
        ("extra_eu_exports", 2, "DE"), ("intra_eu_exports", 1, "DE"), ("intra_eu_exports", 1, "FR"),
    ]  # fmt: skip
    warnings = issues["goods"].read("notes").filter("warning")["note"]
    assert all("outside the 95% interval" in text for text in warnings)  # its total was rerun with other data


def test_a_reconstructed_month_has_trade_inside_the_eu_a_month_later(issues):
    panel = Timeline(issues["home"], issues["target"]).known(parse_month("2024-10")).series
    ends = set(zip(panel.keys["country_id"], map(format_month, panel.last), strict=True))
    assert ends == {(EXTRA_EU, "2024-08"), (INTRA_EU, "2024-07")}


def test_an_imported_file_keeps_its_labels_and_its_world_is_the_total(tmp_path):
    home = Home(tmp_path)
    goods = write_target(tmp_path, 'kind = "products"\nmodels = ["naive"]\n[indicators.target]', "goods")
    keys = {"country_id": ["MEX", "WLD", "WLD"], "product_id_hs4": ["7108", "7108", "0901"]}
    rows = pl.DataFrame(keys | {"trade_flow_name": "Export", "trade_value": [3, 10, 5]})
    labelled = rows.with_columns(product_name=pl.Series(["Gold", "Gold", None]))
    for table, last in ((labelled, 11), (rows, 12)):
        months = pl.DataFrame({"month_id": [f"2024-{month:02}" for month in range(1, last + 1)]})
        table.join(months, how="cross").write_csv(tmp_path / "goods.csv")
        import_path(home, goods, tmp_path / "goods.csv")
    totals = named_totals(publish(home, goods, "2025-02"))
    assert totals.select("name", "value").rows() == [("Exports of two products to the world", 15)]
    names = dict(ask(home, "SELECT code, name FROM names"))
    assert [names[code] for code in ("7108", "71", "0901", "MEX")] == [
        "Gold", "Gold, gems and jewellery", "Part of coffee, tea and spices", "Mexico",
    ]  # fmt: skip


def test_an_issue_of_format_1_also_gives_a_countrys_own_nowcast(tmp_path):
    home = Home.open(shutil.copytree(HOMES / "simulated-format-1", tmp_path / "home"))
    link = f'country_nowcasts.small = {{ partner = "{EXTRA_EU}", flow = "Import" }}'
    target = write_target(home.path, GOODS + link, "chapters")
    country = vintages(home, "small")[-1].entry.read("observations", "target").filter(series="DE")
    keys = {"reporter": "DE", "partner": EXTRA_EU, "flow": "Import", "product": "87"}
    products = country.select("month", "value", **{name: pl.lit(code) for name, code in keys.items()})
    add_vintages(home, target.name, [Snapshot("simulated", parse_month(MONTH), {"products": products})])
    assert "add up to issue 1 of small" in notes(publish(home, target, MONTH))
