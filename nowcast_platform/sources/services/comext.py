"""Asks Comext, Eurostat's database of trade by product, which speaks its SDMX at another address."""

import json
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.months import Month, format_month, month_of
from nowcast_platform.reference.countries import ISO2_TO_EUROSTAT
from nowcast_platform.sources.services.eurostat import Eurostat, Query, comext_base
from nowcast_platform.sources.services.protocol import ChangedError, Reply, Service, TransientError
from nowcast_platform.sources.services.spool import DAY, HOUR, Reuse
from nowcast_platform.targets.comext_key import VALUE_INDICATORS, Selection
from nowcast_platform.targets.indicators import Source

CODE_LISTS = {"product": "CXT_NC", "partner": "CXT_FREE_ISO"}
_CODES_IN_A_REQUEST = 25  # A request for all the chapters takes two minutes, or is cut off.
_CELLS_WITHOUT_QUEUEING = 499_999
_FLOWS = {"Import": "1", "Export": "2"}
_TO_COMEXT = {ours: iso for iso, ours in ISO2_TO_EUROSTAT.items()}
_REFUSED_CODES = re.compile(rb"INVALID_QUERY_DIMENSION_VALUE.*?\b(PRODUCT|PARTNER|REPORTER)\W+([^<]*)", re.I)
_YEARS_OF_A_LABEL = re.compile(r"\s*\((\d{4})-(\d{4})\)\s*(?:;|$)")
_ROWS = pl.Schema(dict.fromkeys(("partner", "flow", "product", "month"), pl.String) | {"value": pl.Float64})


class _BesideEurostat(Service):
    @property
    def url(self) -> str:
        """Returns the base URL. A mirror of Eurostat is taken to mirror Comext too."""
        return super().url if os.environ.get(self.variable, "").strip() else comext_base(Eurostat.service.url)


class _RefusedError(ChangedError):
    def __init__(self, dimension: str, codes: list[str]) -> None:
        super().__init__(f"Comext has no {dimension} {', '.join(codes)}. Correct the target's sources.")
        self.dimension, self.codes = dimension, codes


class Ask(NamedTuple):
    reporter: str
    partners: Sequence[str]
    products: Sequence[str]
    first: Month


class Comext(Eurostat):
    service = _BesideEurostat(
        "comext", "Comext", comext_base(Eurostat.service.default_url), pace=0.5, stamp_rest=HOUR
    )

    _distrusted_until = 0.0

    @contextmanager
    def asking_again(self) -> Iterator[None]:
        """Sets aside the cached replies, since a faulty one has the same stamp as a sound one."""
        self._distrusted_until = time.time()
        try:
            yield
        finally:
            self._distrusted_until = 0.0

    def updated(self, selection: Selection) -> str | None:
        return self.stamp(_source(selection))

    def batches(self, whole: Ask, flows: int) -> list[Ask]:
        """Returns requests that are small enough to be answered at once."""
        cells = len(whole.partners) * flows * (month_of(self.visit.today) - whole.first + 1)
        size = max(min(_CODES_IN_A_REQUEST, _CELLS_WITHOUT_QUEUEING // cells), 1)
        starts = range(0, len(whole.products), size)
        return [whole._replace(products=whole.products[at : at + size]) for at in starts]

    def trade(self, selection: Selection, ask: Ask) -> pl.DataFrame:
        """Returns partner, flow, product, month and euro. One refused product does not cost the others."""
        key = {
            "freq": ["M"],
            "reporter": [_TO_COMEXT.get(ask.reporter, ask.reporter)],
            "partner": [_TO_COMEXT.get(partner, partner) for partner in ask.partners],
            "product": list(ask.products),
            "flow": [_FLOWS[flow] for flow in selection.flows],
            "indicators": [VALUE_INDICATORS[selection.dataset]],
        }
        try:
            tables = self._tables(_source(selection), Query(key, ask.first), {})
        except _RefusedError as refusal:
            rest = [product for product in ask.products if product not in refusal.codes]
            if refusal.dimension != "product" or len(rest) == len(ask.products):
                raise
            refused = ", ".join(product for product in ask.products if product not in rest)
            self.visit.notes.append(f"Comext refuses the product {refused}: left out.")
            return self.trade(selection, ask._replace(products=rest)) if rest else _ROWS.to_frame()
        return pl.concat(
            [_ROWS.to_frame(), *(_rows(table, key, ask.first) for table in tables if len(table))]
        )

    def labels(self, dimension: str) -> dict[str, str]:
        """Returns the labels by code, expired ones included, or none if the list cannot be had."""
        url = f"{self.connection.base}/sdmx/2.1/codelist/ESTAT/{CODE_LISTS[dimension]}?format=JSON&lang=en"
        labels = self._load_structure(url, parse_code_list, Reuse(after=time.time() - 30 * DAY))
        return {ISO2_TO_EUROSTAT.get(code, code): label for code, label in labels.items()}

    def _reuse(self, source: Source) -> Reuse:
        reuse = super()._reuse(source)
        return replace(reuse, after=max(reuse.after, self._distrusted_until))

    def _root(self, source: Source) -> str:
        return f"{self.connection.base}/sdmx/2.1"

    def _content(self, url: str, reply: Reply) -> bytes:
        if reply.status == 400 and (found := _REFUSED_CODES.search(reply.body[:4000])):
            raise _RefusedError(
                found[1].decode().lower(), re.findall(r"\w+", found[2].decode("ascii", "ignore"))
            )
        return super()._content(url, reply)


def parse_code_list(body: bytes) -> dict[str, str]:
    """Reads a dimension in JSON-stat."""
    try:
        labels = json.loads(body)["category"]["label"] if body else {}
        return {code: _newest_wording(label) for code, label in labels.items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise TransientError(f"it sent no code list, but {Reply(200, body)}") from None


def _newest_wording(label: str) -> str:
    """Returns the newest of a label's wordings, as in `Text(1997-2500);Older text(1988-1996)`."""
    *dated, _ = _YEARS_OF_A_LABEL.split(label)
    return max(zip(dated[2::3], dated[::3], strict=True))[1] if dated else label


def _source(selection: Selection) -> Source:
    return Source(service="comext", dataset=selection.dataset)


def _rows(table: pl.DataFrame, key: dict[str, list[str]], first: Month) -> pl.DataFrame:
    if absent := [name for name in key if name not in table]:
        raise ChangedError(f"Comext's reply has no column {absent[0]}. Its tables may have been recoded.")
    asked = table.filter(
        *(pl.col(name).is_in(codes) for name, codes in key.items()),
        pl.col("time_period").str.contains(r"^\d{4}-(0[1-9]|1[0-2])$"),
        pl.col("time_period") >= format_month(first),
    )
    return asked.select(
        pl.col("partner").replace(ISO2_TO_EUROSTAT),
        pl.col("flow").replace({code: flow for flow, code in _FLOWS.items()}),
        "product",
        month="time_period",
        value=pl.col("obs_value").str.strip_chars().cast(pl.Float64, strict=False),
    ).filter(pl.col("value").is_finite())
