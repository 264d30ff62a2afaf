"""Answers as Comext does. `state` is the FakeServices."""

import json
import math
import re
from functools import lru_cache

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, month_of, parse_month
from nowcast_platform.core.panel import long_rows
from nowcast_platform.reference.countries import EU27, EXTRA_EU, INTRA_EU, ISO2_TO_EUROSTAT
from nowcast_platform.sources.simulated.snapshots import by_product
from nowcast_platform.targets.comext_key import COMEXT_CHAPTERS
from nowcast_platform_tests.fake_services import sdmx_messages, sdmx_services
from nowcast_platform_tests.fake_services.exchange import Answer

NAME, FIRST = "DS-045409", parse_month("2015-01")
PROMPT_REPORTERS = ("EE", "FI", "PT")
"""They publish their trade inside the EU as early as the rest."""
_HEADINGS = {"8703": 0.6, "8708": 0.3, "87SS": 0.1, "7108": 0.7, "7113": 0.3}
"""Their shares of their chapters."""
_SECRET = "00"
_CODE_LISTS = {
    "CXT_NC": {
        "TOTAL": "Total",
        **{chapter: f"SIMULATED CHAPTER {chapter}" for chapter in (*COMEXT_CHAPTERS, "77", "98")},
        "8703": "Simulated cars(2002-2500);Simulated older cars(1988-2001)",
        "8708": "Simulated car parts",
        "8799": "Simulated heading that the dataset refuses",
        "87SS": "Confidential trade of chapter 87",
        "7108": "Simulated gold",
        "7113": "Simulated jewellery",
    },
    "CXT_FREE_ISO": {"US": "United States", "GB": "United Kingdom", "GR": "Greece", "XS": "Simulated Serbia"},
}
_MEMBERS = [{"EL": "GR"}.get(code, code) for code in EU27]
_VALID = {
    "freq": ["M"],
    "reporter": _MEMBERS,
    "partner": [*_MEMBERS, INTRA_EU, EXTRA_EU, "US", "GB", "NA", "XS"],
    "product": ["TOTAL", *COMEXT_CHAPTERS, *_HEADINGS],
    "flow": ["1", "2"],
    "indicators": ["VALUE_IN_EUROS"],
}
_ALL_CODES, _MOST_CODES, _QUEUED_FROM = 37_069, 50, 500_000


def comext(state, request):
    if job := re.fullmatch(r"1\.0/async/(status|data)/(.+)", request.path):
        return sdmx_services.queue(state, *job.groups())
    last = month_of(state.today) - 2 - (state.today.day < 16)
    if request.path == f"sdmx/2.1/dataflow/ESTAT/{NAME}/latest":
        updated = f"{format_month(last + 2)}-16T11:00:{state.revisions['comext']:02}+0100"
        return sdmx_messages.dataflow(NAME, UPDATE_DATA=updated)
    if labels := _CODE_LISTS.get(request.path.removeprefix("sdmx/2.1/codelist/ESTAT/")):
        message = {"version": "2.0", "class": "dimension", "category": {"label": labels, "index": [*labels]}}
        return Answer(200, json.dumps(message), "application/json")
    if not request.path.startswith(f"sdmx/2.1/data/{NAME}/"):
        raise sdmx_services.fault(404, 100, "ERR_NOT_FOUND_2: not available for dissemination.")
    return _data(state, request, last)


def _data(state, request, last):
    positions = request.path.rpartition("/")[2].split(".")
    if len(positions) != len(_VALID):
        raise sdmx_services.fault(400, 140, "INVALID_QUERY_NB_FILTERS")
    key = {
        name: codes.split("+") if codes else _VALID[name]
        for name, codes in zip(_VALID, positions, strict=True)
    }
    for name, codes in key.items():
        if unknown := set(codes) - set(_VALID[name]):
            text = f"INVALID_QUERY_DIMENSION_VALUE: values not allowed: {name.upper()}={min(unknown)}."
            raise sdmx_services.fault(400, 150, text)
    first, end = request.query.get("startPeriod", format_month(FIRST)), request.query.get("endPeriod", "9999")
    cells = math.prod(map(len, key.values())) * (last - parse_month(first) + 1)
    if cells * (1 if positions[3] else _ALL_CODES / len(key["product"])) > state.max_cells:
        raise sdmx_services.fault(413, 413, f"EXTRACTION_TOO_BIG: max authorised is {state.max_cells}")
    rows = pl.concat(
        _published(reporter, partner, flow, last, state.revisions["comext"])
        for reporter in key["reporter"]
        for partner in key["partner"]
        for flow in key["flow"]
    )
    rows = state.edits.get("comext", lambda table: table)(rows).filter(
        pl.col("product").is_in(key["product"]), pl.col("TIME_PERIOD").is_between(pl.lit(first), pl.lit(end))
    )
    preamble = {"DATAFLOW": f"ESTAT:{NAME}(1.0)", "LAST UPDATE": "01/01/26 11:00:00", "freq": "M"}
    rows = rows.select(*(pl.lit(text).alias(name) for name, text in preamble.items()), pl.all())
    body = rows.head(0 if "comext" in state.empty else len(rows)).write_csv(line_terminator="\r\n").encode()
    # The real service cuts off a request for many products, after a long wait.
    answer = Answer(200, body, sdmx_services.CSV, sent_bytes=0 if len(key["product"]) > _MOST_CODES else None)
    is_queued = state.queued or cells >= _QUEUED_FROM or len(key["reporter"]) > 1
    return sdmx_services.enqueued(state, answer) if is_queued else answer


@lru_cache(maxsize=16)
def _published(reporter, partner, flow, last, revisions):
    """Returns a route's rows. No trade has no row, and the total holds secret trade that no chapter does."""
    is_late = partner in (INTRA_EU, *_MEMBERS) and reporter not in PROMPT_REPORTERS
    route = (
        *(ISO2_TO_EUROSTAT.get(code, code) for code in (reporter, partner)),
        {"1": "Import", "2": "Export"}[flow],
    )
    values = by_product(*route, [*COMEXT_CHAPTERS, _SECRET], FIRST, last - is_late)
    values[:, -1] *= 1.01**revisions
    headings = [share * values[COMEXT_CHAPTERS.index(code[:2])] for code, share in _HEADINGS.items()]
    values = np.vstack([values.sum(axis=0), values[:-1], *headings]).round()
    rows = long_rows(pl.Series(_VALID["product"]), FIRST, np.where(values > 0, values, np.nan))
    return rows.select(
        reporter=pl.lit(reporter),
        partner=pl.lit(partner),
        product="series",
        flow=pl.lit(flow),
        indicators=pl.lit("VALUE_IN_EUROS"),
        TIME_PERIOD="month",
        OBS_VALUE=pl.col("value").cast(pl.Int64),
    )
