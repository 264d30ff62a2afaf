"""Answers as Eurostat, the OECD and the IMF do. `state` is the FakeServices."""

import gzip
import math
import re
import uuid

import polars as pl

from nowcast_platform_tests.fake_services import sdmx_messages
from nowcast_platform_tests.fake_services.datasets import DATASETS
from nowcast_platform_tests.fake_services.exchange import Answer, Refusal

CSV = "application/vnd.sdmx.data+csv;version=1.0.0"
OECD_THROTTLED = "You have exceeded the number of requests currently permitted in the OECD Data API."
_SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_OECD_FLOWS = {
    "OECD.SDD.TPS,DSD_IMTS@DF_IMTS",
    "OECD.SDD.STES,DSD_STES@DF_INDSERV",
    "OECD.SDD.TPS,DSD_PRICES@DF_PRICES_ALL",
    "OECD.SDD.TPS,DSD_PRICES_COICOP2018@DF_PRICES_C2018_ALL",
}


def eurostat(state, request):
    if job := re.fullmatch(r"1\.0/async/(status|data)/(.+)", request.path):
        return queue(state, *job.groups())
    found = re.fullmatch(r"sdmx/2\.1/(?:data/([^/]+)/([^/]+)|(\w+)/ESTAT/([^/]+)/latest)", request.path)
    name = (found[1] or found[4]).lower() if found else None
    if name not in DATASETS:
        raise fault(404, 100, f"ERR_NOT_FOUND_2: {name} is not available for dissemination.")
    table = state.table(name)
    if found[3] == "dataflow":
        latest = table["TIME_PERIOD"].max()
        return sdmx_messages.dataflow(
            name.upper(), UPDATE_DATA=state.updated(name), OBS_PERIOD_OVERALL_LATEST=latest
        )
    if found[3] == "datastructure":
        return sdmx_messages.data_structure(name.upper(), table.columns[:-2])
    if found[3] == "contentconstraint":
        return sdmx_messages.constraint(name.upper(), "ESTAT", "1.0", table, state.updated(name))
    if found[3] or request.query.get("format") != "SDMX-CSV":
        raise fault(400, 140, "This stand-in serves only SDMX-CSV.")
    return _eurostat_data(state, request, name, found[2])


def _eurostat_data(state, request, name, key):
    table = state.table(name)
    _allow(request, "format", "startPeriod", "endPeriod", "compressed")
    codes = _codes(table, key, fault(400, 140, "INVALID_QUERY_NB_FILTERS"))
    for dimension, asked in codes.items():
        if unknown := set(asked) - set(table[dimension].unique()):
            raise fault(400, 150, f"INVALID_QUERY_DIMENSION_VALUE: {dimension.upper()}={min(unknown)}.")
    if _matching(table, {}, request.query).is_empty():
        raise fault(
            400, 150, f"INVALID_QUERY_DIMENSION_VALUE: TIME_PERIOD: >={request.query['startPeriod']}."
        )
    rows = _matching(table, codes, request.query)
    cells = math.prod(column.n_unique() for column in rows.drop("OBS_VALUE"))
    if cells > state.max_cells:
        raise fault(
            413, 413, f"EXTRACTION_TOO_BIG: estimated {cells} rows, max authorised is {state.max_cells}"
        )
    newest = pl.col("TIME_PERIOD") == table["TIME_PERIOD"].max()
    rows = rows.select(
        pl.lit(f"ESTAT:{name.upper()}(1.0)").alias("DATAFLOW"),
        pl.lit("01/01/26 11:00:00").alias("LAST UPDATE"),
        pl.all(),
        OBS_FLAG=pl.when(newest).then(pl.lit("p")),
        CONF_STATUS=None,
    )
    body = rows.head(0 if name in state.empty else len(rows)).write_csv(line_terminator="\r\n").encode()
    answer = Answer(
        200, gzip.compress(body) if state.gzipped or request.query.get("compressed") else body, CSV
    )
    return enqueued(state, answer) if state.queued else answer


def enqueued(state, answer):
    job = str(uuid.uuid4())
    state.jobs[job] = (["PROCESSING", "AVAILABLE"], answer)
    return _envelope(f"<queued><id>{job}</id><status>SUBMITTED</status></queued>")


