"""Asks UN Comtrade: the preview without a key, the full service with one."""

import json
import math
import os
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.services.client import Client, Visit
from nowcast_platform.sources.services.protocol import (
    ChangedError,
    OutageError,
    Reply,
    Service,
    TransientError,
)
from nowcast_platform.sources.services.spool import DAY, HOUR, Reuse, digest

KEY_VARIABLE = "COMTRADE_API_KEY"
PREVIEW_CAP, KEYED_CAP = 500, 100_000
_KEYED_PACE = 2.0
_PREVIEW_PERIODS = 12
_TOTALS = {"partner2Code": "0", "customsCode": "C00", "motCode": "0"}
"""The codes of totals. Others break them down by consignment, customs procedure and mode of transport."""
_ROWS = pl.Schema(
    {"period": pl.String, "reporter": pl.Int64, "partner": pl.Int64, "flow": pl.String, "product": pl.String}
    | {"value": pl.Float64, "product_label": pl.String}
)

Releases = dict[tuple[int, str], str]
"""The stamp of each reporter and period that Comtrade holds."""
CODES = {
    "ARE": 784, "AUS": 36, "AUT": 40, "BEL": 56, "BGR": 100, "BRA": 76, "CAN": 124, "CHE": 757, "CHN": 156,
    "CYP": 196, "CZE": 203, "DEU": 276, "DNK": 208, "ESP": 724, "EST": 233, "FIN": 246, "FRA": 251,
    "GBR": 826, "GRC": 300, "HKG": 344, "HRV": 191, "HUN": 348, "IDN": 360, "IND": 699, "IRL": 372,
    "ITA": 380, "JPN": 392, "KOR": 410, "LTU": 440, "LUX": 442, "LVA": 428, "MEX": 484, "MLT": 470,
    "MYS": 458, "NLD": 528, "NOR": 579, "POL": 616, "PRT": 620, "ROU": 642, "RUS": 643, "SAU": 682,
    "SGP": 702, "SVK": 703, "SVN": 705, "SWE": 752, "THA": 764, "TUR": 792, "USA": 842, "VNM": 704,
    "TWN": 490,  # "Other Asia, not elsewhere specified"
}  # fmt: skip
"""Comtrade's numbers, by ISO3, for the built-in targets' countries. Others are looked up in its list.

They are ISO's numbers, but for CHE, FRA, IND, NOR, TWN and USA.
"""


def api_key() -> str:
    return os.environ.get(KEY_VARIABLE, "").strip()


class Page(NamedTuple):
    rows: pl.DataFrame
    sent: int
    """The rows in the reply, with the breakdowns."""
    claimed: int


@dataclass(frozen=True)
class Query:
    period: str
    """The year as `YYYY`, or the month as `YYYYMM`."""
    reporters: tuple[int, ...]
    partners: tuple[int, ...]
    products: str
    flows: tuple[str, ...] = ("M", "X")

    def halves(self) -> list["Query"]:
        for name in ("reporters", "partners", "flows"):
            codes = getattr(self, name)
            if half := len(codes) // 2:
                return [replace(self, **{name: part}) for part in (codes[:half], codes[half:])]
        return []


