"""The world's targets: fetched, imported and simulated."""

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.core.months import month_of
from nowcast_platform.intake.supply import fetch_vintage, import_path
from nowcast_platform.sources.doctor import diagnose
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.sources.soundness import faults_of
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.targets.indicators import Soundness
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.fake_services import worldbank_service as bank
from nowcast_platform_tests.sources.services.targets import TODAY, stamps_of

MONTH = month_of(TODAY)
EXPORTS, IMPORTS = (bank.TRADE.format(flow, "not ") for flow in ("Exports", "Imports"))


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


@pytest.fixture
def target():
    return load_target("world_exports").model_copy(update={"start": "2016-01"})


@pytest.fixture
def imported(home, target, tmp_path):
    def run(books):
        folder = tmp_path / "GemDataEXTR"
        folder.mkdir(exist_ok=True)
        for name, columns in books.items():
            (folder / name).write_bytes(bank.workbook(columns))
        return import_path(home, target, folder)[-1].vintage

    return run


def values_of(vintage):
    rows = vintage.entry.read("observations").filter(variable="target").sort("month")
    return dict(rows.group_by("series").agg("value").rows())


def told(vintage, *words):
    return any(all(word in note for word in words) for note in vintage.record.notes)


def test_a_zip_gives_the_sound_unadjusted_series_and_names_the_rest(home, target, tmp_path):
    (path := tmp_path / "GemDataEXTR.zip").write_bytes(bank.zipped(MONTH))
    rates, data = (each.vintage for each in import_path(home, target, path))
    assert data.month == MONTH
    assert set(values_of(data)) == {"DE", "JP", "KR", "VN"}
    assert values_of(data)["DE"] == pytest.approx(bank.columns(MONTH)[EXPORTS]["Germany"][:-2])
    assert set(data.entry.read("observations")["variable"]) == {"target", "price", "production"}
    assert len(rates.entry.read("signals").filter(signal="dollar_rate", series="IN"))
    for words in (("India", "currency"), ("Croatia", "unit"), ("Taiwan", "stopped"), ("World (WBG", "group")):
        assert told(data, "Left out", *words)


def test_the_sound_flow_of_an_economy_stays(home, tmp_path):
    (path := tmp_path / "GemDataEXTR.zip").write_bytes(bank.zipped(MONTH))
    assert {"IN", "HR"} <= set(values_of(import_path(home, load_target("world_imports"), path)[-1].vintage))


@pytest.mark.parametrize(
    ("months", "factor", "reason"),
    [
        (slice(-5, None), 1000, "breaks"),
        (slice(-30, None), 0.1, "breaks"),
        (slice(-16, -13), np.nan, "in a row"),
        (slice(-20), np.nan, "in a row"),
    ],
)
def test_a_series_that_breaks_or_is_incomplete_is_left_out(imported, months, factor, reason):
    columns = bank.columns(MONTH)[EXPORTS]
    columns["Japan"][months] *= factor
    vintage = imported({EXPORTS: columns})
    assert "JP" not in values_of(vintage)
    assert told(vintage, "Japan", reason)


def test_the_larger_flow_goes_if_it_is_in_the_own_currency(imported):
    books = bank.columns(MONTH)
    books[bank.RATES]["Vietnam"][:] = 20
    books[EXPORTS]["Vietnam"] *= 10
    books[IMPORTS]["Vietnam"] /= 2
    assert told(
        imported({name: books[name] for name in (EXPORTS, IMPORTS, bank.RATES)}), "Vietnam", "against"
    )


def test_a_unit_that_changes_between_vintages_is_converted_back(imported):
    columns = bank.columns(MONTH)[EXPORTS]
    before = values_of(imported({EXPORTS: columns}))
    columns["Japan"] /= 1000
    assert values_of(imported({EXPORTS: columns}))["JP"] == pytest.approx(before["JP"])


def test_adjusted_workbooks_alone_are_refused(imported):
    with pytest.raises(NowcastError, match="lacks the workbook"):
        imported({bank.TRADE.format("Exports", ""): bank.columns(MONTH)[EXPORTS]})


def test_each_series_comes_whole_from_the_first_source_that_has_it_sound(services, home, target):
    fetched = fetch_vintage(home, target, TODAY)
    values = values_of(fetched.vintage)
    assert set(values) == {"DE", "JP", "KR", "US", "VN"}
    assert values["DE"] == pytest.approx(world.trade(0, target.name, bank.FIRST, MONTH - 2)[5], rel=1e-4)
    assert values["JP"] == pytest.approx(bank.columns(MONTH)[EXPORTS]["Japan"][:-2])
    assert told(fetched.vintage, "DE, KR, US from OECD")
    assert told(fetched.vintage, "JP, VN from World Bank")
    assert len(fetched.signals) == 1
    assert sum(request.service == "worldbank" for request in services.requests) == 1


@pytest.mark.parametrize("fault", ["down", "missing", "garbage", "html"])
def test_a_failed_source_stops_the_fetch_and_never_shrinks_the_world(services, home, target, fault):
    services.fail(fault, "/worldbank/")
    with pytest.raises(ServiceError, match="World Bank"):
        fetch_vintage(home, target, TODAY)


def test_the_doctor_and_the_sensor_watch_both_services(services, target, spool):
    findings = diagnose([target], TODAY)
    assert {f.service for f in findings if f.state == "ok"} >= {"OECD", "World Bank"}
    assert {f.state for f in findings} <= {"ok", "skipped"}
    before = stamps_of([target], TODAY, spool).by_target
    assert stamps_of([target], TODAY, spool).by_target == before
    services.revise("worldbank")
    assert stamps_of([target], TODAY, spool).by_target != before


def test_the_simulated_world_has_early_economies_and_rates(target):
    rows = simulate(target, MONTH).tables["observations"].filter(variable="target")
    ends = dict(rows.group_by("series").agg(pl.col("month").max()).rows())
    assert {series for series, end in ends.items() if end == "2026-03"} == {"BR", "CN", "KR", "VN"}
    assert set(ends.values()) == {"2026-02", "2026-03"}
    rates = simulate_signals(target, TODAY).tables["signals"].filter(signal="dollar_rate")
    assert set(rates["series"]) == set(ends)


@pytest.mark.parametrize("at", [3, 60, 99])
def test_one_wrong_or_missing_cell_removes_no_economy(at):
    rows = pl.DataFrame({"series": "US", "month": range(24_000, 24_100), "value": 1000.0})
    is_cell = pl.int_range(100) == at
    wrong = rows.with_columns(value=pl.when(is_cell).then(1e6).otherwise("value"))
    assert faults_of(wrong, Soundness(), 24_099) == faults_of(rows.remove(is_cell), Soundness(), 24_099) == {}


def test_a_newest_value_in_another_unit_counts_as_unpublished(imported):
    columns = bank.columns(MONTH)[EXPORTS]
    columns["Japan"][-3] *= 1000
    vintage = imported({EXPORTS: columns})
    assert values_of(vintage)["JP"] == pytest.approx(columns["Japan"][:-3])
    assert told(vintage, "JP", "off their neighbours")
