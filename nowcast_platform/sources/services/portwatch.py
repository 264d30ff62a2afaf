"""Asks IMF PortWatch, an ArcGIS service, for the tonnes that pass through each country's ports by day."""

import json
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.reference.countries import country_code
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.protocol import ChangedError, Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import SERIES
from nowcast_platform.sources.services.spool import HOUR
from nowcast_platform.targets.indicators import Source

_PAGE_ROWS = 1000
_MOST_PAGES = 500
_LONGEST_LAG = timedelta(7)  # One weekly update.
_GROUPS = {"998": "EU27_2020", "WLD": "WORLD"}
_NEEDS_A_TOKEN = (498, 499)
_NEWEST_DAY = [{"statisticType": "max", "onStatisticField": "date", "outStatisticFieldName": "newest"}]


class Page(NamedTuple):
    rows: list[dict[str, Any]]
    has_more: bool

    @property
    def may_go_on(self) -> bool:
        """Returns whether to ask for another page. A full one does not always say that more follow."""
        return self.has_more or len(self.rows) >= _PAGE_ROWS


class PortWatch(SeriesClient):
    """PortWatch takes a dataset for a layer, and a key for places and a field: `DEU+NLD.import`."""

    service = Service(
        "portwatch",
        "PortWatch",
        "https://services9.arcgis.com/weJ1QsnbMYJlCHdG/arcgis/rest/services",
        pace=1.0,
        stamp_rest=6 * HOUR,
    )

    def stamp(self, source: Source) -> str | None:
        url = self._url(source, where="1=1", outStatistics=json.dumps(_NEWEST_DAY))
        rows = self._load_stamp(url, parse_page).rows
        return json.dumps(rows[0]) if rows else None

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        places, _, field = str(source.key).partition(".")
        if not places or not field:
            raise ChangedError(f"PortWatch needs a key such as DEU+NLD.import, not {source.key!r}.")
        codes = ",".join(f"'{code}'" for code in places.split("+"))
        query = {
            "where": f"ISO3 IN ({codes}) AND date >= DATE '{format_month(start)}-01'",
            # Imports and exports ask alike, so that the second is served from the first one's replies.
            "outFields": ",".join(dict.fromkeys(["ISO3", "date", "import", "export", field])),
            "orderByFields": "ISO3,date",
            "resultRecordCount": _PAGE_ROWS,
        }
        rows: list[dict[str, Any]] = []
        is_promised = False
        for _ in range(_MOST_PAGES):
            url = self._url(source, **query, resultOffset=len(rows))
            page = self._load(url, parse_page, self._reuse(source), keep=partial(self._is_whole, source))
            rows += page.rows
            if page.rows and page.may_go_on:
                is_promised = page.has_more
                continue
            if (is_promised and not page.rows) or self._ends_early(source, rows):
                raise ServiceError(f"PortWatch's reply for {source.key} was cut off after {len(rows)} rows.")
            return as_series(rows, field)
        raise ServiceError(f"PortWatch sent over {_MOST_PAGES} pages for {source.key}. Name fewer places.")

    def _is_whole(self, source: Source, page: Page) -> bool:
        return bool(page.rows) and (page.may_go_on or not self._ends_early(source, page.rows))

    def _ends_early(self, source: Source, rows: list[dict[str, Any]]) -> bool:
        """Returns whether the last row is well before the layer's newest day. Idle days have rows too."""
        newest = _day(json.loads(self.stamp(source) or "{}").get("newest"))
        last = _day(rows[-1].get("date")) if rows else None
        return bool(newest and last and newest - last > _LONGEST_LAG)

    def _url(self, source: Source, **query: object) -> str:
        parameters = urlencode(query | {"returnGeometry": "false", "f": "json"}, quote_via=quote)
        return f"{self.connection.base}/{source.dataset}/FeatureServer/0/query?{parameters}"


def _day(value: object) -> date | None:
    with suppress(ValueError, OverflowError):
        if isinstance(value, int | float):
            return date(1970, 1, 1) + timedelta(milliseconds=value)
        return date.fromisoformat(str(value))
    return None


def parse_page(body: bytes) -> Page:
    """Reads a page. Errors come as 200, and even "Invalid URL" passes: only a demand for a token is final."""
    if not body:
        return Page([], has_more=False)
    try:
        reply = json.loads(body)
        if error := reply.get("error"):
            cause = f"error {error['code']}, {str(error.get('message'))[:200]!r}"
            if error["code"] in _NEEDS_A_TOKEN:
                raise ChangedError(f"PortWatch now asks for a token ({cause}).")
            raise TransientError(f"it sent {cause}")
        return Page(
            [dict(row["attributes"]) for row in reply["features"]], bool(reply.get("exceededTransferLimit"))
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise TransientError(f"it sent no table, but {Reply(200, body)}") from None


def as_series(rows: list[dict[str, Any]], field: str) -> pl.DataFrame:
    """Returns the series. ArcGIS writes a date as text, or as milliseconds since 1970."""
    if not rows:
        return pl.DataFrame(schema=SERIES)
    try:
        table = pl.DataFrame(rows, infer_schema_length=None).select("ISO3", "date", field)
        is_counted = table.schema["date"].is_numeric()
        day = pl.from_epoch("date", "ms").dt.date() if is_counted else pl.col("date").str.to_date("%Y-%m-%d")
        names = {code: _GROUPS.get(code) or country_code(code) or code for code in table["ISO3"].drop_nulls()}
        table = table.select(series=pl.col("ISO3").replace(names), period=day, value=field, flag=None)
        table = table.cast(SERIES)
    except (pl.exceptions.PolarsError, AttributeError):
        raise ChangedError(f"PortWatch's rows do not hold ISO3, a date and a number named {field}.") from None
    key = ["series", "period"]
    return table.drop_nulls(key).unique(key, keep="last").sort(key)