def queue(state, step, job):
    statuses, answer = state.jobs.get(job, (["UNKNOWN_REQUEST"], None))
    if step == "status":
        status = statuses.pop(0) if len(statuses) > 1 else statuses[0]
        return _envelope(f"<status><key>{job}</key><status>{status}</status></status>")
    if statuses != ["AVAILABLE"]:
        raise fault(404, 100, "DATA_NOT_YET_AVAILABLE")
    return answer


def oecd(state, request):
    stamp = re.fullmatch(r"contentconstraint/([^/]+)/CR_A_([^/]+)/", request.path)
    found = stamp or re.fullmatch(r"data/([^,/]+),([^,/]+)(?:,([^/]*))?/([^/]+)", request.path)
    if not found or f"{found[1]},{found[2]}" not in _OECD_FLOWS:
        raise Refusal(404, "Could not find Dataflow and/or DSD related with this data request")
    name = found[2].partition("@")[2]
    table, version = state.table(name), state.versions.get(name, DATASETS[name].version)
    if stamp:
        return sdmx_messages.constraint(found[2], found[1], version, table, state.updated(name))
    if found[3] and found[3] != version:
        raise Refusal(404, "Could not find Dataflow and/or DSD related with this data request")
    _allow(request, "format", "startPeriod", "endPeriod")
    if request.query.get("format") != "csvfile":
        return Answer(200, "<GenericData/>", "application/xml")
    rows = _matching(
        table, _codes(table, found[4], Refusal(422, "Not enough key values in query")), request.query
    )
    if rows.is_empty() or name in state.empty:
        raise Refusal(404, "NoRecordsFound")
    flow = pl.lit(f"{found[1]}:{found[2]}({version})").alias("DATAFLOW")
    rows = rows.select(flow, pl.all(), OBS_STATUS=pl.lit("A"), UNIT_MULT=9 * (name == "DF_IMTS"), DECIMALS=2)
    return Answer(200, rows.sample(fraction=1, shuffle=True, seed=0).write_csv(), CSV)


def imf(state, request):
    found = re.fullmatch(r"data/(IMF\.STA,QNEA|IMF\.RES,PCPS)(?:,[0-9.]+)?/([^/]+)", request.path)
    if not found:
        raise Refusal(404, "No such dataflow")
    (agency, name), key = found[1].split(","), found[2]
    if not key.strip("."):
        raise Refusal(403, "Forbidden")
    _allow(request, "detail", "startPeriod", "endPeriod")
    if request.headers.get("Accept") != CSV:
        return Answer(200, "<StructureSpecificData/>", "application/xml")
    table = state.table(name)
    rows = _matching(table, _codes(table, key, Refusal(400, "Wrong key")), request.query)
    rows = rows.select(pl.lit(f"{agency}:{name}({DATASETS[name].version})").alias("DATAFLOW"), pl.all())
    return Answer(200, rows.head(0 if name in state.empty else len(rows)).write_csv(), CSV)


def _codes(table, key, refusal):
    dimensions, positions = table.columns[:-2], key.split(".")
    if key != "all" and len(positions) != len(dimensions):
        raise refusal
    return {} if key == "all" else {d: p.split("+") for d, p in zip(dimensions, positions, strict=True) if p}


def _matching(table, codes, query):
    within = pl.col("TIME_PERIOD").is_between(
        pl.lit(query.get("startPeriod", "0")), pl.lit(query.get("endPeriod", "9999"))
    )
    return table.filter(within, *(pl.col(dimension).is_in(asked) for dimension, asked in codes.items()))


def _allow(request, *parameters):
    if unknown := set(request.query) - set(parameters):
        raise Refusal(400, f"Unknown parameter {min(unknown)}")


def _envelope(content):
    body = f'<env:Envelope xmlns:env="{_SOAP}"><env:Body>{content}</env:Body></env:Envelope>'
    return Answer(200, body, "application/xml")


def fault(status, code, text):
    body = (
        f'<S:Fault xmlns:S="{_SOAP}"><faultcode>{code}</faultcode><faultstring>{text}</faultstring></S:Fault>'
    )
    return Refusal(status, body, "application/xml")
