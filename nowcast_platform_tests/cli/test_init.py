"""`nowcast init` founds a home on one simulated file, and later files feed both flows."""

from datetime import date

import polars as pl
import pytest

from nowcast_platform import forecast
from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.founding import Description, found_home
from nowcast_platform.intake.inbox import Delivery, take_in
from nowcast_platform.intake.targets import targets_of_flows
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import targets_on
from nowcast_platform.warehouse.vintages import vintages
from nowcast_platform_tests.small_home import simulated_trade

BOTH = ["Japan", "Korea"]


def long(rows, name="Flow"):
    return rows.unpivot(index=["Country", "Date"], variable_name=name)


LAYOUTS = {
    "a column for each flow": (BOTH, lambda rows: rows),
    "no country": (["Total"], lambda rows: rows.drop("Country")),
    "a column of flows": (BOTH, long),
    "a column of indicators": (["Korea"], lambda rows: long(rows, "Indicator")),
    "a column for each country": (BOTH, lambda rows: long(rows).pivot("Country", values="value")),
    "a column for each pair": (BOTH, lambda rows: rows.pivot("Country", index="Date")),
    "months across": (BOTH, lambda rows: long(rows).pivot("Date", values="value")),
}


def check_holds(home, rows):
    for flow in ("Exports", "Imports"):
        newest = max(vintages(home, flow.lower()), key=lambda vintage: vintage.month)
        stored = newest.entry.read("observations").select("series", "month", "value")
        assert sorted(stored.rows()) == sorted(rows.select("Country", "Date", flow).rows())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_feeds_both_flows_month_after_month(nowcast, tmp_path, layout):
    (countries, laid_out), file, home = LAYOUTS[layout], tmp_path / "a.csv", Home(tmp_path / "home")
    laid_out(rows := simulated_trade("2024-01", countries)).write_csv(file)
    assert "nowcast run --target all --month 2024-03" in nowcast("init", file).out
    check_holds(home, rows)
    assert targets_on(home) == ["exports", "imports"]
    assert [bool(target.total) for target in targets_of_flows(home)] == [len(countries) > 1] * 2

    laid_out(rows := simulated_trade("2024-02", countries)).write_csv(file)
    nowcast("import", file)
    check_holds(home, rows)

    laid_out(rows := simulated_trade("2024-03", countries)).write_csv(
        file := home.inbox / "exports_imports.csv"
    )
    take_in(home, targets_of_flows(home), [Delivery(file, "")])
    check_holds(home, rows)


def test_a_refused_file_leaves_nothing_and_settings_are_never_overwritten(nowcast, tmp_path):
    file, rows = tmp_path / "a.csv", simulated_trade("2024-01")
    pl.concat([rows, rows.tail(1).with_columns(pl.col("Imports") + 1)]).write_csv(file)
    assert "two values" in nowcast("init", file, status=2).err
    assert not (tmp_path / "home").exists()
    rows.write_csv(file)
    nowcast("init", file, "--title", 'The "first"')
    assert "exists already" in nowcast("init", file, status=2).err
    assert "first" in (tmp_path / "home/bulletins/trade.toml").read_text()


def test_a_file_that_names_no_flow_is_never_taken_for_both(nowcast, tmp_path):
    rows, both, one = simulated_trade("2024-01"), tmp_path / "a.csv", tmp_path / "b.csv"
    rows.write_csv(both)
    rows.select("Date", Korea="Exports").write_csv(one)
    assert "--flow" in nowcast("init", one, status=2).err
    nowcast("init", one, "--flow", "imports", "--home", tmp_path / "other")
    assert targets_on(Home(tmp_path / "other")) == ["imports"]
    nowcast("init", both)
    assert "--target" in nowcast("import", one, status=2).err


@pytest.mark.parametrize(("today", "month"), [(date(2024, 2, 9), "2024-02"), (date(2024, 9, 9), "2024-03")])
def test_only_a_fresh_file_shows_the_delay(tmp_path, today, month):
    simulated_trade("2024-01").write_csv(file := tmp_path / "a.csv")
    founded = found_home(Home(tmp_path / "home"), file, Description("Trade"), ReadOptions(), today)
    assert founded.month == parse_month(month)


def test_several_columns_of_values_are_each_forecast():
    rows = simulated_trade("2024-01", BOTH)
    made, last = forecast(rows, "naive", 1), rows.filter(Date="2024-01")
    expected = {f"{country}.{flow}": value for country, _, flow, value in long(last).rows()}
    assert dict(made.select("series", "value").rows()) == pytest.approx(expected)


def test_a_file_with_only_the_new_month_continues_the_stored_history(tmp_path, nowcast):
    rows = [f"Korea,{2020 + at // 12}-{at % 12 + 1:02d},{500 + at},{400 + at}" for at in range(37)]
    for name, own in {"first": rows[:-1], "next": rows[-1:]}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(["Country,Date,Exports,Imports", *own]))
    nowcast("init", tmp_path / "first.csv")
    assert "the earlier months are those of" in nowcast("import", tmp_path / "next.csv").err
    newest = vintages(Home(tmp_path / "home"), "imports")[-1]
    assert newest.entry.read("observations")["value"].to_list() == list(range(400, 437))
