"""Asks Eurostat's SDMX 2.1 service, with its queue and its limit on size."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl

from nowcast_platform.core.errors import ServiceError, listed
from nowcast_platform.core.months import Month, format_month, last_day, month_of
from nowcast_platform.sources.services import sdmx_structures
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.protocol import ChangedError, Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import as_series
from nowcast_platform.sources.services.spool import HOUR, Reuse
from nowcast_platform.targets.indicators import Source

QUEUE_SECONDS = 600.0
_LONGEST_POLL_WAIT = 20.0
_QUEUED = re.compile(rb"<(?:\w+:)?queued>.*?<(?:\w+:)?id>\s*([\w-]+)\s*<", re.DOTALL)
_QUEUE_STATUS = re.compile(rb"<(?:\w+:)?status>\s*([A-Z_]+)\s*<")
_NO_SUCH_PERIOD = re.compile(rb"<faultcode>\s*150\s*<.*TIME_PERIOD", re.DOTALL)
"""How Eurostat says that a table has none of the periods asked for."""

T = TypeVar("T")
Codes = dict[str, list[str]]


class _TooBigError(Exception):
    pass


@dataclass(frozen=True)
class Query:
    key: Codes
    """The codes, in the dataset's order. No codes means all."""
    first: Month
    last: Month | None = None

    def path(self) -> str:
        is_daily = self.key.get("freq") == ["D"]
        path = ".".join("+".join(codes) for codes in self.key.values())
        path += f"?format=SDMX-CSV&startPeriod={format_month(self.first)}{'-01' if is_daily else ''}"
        if self.last is None:
            return path
        return f"{path}&endPeriod={last_day(self.last) if is_daily else format_month(self.last)}"

    def halves(self, valid: Codes, now: Month) -> list["Query"]:
        """Splits by the dimension with the most codes, then by time. Returns nothing if it cannot."""
        matched = {name: codes or valid.get(name, []) for name, codes in self.key.items()}
        name, codes = max(matched.items(), key=lambda item: len(item[1]))
        if half := len(codes) // 2:
            return [replace(self, key=self.key | {name: part}) for part in (codes[:half], codes[half:])]
        last = now if self.last is None else self.last
        middle = (self.first + last) // 2
        return [replace(self, last=middle), replace(self, first=middle + 1)] if self.first < last else []


