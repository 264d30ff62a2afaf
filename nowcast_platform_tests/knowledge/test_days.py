"""What was known on a day, in a simulated home."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import format_month, month_of, parse_month
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.knowledge.signals import signal_rows, signals_from
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.services import http
from nowcast_platform.sources.simulated.signals import simulate_signals
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.small_home import SMALL, contents, scaled, small_home, store_signals, write_target

MARCH = parse_month("2025-03")
FETCHED = """
series = ["AT"]
start = "2019-01"
signals = { oil_price = {}, truck_toll = {}, port_imports = {} }

[[indicators.target.sources]]
service = "eurostat"
dataset = "ei_eteu27_2020_m"
key = { freq = "M", stk_flow = "IMP", unit = "MIO-EUR-NSA", partner = "EXT_EU27_2020", indic = "ET-T" }
"""


@pytest.fixture(scope="module")
def timeline(tmp_path_factory):
    home, target = small_home(tmp_path_factory.mktemp("home"), "2025-03")
    store_signals(home, target, simulate_signals(target, date(2025, 6, 30)).tables["signals"])
    return Timeline(home, target)


def on(timeline, day):
    return timeline.known(month_of(date.fromisoformat(day)), day=date.fromisoformat(day))


def ends(known):
    """The last period of everything that it holds."""
    variables = {name: format_month(int(panel.last.max())) for name, panel in known.variables.items()}
    return variables | {name: signal.last_period for name, signal in known.signals.items()}


def rows_of(signal, values, series="DE", released=None):
    columns = {"signal": signal, "series": series, "period": list(values), "value": list(values.values())}
    return pl.DataFrame(columns).with_columns(released=released)


def test_a_replay_of_the_10th_sees_only_what_was_out(timeline):
    known = on(timeline, "2025-03-10")
    expected = {"target": "2024-12", "prices": "2025-01", "exchange_rate": "2025-02", "orders": "2025-02"}
    assert (expected | {"oil_price": "2025-02", "truck_toll": "2025-02-26"}).items() <= ends(known).items()
    assert known.mode == "reconstructed"
    assert ends(on(timeline, "2025-03-09"))["oil_price"] == "2025-01"
    assert ends(on(timeline, "2025-03-20"))["target"] == "2025-01"


@settings(max_examples=12)
@given(st.dates(date(2023, 1, 1), date(2025, 3, 31)))
def test_any_day_knows_just_what_a_fetch_on_that_day_would_bring(timeline, day):
    brought = simulate_signals(timeline.target, day).tables["signals"]
    known = signal_rows(on(timeline, str(day)).signals)
    assert known.drop("released").equals(brought.drop("released", "fetched_on"))


def test_a_month_stands_at_its_last_day_unless_asked_otherwise(timeline):
    for day in ("2025-02-28", "2025-03-31"):
        assert on(timeline, day).variables is timeline.known(parse_month(day[:7])).variables


def test_decembers_surveys_come_out_in_january(timeline):
    for day, last in {"2024-12-31": "2024-11", "2025-01-07": "2024-11", "2025-01-08": "2024-12"}.items():
        known = timeline.known(parse_month("2024-12"), day=date.fromisoformat(day))
        assert ends(known)["orders"] == last


def test_a_day_that_has_not_come_or_that_knows_the_month_is_refused(timeline):
    with pytest.raises(NoDataError, match="Nothing can be known as of 2999-01-01"):
        timeline.known(MARCH, day=date(2999, 1, 1))
    with pytest.raises(NoDataError, match="had published 2024-12 by 2025-02-20"):
        timeline.known(parse_month("2024-12"), day=date(2025, 2, 20))


def test_a_recorded_moment_is_known_again_as_it_was(timeline):
    for known in (on(timeline, "2025-03-10"), timeline.known(MARCH), timeline.known(MARCH - 1)):
        again = timeline.as_recorded(timeline.inputs(known), known.month)[1]
        assert (again.day, again.known_in, again.mode, ends(again)) == (
            known.day,
            known.known_in,
            known.mode,
            ends(known),
        )


def test_signals_come_back_from_their_table(timeline):
    signals = on(timeline, "2025-03-10").signals
    for name, signal in signals_from(signal_rows(signals)).items():
        for field in ("series", "periods", "values", "released"):
            np.testing.assert_array_equal(getattr(signal, field), getattr(signals[name], field))


def test_a_replay_takes_the_vintage_that_had_been_fetched_by_then(tmp_path):
    home, target = small_home(tmp_path)
    snapshot, stored = simulate(target, MARCH), []
    for day in (5, 25):
        snapshot.tables["observations"] = scaled(1.01, variable="target")(snapshot.tables["observations"])
        stored += add_vintages(home, target.name, [snapshot], fetched_on=date(2025, 3, day))
    known = on(Timeline(home, target), "2025-03-10")
    assert (known.vintage.id, known.mode) == (stored[0].vintage.id, "cached")


def test_the_running_months_exchange_rate_is_the_mean_of_the_days_that_were_out(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    days = {"2025-03-06": 1.0, "2025-03-07": 1.2, "2025-03-10": 9.0}
    store_signals(home, target, rows_of("exchange_rate", days, "US"))
    known = on(Timeline(home, target), "2025-03-10")
    rates = known.variables["exchange_rate"]
    assert rates.last.max() == MARCH
    assert rates.values[rates.names.index("US"), -1] == pytest.approx(1.1)
    assert np.ptp(rates.values[rates.names.index("JP"), -2:]) == 0
    assert not evidence_of(known).signals


def test_a_recorded_day_beats_the_rule_and_a_signal_can_be_turned_off(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    store_signals(home, target, rows_of("cards", {"2025-03": 1.0}, released=date(2025, 3, 4)))
    known = on(Timeline(home, target), "2025-03-04")
    assert set(evidence_of(known).signals) == {"cards", "exchange_rate"}
    target = write_target(tmp_path, SMALL + "[signals.cards]\nenabled = false\n")
    assert not on(Timeline(home, target), "2025-03-04").signals


def test_fetches_tell_when_a_value_came_early_or_late(tmp_path):
    home, target = small_home(tmp_path, "2025-03")
    oil = {"2025-01": 70.0, "2025-02": 71.0}
    store_signals(home, target, rows_of("oil_price", {"2025-01": 70.0}), date(2025, 3, 11))
    store_signals(home, target, rows_of("truck_toll", {"2025-03-08": 1.0}), date(2025, 3, 13))
    for day in (17, 18):
        store_signals(home, target, rows_of("oil_price", oil), date(2025, 3, day))
    signals = Timeline(home, target).known(MARCH).signals
    assert signals["oil_price"].released[0].tolist() == [date(2025, 2, 10), date(2025, 3, 17)]
    assert signals["truck_toll"].released[0].tolist() == [date(2025, 3, 13)]


def test_a_new_days_value_adds_little_to_the_store(tmp_path):
    home, target = small_home(tmp_path)
    store_signals(home, target, simulate_signals(target, date(2025, 11, 20)).tables["signals"])
    before = contents(home.store)
    store_signals(home, target, simulate_signals(target, date(2025, 11, 21)).tables["signals"])
    added = [content for name, content in contents(home.store).items() if name not in before]
    assert len(added) == 5  # the record, its parts' list, checksums, the span, and this year's days
    assert sum(map(len, added)) < 20_000


def test_a_fetch_stores_signals_and_they_outlast_an_outage(services, tmp_path, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", 0.001)
    home, month = Home(tmp_path), month_of(services.today)
    target = write_target(tmp_path, FETCHED.replace("2019-01", format_month(month - 24)))
    live = Timeline(home, target).known(month, "live")
    assert set(evidence_of(live).signals) == {"oil_price", "truck_toll"}
    assert not services.data_requests("/portwatch/")

    services.fail(where="/destatis/")
    shutil.rmtree(home.cache)
    later = Timeline(home, target).known(month, "live")
    assert any("truck_toll" in warning for warning in later.warnings)
    assert later.signal_table.id == live.signal_table.id


def test_a_simulated_home_gets_signals_with_its_data(tmp_path):
    timeline = Timeline(Home(tmp_path, simulated=True), write_target(tmp_path), date(2025, 3, 20))
    known = timeline.known(parse_month("2025-03"), "live")
    assert known.signals["truck_toll"].last_period == "2025-03-08"
    assert known.signal_table.record.simulated
