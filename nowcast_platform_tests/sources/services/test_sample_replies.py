"""Tests the clients against replies that others recorded from the services, which lie beside the checkout."""

import json

import polars as pl
import pytest

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.services import sdmx_structures
from nowcast_platform.sources.services.comtrade import CODES, parse_page, parse_releases, parse_reporters
from nowcast_platform.sources.services.sdmx_csv import as_series, parse_csv
from nowcast_platform.targets.catalog import load_target, target_names
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.real_data import SHARED, needs_real_data
from nowcast_platform_tests.sources.services.targets import products, series_of, totals

pytestmark = needs_real_data
DATA = "/2.1/data/"


def sample(name):
    return (SHARED / "services" / "responses" / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("eurostat/data_apro_mk_cola.csv", ("D3200", "2022", None, "C")),
        ("eurostat/comext_ds045409.csv", ("1.VALUE_IN_EUROS", "2023-03", 11135, None)),
        ("not-recorded/eurostat_prc_hicp_minr.csv", ("AT", "2026-09", 103.81, "e")),
        ("oecd/data_prices_all.csv", ("UK", "2026-06", 2.8, None)),
        ("not-recorded/imf_v3_qnea.csv", ("US", "2020-Q2", 19636731000000, None)),
    ],
)
def test_every_row_of_a_table_is_read(name, row):
    rows = as_series(parse_csv(sample(name)), name)
    assert len(rows) == len(sample(name).splitlines()) - 1
    assert row in rows.rows()


@pytest.mark.parametrize("name", ["eurostat_empty_200.csv", "imf_v3_qnea_empty.csv"])
def test_empty_tables(name):
    assert as_series(parse_csv(sample(f"not-recorded/{name}")), name).is_empty()


def test_a_gzip_file_from_the_queue(services, fetched):
    services.fail(Answer(200, sample("eurostat/async_queued_200.xml")), DATA)
    services.fail(
        Answer(200, sample("not-recorded/eurostat_async_status_processing.xml")), "/status/2dca129b", 1
    )
    services.fail(Answer(200, sample("not-recorded/eurostat_async_status_available.xml")), "/status/2dca129b")
    services.fail(Answer(200, sample("eurostat/comext_ds045409.csv.gz")), "/async/data/2dca129b")
    snapshot = fetched(totals(series=()))
    assert series_of(snapshot, "target", "1.VALUE_IN_EUROS")["2023-03"] == 11135
    assert sample("eurostat/comext_ds045409.csv") in snapshot.replies.values()


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("eurostat/too_big_413.xml", 413, "too big"),
        ("eurostat/data_apro_mk_cola.csv.gz", 200, "periods such as 2022"),
        ("eurostat/data_nama_10_gdp_structured.xml", 200, "no table"),
        ("eurostat/jsonstat_prc_hicp_minr.json", 200, "no table"),
        ("not-recorded/eurostat_bad_code_400.xml", 400, "not allowed: GEO=EU27"),
        ("eurostat/eurostat_time_period_400.xml", 400, "sent no data"),
        ("comtrade/invalid_key_401.json", 401, "rejected the key"),
        ("comtrade/bad_period_400.json", 400, "The field period is invalid"),
        ("comtrade/too_many_periods_400.json", 400, "Maximum number of periods"),
        ("comtrade/rate_limited_429.json", 429, "Rate limit is exceeded"),
        ("comtrade/count_only_ag4.json", 200, "no trade figures"),
        ("comtrade/data_empty.json", 200, "no monthly trade"),
    ],
)
def test_a_reply_without_usable_data_is_explained(services, key, fetched, name, status, message):
    is_comtrade = name.startswith("comtrade")
    services.fail(Answer(status, sample(name)), "/v1/get/" if is_comtrade else DATA)
    with pytest.raises(ServiceError, match=message):
        fetched(products() if is_comtrade else totals())


def test_structures():
    stamp = sdmx_structures.dataflow_stamp(sample("eurostat/dataflow_lfsa_egai2d.xml"))
    assert stamp == "2026-01-09T23:00:00+0100 2026-01-09T23:00:00+0100 2024 300970"
    oecd = sdmx_structures.constraint(sample("oecd/contentconstraint_other_flow.xml"))
    assert (oecd.stamp, oecd.codes["fin_type"]) == ("2023-10-16T14:33:16.13Z 1.0 48", ["BONDS", "LOANS"])
    assert "DEU" in sdmx_structures.constraint(sample("imf/v21_availableconstraint_cpi.xml")).codes["country"]


@pytest.mark.parametrize(
    "name", ["data_china_2010_total", "preview_hs4_totals", "data_ag4_truncated_with_breakdowns"]
)
def test_comtrade_totals(name):
    body = sample(f"comtrade/{name}.json")
    rows = json.loads(body)["data"]
    whole = [
        row for row in rows if (row["motCode"], row["partner2Code"], row["customsCode"]) == (0, 0, "C00")
    ]
    page = parse_page(body)
    assert page.rows["product", "value"].rows() == [(row["cmdCode"], row["primaryValue"]) for row in whole]
    assert page.sent == len(rows)
    assert (len(whole) < len(rows)) == ("breakdowns" in name)


def test_comtrade_releases():
    assert "1463323953" in parse_releases(sample("comtrade/availability_getda.json"))[757, "2023"]


def test_the_country_codes_are_the_uns():
    listed = parse_reporters(sample("comtrade/reference_reporters.json"))
    assert {country: listed["S19" if country == "TWN" else country] for country in CODES} == CODES


def test_the_built_in_eurostat_keys_name_valid_codes():
    valid = set(
        pl.read_csv(sample("not-recorded/eurostat_valid_codes.csv"), infer_schema=False)[:, :3].rows()
    )
    of_volumes = pl.read_csv(sample("eurostat/valid_codes_of_volume_tables.csv")).rows()
    valid |= {(dataset, name, code) for dataset, name, codes in of_volumes for code in codes.split()}
    indicators = [indicator for name in target_names() for indicator in load_target(name).indicators.values()]
    sources = [
        source for indicator in indicators for source in indicator.sources if source.service == "eurostat"
    ]
    named = {(source.dataset.upper(), *pair) for source in sources for pair in source.key.items()}
    assert named
    assert named <= valid