class Eurostat(SeriesClient):
    service = Service(
        "eurostat",
        "Eurostat",
        "https://ec.europa.eu/eurostat/api/dissemination",
        pace=0.5,
        stamp_rest=HOUR / 12,
    )

    def stamp(self, source: Source) -> str | None:
        url = f"{self._root(source)}/dataflow/ESTAT/{source.dataset}/latest?references=none"
        return self._load_stamp(url, sdmx_structures.dataflow_stamp)

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        order, valid = self._structure(source)
        key = self._checked(source, _key(source, order, valid), valid)
        tables = self._tables(source, Query(key, start), valid)
        filled = [table for table in tables if len(table)] or tables
        return as_series(pl.concat(filled, how="diagonal"), f"Eurostat's {source.dataset}")

    def _root(self, source: Source) -> str:
        base = self.connection.base
        return f"{comext_base(base) if source.dataset.upper().startswith('DS-') else base}/sdmx/2.1"

    def _structure(self, source: Source) -> tuple[list[str], Codes]:
        """Returns the dimensions' order and their valid codes, each empty if the service does not say."""
        url, reuse = f"{self._root(source)}/{{}}/ESTAT/{source.dataset}/latest", self._reuse(source)
        order = self._load_structure(url.format("datastructure"), sdmx_structures.dimension_order, reuse)
        valid = self._load_structure(url.format("contentconstraint"), sdmx_structures.valid_codes, reuse)
        if not order:
            self.visit.notes.append(
                f"Eurostat gave no structure for {source.dataset}: sent the key in the order of the settings."
            )
        return order, valid

    def _load_structure(self, url: str, parse: Callable[[bytes], T], reuse: Reuse) -> T:
        """Loads a structure. They seldom change, so the last one stands in for a request that fails."""
        with suppress(ServiceError):
            if found := self._load(url, parse, reuse, keep=bool, aside=True):
                return found
        return parse(self.visit.spool.read(url, Reuse(stamp=None)) or b"")

    def _checked(self, source: Source, key: Codes, valid: Codes) -> Codes:
        """Leaves out an unknown code where others remain, since it would fail the whole request."""
        checked = {}
        for name, codes in key.items():
            checked[name] = [code for code in codes if code in valid.get(name, codes)]
            if unknown := [code for code in codes if code not in checked[name]]:
                problem = f"Eurostat's {source.dataset} has no {name} {listed(unknown)}"
                if not checked[name]:
                    raise ChangedError(
                        f"{problem}. In the target's sources, choose from: {listed(valid[name])}."
                    )
                self.visit.notes.append(f"{problem}: left out.")
        return checked

    def _tables(self, source: Source, query: Query, valid: Codes) -> list[pl.DataFrame]:
        url = f"{self._root(source)}/data/{source.dataset}/{query.path()}"
        try:
            return [self._load_table(url, source)]
        except _TooBigError:
            halves = query.halves(valid, month_of(self.visit.today))
        if not halves:
            raise ServiceError(
                f"Eurostat finds even one month of {source.dataset} too big to send. "
                "Narrow the key in the target's sources, or try again later."
            )
        return [table for half in halves for table in self._tables(source, half, valid)]

    def _content(self, url: str, reply: Reply) -> bytes:
        if job := _QUEUED.search(reply.body[:2000]):
            reply = self._from_queue(f"{url.partition('/sdmx/2.1/')[0]}/1.0/async", job[1].decode())
        if reply.status == 413 and "/sdmx/2.1/data/" in url:
            raise _TooBigError
        if b"NO_RESULTS" in reply.body[:1000] or _NO_SUCH_PERIOD.search(reply.body[:2000]):
            return b""
        if reply.status in (400, 404) and b"faultcode" in reply.body:
            raise ChangedError(
                f"Eurostat does not have {url.partition('/data/')[2].partition('?')[0]}: {reply}. "
                "The table may have been withdrawn or recoded: look it up, and correct the target's sources."
            )
        return super()._content(url, reply)

    def _from_queue(self, queue: str, job: str) -> Reply:
        give_up, wait = time.monotonic() + QUEUE_SECONDS, 0.05
        while time.monotonic() < give_up:
            status = self.connection.get(f"{queue}/status/{job}", _queue_status)
            if status == "AVAILABLE":
                reply = self.connection.get(f"{queue}/data/{job}", lambda reply: reply)
                if b"DATA_NOT_YET_AVAILABLE" not in reply.body[:1000]:
                    return reply
            elif status not in ("SUBMITTED", "PROCESSING"):
                raise TransientError(f"the queued request ended as {status}")
            time.sleep(wait)
            wait = min(2 * wait, _LONGEST_POLL_WAIT)
        raise ServiceError(f"Eurostat kept a request queued for {QUEUE_SECONDS:g} seconds. Try again later.")


def comext_base(base: str) -> str:
    """Returns the base URL of the datasets named `DS-...`."""
    return re.sub(r"(?<!/comext)/dissemination$", "/comext/dissemination", base)


def _queue_status(reply: Reply) -> str:
    status = _QUEUE_STATUS.search(reply.body)
    return status[1].decode() if status else str(reply)


def _key(source: Source, order: list[str], valid: Codes) -> Codes:
    """Returns the settings' codes in the dataset's order. The frequency is monthly by default."""
    if isinstance(source.key, str):
        positions = source.key.split(".")
        order = order or ["freq", *(f"position {number}" for number in range(2, len(positions) + 1))]
        given = dict(zip(order, positions, strict=False))
        fits = len(positions) == len(order)
    else:
        given = {name.lower(): codes for name, codes in source.key.items()}
        order = order or _presumed_order(given, valid)
        fits = set(given) <= set(order)
    if not fits:
        raise ChangedError(
            f"Eurostat's {source.dataset} has the dimensions {'.'.join(order)}, which the key {source.key} "
            "does not fit. Correct the target's sources."
        )
    given["freq"] = given.get("freq") or "M"
    return {name: [code for code in given.get(name, "").split("+") if code] for name in order}


def _presumed_order(given: dict[str, str], valid: Codes) -> list[str]:
    """Guesses the order: Eurostat's keys start with the frequency and end with the place."""
    place = [] if valid or "currency" in given else ["geo"]
    return list(dict.fromkeys(["freq", *given, *valid, *place]))
