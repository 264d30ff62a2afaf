from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import month_of, parse_month
from nowcast_platform.sources.services.periods import as_months
from nowcast_platform.sources.services.sdmx_csv import SERIES
from nowcast_platform_tests.fake_services.datasets import OECD_SCALE
from nowcast_platform_tests.sources.services.targets import noted, series_of, totals, warned

PRICES = totals("prices", series=["DE", "NO", "JP", "UK"])
RATES = totals("exchange_rate", series=["DE", "HR", "BG", "US", "PL"])
PERIOD, VALUE = pl.col("TIME_PERIOD"), pl.col("OBS_VALUE")


def test_each_country_comes_from_its_freshest_source(services, fetched):
    snapshot = fetched(PRICES)
    assert {max(series_of(snapshot, "prices", code)) for code in PRICES.series} == {"2026-03"}
    assert noted(snapshot, "took JP from OECD DF_PRICES_C2018_ALL")
    assert noted(snapshot, "took UK from OECD DF_PRICES_ALL")

    services.frozen["prc_hicp_minr"] = "2025-12"
    frozen = fetched(PRICES)
    norway = series_of(snapshot, "prices", "NO")
    assert series_of(frozen, "prices", "NO") == pytest.approx({m: OECD_SCALE * v for m, v in norway.items()})
    assert max(series_of(frozen, "prices", "DE")) == "2025-12"
    assert noted(frozen, "prices ends at 2025-12 for DE, though 2026-03 is due")


def test_nothing_is_overdue_before_the_release_day(services, fetched):
    services.today = date(2026, 4, 3)
    snapshot = fetched(totals("prices", "production", "exchange_rate"))
    assert max(series_of(snapshot, "target", "DE")) == "2026-01"
    assert not noted(snapshot, "is due")


def test_a_short_fresh_series_is_linked_to_the_older_one(services, afresh):
    whole = series_of(afresh(PRICES), "prices", "JP")
    services.edits["DF_PRICES_C2018_ALL"] = lambda table: table.filter(PERIOD >= "2021-01")
    services.edits["DF_PRICES_ALL"] = lambda table: table.with_columns(VALUE * 3)
    snapshot = afresh(totals("prices", series=["JP", "DE"], start="2019-01"))
    linked = series_of(snapshot, "prices", "JP")
    assert {month: linked[month] for month in whole} == whole
    assert min(linked) == "2019-01"
    assert linked["2020-12"] == pytest.approx(linked["2021-01"], rel=0.03)
    assert noted(snapshot, "early months of JP")


def test_a_further_source_may_be_empty(services, fetched):
    services.empty.add("DF_INDSERV")
    snapshot = fetched(totals("production"))
    assert warned(snapshot, "DF_INDSERV sent no data")
    assert noted(snapshot, "no source has IE")


def test_a_key_for_one_series_serves_the_whole_panel(fetched):
    dollar = {"service": "eurostat", "dataset": "ert_bil_eur_m", "key": {"currency": "USD"}}
    for series in ("EU27", ()):
        assert series_of(fetched(totals(own={"dollar": {"sources": [dollar]}}, series=series)), "dollar", "*")


def test_the_only_country_in_a_reply_does_not(services, fetched):
    services.edits["QNEA"] = lambda table: table.filter(COUNTRY="USA")
    assert fetched(totals("gdp")).tables["observations"].filter(variable="gdp").is_empty()


def test_the_running_month_is_the_mean_of_its_days(services, fetched):
    snapshot = fetched(RATES)
    days = services.table("ert_bil_eur_d").filter(PERIOD >= "2026-04", currency="USD")["OBS_VALUE"]
    dollar = series_of(snapshot, "exchange_rate", "US")
    assert dollar["2026-04"] == pytest.approx(days.mean())
    assert dollar["2026-03"] == services.table("ert_bil_eur_m").filter(currency="USD")["OBS_VALUE"][-1]
    assert series_of(snapshot, "exchange_rate", "DE")["2026-04"] == 1
    assert noted(snapshot, "2026-04", "means of the days")


