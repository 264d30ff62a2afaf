"""Countries, zones, weights, signals and inherited data for targets of one's own. All data are simulated."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.weights import weights_from_trade
from nowcast_platform.intake.supply import read_path
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.correction.news import Reporters
from nowcast_platform.reference.countries import EU27, country_code, every_country
from nowcast_platform.reference.currencies import currency_of
from nowcast_platform.reference.zones import region_of, regions, zones
from nowcast_platform.sources.services.bilateral import bilateral_input
from nowcast_platform.targets.catalog import load_target, signal_settings
from nowcast_platform.targets.signals import SignalSettings
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import COUNTRIES, SMALL, publish, store, write_target

OWN = "[indicators.target]\n"
US_TRADE = """year,reporter,partner,exports,imports
2023,USA,Canada,10,25
2023,USA,MEX,10,20
2023,USA,China,5,20
2023,USA,DE,5,5
2023,USA,World,90,90
"""


@pytest.mark.parametrize(
    ("text", "code"),
    {
        "Korea, Rep.": "KR",
        "Korea, Dem. People's Rep.": "KP",
        "Hong Kong SAR, China": "HK",
        "Taiwan, China": "TW",
        "Congo, Dem. Rep.": "CD",
        "Congo, Rep.": "CG",
        "Cote d'Ivoire": "CI",
        "Turkey": "TR",
        "Kosovo": "XK",
        "greece": "EL",
        "GBR": "UK",
        "bra": "BR",
        "Germny": None,
        "Euro area": None,
        "EU": None,
        "Gin": None,
        "": None,
    }.items(),
)
def test_a_country_is_known_by_code_or_name_and_never_guessed(text, code):
    assert country_code(text) == code


def test_every_country_has_its_own_name_and_one_region():
    assert all(country_code(c.name) == country_code(c.iso3) == code for code, c in every_country().items())
    assert sorted(code for zone in regions().values() for code in zone.members()) == sorted(every_country())
    assert (region_of("Viet Nam"), currency_of("UK")) == ("east_asia_pacific", "GBP")


def test_a_zone_has_the_members_of_the_day():
    eu = zones()["eu"]
    assert eu.members() == eu.members(date(2020, 2, 1)) == tuple(EU27)
    assert set(eu.members(date(2013, 6, 30))) ^ set(EU27) == {"UK", "HR"}
    assert len(zones()["euro_area"].members(date(2023, 1, 1))) == 20


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        (OWN, {"CA": 0.35, "MX": 0.3, "CN": 0.25, "DE": 0.1}),
        (f'series = ["US"]\npartners = ["Canada", "MEX"]\n{OWN}', {"CA": 35 / 65, "MX": 30 / 65}),
        ('extends = "extra_eu_imports"', {"CN": 25 / 35, "DE": 10 / 35}),
    ],
)
def test_weights_run_over_the_targets_own_partners(tmp_path, settings, shares):
    (path := tmp_path / "trade.csv").write_text(US_TRADE)
    (snapshot,) = read_path(write_target(tmp_path, settings), path)
    rows = weights_from_trade(snapshot.tables["bilateral_trade"], "all").table(2023)
    assert dict(rows.select("partner", "weight").rows()) == pytest.approx(shares)


def test_a_fetch_asks_for_the_targets_own_partners(tmp_path):
    target = write_target(tmp_path, f'series = ["US"]\npartners = ["Canada", "Peru"]\n{OWN}')
    assert bilateral_input(target, date(2025, 1, 1)).feeds[0].reporters == (124, 604, 842)


@pytest.mark.parametrize(
    ("settings", "is_common"),
    [
        (OWN, False),
        (f"common_signals = true\n{OWN}", True),
        (f"{OWN}[signals.orders]", True),
        (f"common_signals = true\n{OWN}[signals.orders]\ncommon = false", False),
    ],
)
def test_a_signal_gets_the_common_settings_only_if_the_target_asks(tmp_path, settings, is_common):
    orders = signal_settings(write_target(tmp_path, settings), "orders")
    assert bool(orders.effect) == bool(orders.sources) == ("EU27_2020" in orders.aggregates) == is_common


@pytest.mark.parametrize(
    ("country", "aggregates", "chosen"),
    [("KR", (), "WORLD"), ("DE", (), "EU27_2020"), ("KR", ("Asia",), "Asia")],
)
def test_a_signals_aggregate_is_the_one_named_or_one_that_holds_the_target(country, aggregates, chosen):
    reporters = Reporters([country], np.ones(1)).of_signal(SignalSettings(aggregates=aggregates))
    assert reporters.aggregate_in(["Asia", "EU27_2020", "WORLD"]) == chosen


def test_a_target_runs_on_its_parents_data_until_it_has_its_own(tmp_path):
    home, child = Home(tmp_path), write_target(tmp_path)
    lent = store(home, load_target("extra_eu_imports"), "2024-03")
    issue = publish(home, child, "2024-03")
    assert set(issue.read("nowcasts")["series"]) == {*COUNTRIES, "EU27"}
    own = store(home, child, "2024-04")
    timeline = Timeline(home, child)
    assert [vintage.id for vintage in timeline.data] == [own.id]
    assert timeline.at_issue(issue)[1].vintage.id == lent.id


def test_a_target_that_measures_something_else_borrows_no_data(tmp_path):
    home, child = Home(tmp_path), write_target(tmp_path, f'unit = "tonnes"\n{SMALL}')
    store(home, load_target("extra_eu_imports"), "2024-03")
    assert Timeline(home, child).serving(parse_month("2024-03")) is None


def test_a_folder_with_more_series_gives_the_targets_own(tmp_path):
    (folder := tmp_path / "delivery").mkdir()
    series = [*COUNTRIES, "IT"]
    rows = [f"{code},2023-{month:02},{100 + month}" for code in series for month in range(1, 13)]
    (folder / "data.csv").write_text("\n".join(["series,month,value", *rows]))
    (folder / "lags.csv").write_text("\n".join(["series,regressor,lag", *(f"{code},y,1" for code in series)]))
    tables = [rows for each in read_path(write_target(tmp_path), folder) for rows in each.tables.values()]
    assert [rows.select(pl.col("series").unique().sort())["series"].to_list() for rows in tables] == [
        COUNTRIES
    ] * 2


def test_an_import_of_signals_says_what_it_stored(tmp_path, nowcast):
    rows = [f"cards,{code},2023-{month:02},{month}" for code in ("AT", "DE") for month in range(1, 13)]
    (path := tmp_path / "cards.csv").write_text("\n".join(["signal,series,period,value", *rows]))
    said = nowcast("import", path, "--target", "extra_eu_imports").out
    assert "cards: 2 series (AT, DE), 2023-01 to 2023-12" in said