class Comtrade(Client):
    service = Service("comtrade", "UN Comtrade", "https://comtradeapi.un.org", pace=3.0, stamp_rest=6 * HOUR)

    def __init__(self, visit: Visit) -> None:
        key = api_key()
        if not (key.isascii() and key.isprintable()):
            raise ServiceError(f"{KEY_VARIABLE} holds characters that no UN Comtrade key has. Copy it again.")
        self.has_key = bool(key)
        self.cap = KEYED_CAP if key else PREVIEW_CAP
        if key:
            self.service = replace(self.service, pace=_KEYED_PACE)
            self.headers = {"Ocp-Apim-Subscription-Key": key}
        super().__init__(visit, secret=key)

    def codes(self, countries: Iterable[str]) -> dict[str, int]:
        """Returns Comtrade's number for each ISO3 code."""
        countries, known = list(countries), CODES
        if not set(countries) <= set(known):
            url = f"{self.connection.base}/files/v1/app/reference/Reporters.json"
            known = self._load(url, parse_reporters, Reuse(after=time.time() - 30 * DAY), keep=bool) | CODES
        if unknown := [country for country in countries if country not in known]:
            raise ChangedError(f"UN Comtrade knows no country {unknown[0]}. Correct the target's sources.")
        return {country: known[country] for country in countries}

    def releases(self, reporters: Sequence[int], periods: Sequence[str]) -> Releases:
        """Returns the releases, or none if the service does not say."""
        releases: Releases = {}
        step = max(len(periods), 1) if self.has_key else _PREVIEW_PERIODS
        for first in range(0, len(periods), step):
            path = f"{'data' if self.has_key else 'public'}/v1/getDa/C/{_frequency(periods[0])}/HS"
            filters = f"reporterCode={_joined(reporters)}&period={_joined(periods[first : first + step])}"
            url = f"{self.connection.base}/{path}?{filters}"
            releases |= self._load_stamp(url, parse_releases)
            if url in self.failed_stamps:
                return {}
        return releases

    def rows(self, query: Query, releases: Releases, *, settled: bool) -> pl.DataFrame:
        """Returns each total once. A period is asked for again when Comtrade releases it anew.

        With no list of releases to go by, only the periods that are not yet settled are.
        """
        stamp = "".join(releases.get((reporter, query.period), "") for reporter in query.reporters)
        reuse = Reuse(stamp) if releases else Reuse(None, after=0 if settled else self.visit.began)
        # An empty reply is believed only where the releases agree that there is nothing.
        expects_nothing = bool(releases) and not stamp
        page = self._load(self._url(query), parse_page, reuse, keep=lambda p: p.sent > 0 or expects_nothing)
        if page.sent < self.cap and page.sent >= page.claimed:
            return page.rows.filter(
                pl.col("period") == query.period,
                pl.col("reporter").is_in(query.reporters),
                pl.col("partner").is_in(query.partners),
                pl.col("flow").is_in(query.flows),
            )
        if not query.halves():
            raise ServiceError(
                f"UN Comtrade cut off even its reply for one partner and flow in {query.period}, "
                f"at {page.sent} rows. Check the limits of {KEY_VARIABLE}, or try again later."
            )
        return pl.concat([self.rows(half, releases, settled=settled) for half in query.halves()])

    def _url(self, query: Query) -> str:
        path = f"{'data/v1/get' if self.has_key else 'public/v1/preview'}/C/{_frequency(query.period)}/HS"
        filters = {
            "reporterCode": _joined(query.reporters),
            "period": query.period,
            "partnerCode": _joined(query.partners),
            "cmdCode": query.products,
            "flowCode": _joined(query.flows),
            **_TOTALS,
            "maxRecords": self.cap,
            **({} if query.products == "TOTAL" else {"includeDesc": "true"}),
        }
        return f"{self.connection.base}/{path}?{'&'.join(f'{name}={v}' for name, v in filters.items())}"

    def _content(self, url: str, reply: Reply) -> bytes:
        if reply.status == 401 and self.has_key:
            raise ServiceError(
                f"UN Comtrade rejected the key in {KEY_VARIABLE} (HTTP 401); it deletes idle keys. "
                "Renew it, or unset it: the trade weights need none."
            )
        if reply.status == 403 and b"quota" in reply.body.lower():
            wait = reply.retry_after or _countdown(reply.body)
            when = f"in {math.ceil(wait / 60)} minutes" if wait else "tomorrow"
            raise OutageError(
                f"UN Comtrade's quota is spent. Run again {when}: the fetch resumes where it stopped."
            )
        return super()._content(url, reply)


def stamp_of(releases: Releases) -> str | None:
    return digest(str(sorted(releases.items()))) if releases else None


def parse_page(body: bytes) -> Page:
    try:
        message = _message(body)
        totals = [
            (
                str(row["period"]),
                int(row["reporterCode"]),
                int(row["partnerCode"]),
                row["flowCode"],
                str(row["cmdCode"]),
                float(row["primaryValue"]),
                row.get("cmdDesc"),
            )
            for row in message["data"]
            if row["primaryValue"] is not None and _is_total(row)
        ]
        rows = pl.DataFrame(totals, schema=_ROWS, orient="row").filter(pl.col("value").is_finite())
        once = rows.unique(_ROWS.names()[:-2], keep="first", maintain_order=True)
        return Page(once, len(message["data"]), int(message.get("count") or 0))
    except (ValueError, LookupError, TypeError, pl.exceptions.PolarsError):
        raise TransientError(f"it sent no trade figures, but {Reply(200, body)}") from None


def parse_releases(body: bytes) -> Releases:
    try:
        rows = _message(body)["data"]
        fields = ("lastReleased", "datasetChecksum", "totalRecords")
        stamps = [(int(r["reporterCode"]), str(r["period"]), str([r.get(f) for f in fields])) for r in rows]
    except (ValueError, LookupError, TypeError) as error:
        if body and isinstance(error, json.JSONDecodeError):
            raise TransientError(f"it sent no list of releases, but {Reply(200, body)}") from None
        return {}
    return {(reporter, period): stamp for reporter, period, stamp in sorted(stamps)}


def _message(body: bytes) -> dict[str, Any]:
    message = json.loads(body)
    if not isinstance(message["data"], list) or message.get("error"):
        raise ValueError
    return message


def _countdown(body: bytes) -> int:
    """Returns the seconds in such words as `replenished in 00:21:48`."""
    found = re.search(rb"(\d+):(\d\d):(\d\d)", body)
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3]) if found else 0


def _is_total(row: dict[str, Any]) -> bool:
    return all(row.get(name) is None or str(row[name]) == total for name, total in _TOTALS.items())


def _frequency(period: str) -> str:
    return "A" if len(period) == len("YYYY") else "M"


def _joined(codes: Iterable[object]) -> str:
    return ",".join(map(str, codes))


def parse_reporters(body: bytes) -> dict[str, int]:
    """Returns the numbers by ISO3, without former states, which share a code with their successors."""
    try:
        return {
            entry["reporterCodeIsoAlpha3"]: int(entry["reporterCode"])
            for entry in json.loads(body)["results"]
            if entry.get("reporterCodeIsoAlpha3") and not entry.get("entryExpiredDate")
        }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise TransientError("its list of countries was unreadable") from None
