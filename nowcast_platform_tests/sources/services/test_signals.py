import json
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from nowcast_platform.sources.doctor import diagnose
from nowcast_platform.sources.services import portwatch
from nowcast_platform.sources.simulated.signals import values
from nowcast_platform.targets.catalog import common_signals
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.fake_services.signal_services import arcgis_error
from nowcast_platform_tests.real_data import SHARED, needs_real_data
from nowcast_platform_tests.sources.services.targets import stamps_of, totals, warned, warnings


def with_signals(*names, **changes):
    signals = {name: common_signals()[name].model_copy(update=changes) for name in names}
    return totals(series=["DE"], start="2025-01", signals=signals)


def ends(snapshot):
    return dict(snapshot.signals.tables["signals"].group_by("signal").agg(pl.col("period").max()).rows())


def asked(services, service):
    return [request for request in services.requests if request.service == service]


def test_the_signals_come_as_published_and_portwatch_is_not_asked(services, fetched):
    snapshot = fetched(with_signals("orders", "export_orders", "oil_price", "truck_toll", "port_imports"))
    months = dict.fromkeys(["orders", "export_orders", "oil_price"], "2026-03")
    assert ends(snapshot) == months | {"truck_toll": "2026-04-11"}
    rows, key = snapshot.signals.tables["signals"], ["signal", "series", "period", "value"]
    assert rows.join(pl.concat(map(values, ends(snapshot))), on=key, how="anti").is_empty()
    assert not warnings(snapshot) and not asked(services, "portwatch")


def test_the_running_months_rates_stay_daily(services, fetched):
    rows = (
        fetched(totals("exchange_rate")).signals.tables["signals"].filter(signal="exchange_rate", series="US")
    )
    assert rows["period"].tail(3).to_list() == ["2026-04-17", "2026-04-20", "2026-04-21"]


def test_the_workbook_is_sent_again_only_when_it_is_new(services, fetched, spool):
    target, stamps = with_signals("truck_toll"), []
    for day in (21, 22, 23):
        services.today = date(2026, 4, day)
        stamps.append(stamps_of([target], services.today, spool).by_target)
    assert ends(fetched(target)) == {"truck_toll": "2026-04-18"}
    assert stamps[0] == stamps[1] != stamps[2]
    assert [request.status for request in asked(services, "destatis")] == [200, 304, 200, 304]


def test_portwatch_is_paged_retried_and_shared_by_its_signals(services, fetched):
    services.fail(arcgis_error(400, "Invalid URL"), "resultOffset=1000", times=1)
    snapshot = fetched(with_signals("port_imports", "port_exports", fetch=True))
    rows = snapshot.signals.tables["signals"].filter(signal="port_exports", series="EU27_2020")
    assert len(rows) == (date(2026, 4, 17) - date(2021, 12, 31)).days
    assert len(asked(services, "portwatch")) == 4  # the stamp, two pages and the retry


@pytest.mark.parametrize(("offset", "rows"), [(1000, 0), (0, 900)])
def test_portwatch_cut_off_is_a_warning_and_is_asked_again(services, fetched, offset, rows):
    services.fail(_unflagged(rows), f"resultOffset={offset}")
    target = with_signals("port_imports", fetch=True)
    assert warned(fetched(target), "port_imports", "cut off")
    services.behave()
    assert ends(fetched(target)) == {"port_imports": "2026-04-17"}


def test_a_full_page_is_followed_even_if_it_does_not_say_so(services, fetched):
    services.fail(_unflagged(1000), "resultOffset=0")
    assert ends(fetched(with_signals("port_imports", fetch=True))) == {"port_imports": "2026-04-17"}


def _unflagged(rows):
    return lambda sent: replace(sent, body=json.dumps({"features": json.loads(sent.body)["features"][:rows]}))


def test_a_demand_for_a_token_is_not_retried(services, fetched):
    services.fail(arcgis_error(499, "Token Required"), "resultOffset")
    assert warned(fetched(with_signals("port_imports", fetch=True)), "port_imports", "asks for a token")
    assert len(asked(services, "portwatch")) == 2


@pytest.mark.parametrize(
    "fault", ["down", "garbage", "html", "firewall", Answer(200, b"PK, but no workbook")]
)
def test_a_failed_service_leaves_its_last_values_and_a_warning(services, fetched, afresh, fault):
    target = with_signals("truck_toll", "port_imports", fetch=True)
    good = fetched(target)
    services.today = date(2026, 4, 30)
    services.fail(fault, "/destatis/")
    services.fail(fault, "/portwatch/")
    later, first = fetched(target), afresh(target)
    assert ends(later) == ends(good) and first.signals is None
    for name in target.signals:
        assert warned(later, f"{name}: ", "Used the stored values", "8 days ago")
        assert warned(first, f"{name}: ", "Went without")
    services.behave()
    assert not warnings(fetched(target))


def test_the_doctor_knows_when_a_survey_is_late(services):
    def state(day):
        services.today = day
        return next(f.state for f in diagnose([with_signals("orders")], day) if "ei_bsin" in f.text)

    services.frozen["ei_bsin_m_r2"] = "2025-11"
    assert [state(date(2026, 1, day)) for day in (7, 9)] == ["ok", "stale"]


def test_portwatch_may_count_its_dates_in_milliseconds():
    rows = portwatch.as_series([{"ISO3": "GRC", "date": 86_400_000, "import": 7}], "import")
    assert rows.rows() == [("EL", "1970-01-02", 7.0, None)]


@needs_real_data
def test_recorded_replies_are_read():
    replies = SHARED / "services/responses/signals"
    page = portwatch.parse_page((replies / "portwatch_daily_trade_reg.json").read_bytes())
    assert ("WORLD", "2026-11-13", 30061680, None) in portwatch.as_series(page.rows, "export").rows()
    assert not page.has_more


@needs_real_data
def test_the_imfs_recorded_gas_prices_are_read(services, fetched):
    services.today = date(2026, 9, 29)
    services.fail(
        Answer(200, (SHARED / "services/responses/signals/imf_pcps_eu_gas.csv").read_bytes()), "/imf/"
    )
    rows = fetched(with_signals("gas_price")).signals.tables["signals"]
    assert rows.row(-1) == ("gas_price", "WORLD", "2026-08", 20.922, None, None)
