"""Answers as UN Comtrade does. `state` is the FakeServices."""

import json
import re
from functools import cache

import polars as pl

from nowcast_platform.core.months import month_of, parse_month
from nowcast_platform.features.weights import last_published_year
from nowcast_platform.reference.countries import COUNTRIES
from nowcast_platform.sources.services.comtrade import CODES
from nowcast_platform.sources.simulated import snapshots as simulated
from nowcast_platform_tests.fake_services.exchange import Answer, Refusal

KEY = "simulated-comtrade-key"
_JSON = "application/json"
_NUMBERS = CODES | {code: CODES[country.iso3] for code, country in COUNTRIES.items()}
_FILTERS = ("reporterCode", "period", "partnerCode", "flowCode", "partner2Code", "customsCode", "motCode")
_PRODUCT_LAG = {"USA": 2, "CHN": 3}


def comtrade(state, request):
    if request.path == "files/v1/app/reference/Reporters.json":
        entries = [{"reporterCode": n, "reporterCodeIsoAlpha3": c} for c, n in (CODES | {"NAM": 516}).items()]
        return Answer(200, json.dumps({"results": entries}), _JSON)
    found = re.fullmatch(
        r"(data/v1/get|data/v1/getDa|public/v1/preview|public/v1/getDa)/C/([AM])/HS", request.path
    )
    if not found:
        raise _refusal(404, "Resource not found")
    keyed, frequency = found[1].startswith("data"), found[2]
    if keyed and request.headers.get("Ocp-Apim-Subscription-Key") != KEY:
        raise _refusal(401, "Access denied due to invalid subscription key.")
    if unknown := set(request.query) - {*_FILTERS, "cmdCode", "maxRecords", "includeDesc"}:
        raise _invalid(f"Unknown parameter {min(unknown)}")
    periods = request.query.get("period", "").split(",")
    if not all(re.fullmatch(r"\d{4}" if frequency == "A" else r"\d{6}", period) for period in periods):
        raise _invalid("The field period is invalid")
    rows = _published(state, frequency).filter(pl.col("period").is_in(periods))
    if found[1].endswith("getDa"):
        return _releases(_matching(rows, request.query))
    if len(periods) > (12 if keyed else 1):
        raise _invalid(f"Maximum number of periods is {12 if keyed else 1}")
    return _data(state, request, rows, 100_000 if keyed else 500)


def _data(state, request, rows, cap):
    if state.quota is not None:
        if state.quota <= 0:
            raise _refusal(403, "Out of call volume quota. Quota will be replenished in 00:21:48.")
        state.quota -= 1
    rows = rows.with_columns(partner2Code=0, customsCode=pl.lit("C00"), motCode=0)
    rows = _matching(rows, request.query)
    if request.query.get("cmdCode") != ("TOTAL" if "/A/" in request.path else "AG4"):
        rows = rows.filter(pl.col("cmdCode").is_in(request.query.get("cmdCode", "").split(",")))
    if state.breakdowns or "motCode" not in request.query:
        rows = pl.concat([rows.with_columns(motCode=3200), rows])
    rows = rows.head(0 if "comtrade" in state.empty else min(cap, int(request.query.get("maxRecords", cap))))
    labels = simulated.HEADINGS if request.query.get("includeDesc") == "true" else {"": ""}
    rows = rows.with_columns(cmdDesc=pl.col("cmdCode").replace_strict(labels, default=None))
    return _page(rows.with_columns(classificationCode=pl.lit("H6"), reporterISO=None))


def _releases(rows):
    checksum = pl.col("primaryValue").cast(pl.Int64).sum() % 2**31
    releases = rows.group_by("reporterCode", pl.col("period").cast(pl.Int32)).agg(
        totalRecords=pl.len(), datasetChecksum=checksum, lastReleased=pl.lit("2026-01-01T00:00:00.1234567")
    )
    return _page(releases)


def _published(state, frequency):
    month = month_of(state.today)
    rows = _annual(last_published_year(month)) if frequency == "A" else _monthly(month)
    for reporter, last in state.stopped.items() if frequency == "M" else ():
        rows = rows.filter((pl.col("reporterCode") != _NUMBERS[reporter]) | (pl.col("period") <= last))
    for reporter, period in state.unreported:
        absent = (pl.col("reporterCode") == _NUMBERS[reporter]) & pl.col("period").str.starts_with(period)
        rows = rows.filter(~absent)
    if revisions := state.revisions["comtrade"]:
        newest = (pl.col("period") == rows["period"].max()) & (pl.col("flowCode") == "X")
        rows = rows.with_columns(pl.col("primaryValue") * pl.when(newest).then(1.01**revisions).otherwise(1))
    return rows


@cache
def _annual(last_year):
    table = simulated.bilateral_trade(range(2012, last_year + 1)).rename({"exports": "X", "imports": "M"})
    flows = table.unpivot(["X", "M"], index=["year", "reporter", "partner"], variable_name="flow")
    return _in_comtrade_terms(flows, pl.col("year").cast(pl.String), pl.lit("TOTAL"))


@cache
def _monthly(month):
    table = pl.concat(
        simulated.products(parse_month("2019-01"), month - lag).filter(reporter=reporter)
        for reporter, lag in _PRODUCT_LAG.items()
    ).with_columns(pl.col("flow").replace({"Export": "X", "Import": "M"}))
    return _in_comtrade_terms(table, pl.col("month").str.replace("-", ""), pl.col("product"))


def _in_comtrade_terms(table, period, product):
    return table.select(
        period=period,
        reporterCode=pl.col("reporter").replace_strict(_NUMBERS),
        partnerCode=pl.col("partner").replace_strict(_NUMBERS),
        flowCode="flow",
        cmdCode=product,
        primaryValue="value",
    )


def _matching(rows, query):
    asked = [name for name in _FILTERS if name in query and name in rows]
    return rows.filter(*(pl.col(name).cast(pl.String).is_in(query[name].split(",")) for name in asked))


def _page(rows):
    body = f'{{"elapsedTime":"0.1 secs","count":{len(rows)},"data":{rows.write_json()},"error":""}}'
    return Answer(200, body, _JSON)


def _invalid(text):
    return Refusal(400, json.dumps({"error": text, "details": None}), _JSON)


def _refusal(status, message):
    return Refusal(status, json.dumps({"statusCode": status, "message": message}), _JSON)