def test_on_the_first_of_a_month_the_days_complete_the_last(services, fetched):
    services.today = date(2026, 4, 1)
    snapshot = fetched(RATES)
    assert {max(series_of(snapshot, "exchange_rate", code)) for code in RATES.series} == {"2026-03"}


def _in_old_currencies(table):
    rate = pl.when((pl.col("geo") == "BG") & (PERIOD < "2026")).then(1.95583)
    rate = rate.when((pl.col("geo") == "HR") & (PERIOD < "2023")).then(7.5345)
    return table.with_columns(VALUE * rate.otherwise(1))


@pytest.mark.parametrize(
    "factors",
    [
        lambda table: table,
        _in_old_currencies,
        lambda table: table.filter((pl.col("geo") != "BG") | (PERIOD >= "2026")),
        lambda table: table.filter(pl.col("geo") != "BG"),
    ],
)
def test_joining_the_euro_is_no_jump(services, fetched, factors):
    services.edits["ert_bil_conv_m"] = factors
    snapshot = fetched(RATES)
    croatia, bulgaria = (series_of(snapshot, "exchange_rate", code) for code in ("HR", "BG"))
    assert (croatia["2022-12"], croatia["2023-01"]) == pytest.approx((1.004, 1))
    assert bulgaria == pytest.approx(dict.fromkeys(croatia, 1))
    assert {request.status for request in services.requests} == {200}


@pytest.mark.parametrize(
    ("dataset", "cost"), [("ert_bil_conv_m", "no values for DE, HR"), ("ert_bil_eur_m", "do without")]
)
def test_rates_need_both_monthly_tables(services, fetched, dataset, cost):
    services.empty.add(dataset)
    assert warned(fetched(RATES), f"{dataset} sent no data", cost)


def test_a_quarter_is_stored_from_three_months_after_its_end(services, fetched):
    quarters = services.table("QNEA").filter(COUNTRY="FRA", INDICATOR="B1GQ")
    value = dict(quarters.select("TIME_PERIOD", "OBS_VALUE").rows())
    gdp = series_of(fetched(totals("gdp")), "gdp", "FR")
    assert [gdp[f"2026-0{month}"] for month in (2, 3, 4)] == [
        value[q] for q in ("2025-Q3", "2025-Q4", "2025-Q4")
    ]
    assert gdp["2022-01"] == value["2021-Q3"]


def test_a_late_or_zero_quarter_leaves_the_one_before(services, fetched):
    services.edits["QNEA"] = lambda table: table.with_columns(VALUE * (PERIOD != "2025-Q4"))
    snapshot = fetched(totals("gdp", series=["FR"]))
    gdp = series_of(snapshot, "gdp", "FR")
    assert gdp["2026-04"] == gdp["2026-02"] > 0
    assert noted(snapshot, "lacks the newest quarter for FR")


def test_a_quarterly_target_is_refused(fetched):
    with pytest.raises(ServiceError, match="Choose a monthly key"):
        fetched(totals(source={"service": "imf", "dataset": "IMF.STA,QNEA", "key": ".B1GQ.Q.SA.XDC.Q"}))


@given(st.sets(st.integers(0, 15), min_size=1), st.dates(date(2020, 1, 1), date(2025, 1, 1)))
def test_no_month_holds_a_quarter_that_was_not_yet_known(quarters, today):
    """Returns quarters, each of whose value is its last month."""
    start = parse_month("2020-01")
    rows = [("DE", f"{2020 + q // 4}-Q{q % 4 + 1}", start + 3 * q + 2, None) for q in quarters]
    for month, value in as_months(pl.DataFrame(rows, SERIES, orient="row"), start, today)[
        "month", "value"
    ].rows():
        assert month <= month_of(today)
        assert value == max(end for _, _, end, _ in rows if end + 3 <= month)
