"""Asks the OECD's SDMX service, whose flows change version and which allows 60 requests an hour."""

import re

import polars as pl

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services import sdmx_structures
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.protocol import (
    ChangedError,
    OutageError,
    Reply,
    Service,
    TransientError,
)
from nowcast_platform.sources.services.sdmx_csv import as_series
from nowcast_platform.sources.services.spool import HOUR
from nowcast_platform.targets.indicators import Source


class Oecd(SeriesClient):
    service = Service("oecd", "The OECD", "https://sdmx.oecd.org/public/rest", pace=1.0, stamp_rest=HOUR)

    def stamp(self, source: Source) -> str | None:
        return self._constraint(source).stamp

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        flow, version = _flow_and_version(source)
        # A superseded version may still answer, with old data. With no version, the service takes the latest.
        is_current = self._constraint(source).version in (None, version)
        first, second = (source.dataset, flow) if is_current else (flow, source.dataset)
        try:
            table = self._table(first, source, start)
        except ChangedError:
            if not version:
                raise
            table = self._table(second, source, start)
        if version and (served := _served_version(table)) not in (None, version):
            self.visit.notes.append(
                f"The OECD has moved {flow} from version {version} to {served}: used that."
            )
        if "freq" in table and (table["freq"] == "M").any():
            table = table.filter(freq="M")
        return as_series(_in_plain_units(table), f"The OECD's {flow}")

    def _constraint(self, source: Source) -> sdmx_structures.Constraint:
        agency, _, name = _flow_and_version(source)[0].partition(",")
        url = f"{self.connection.base}/contentconstraint/{agency}/CR_A_{name}/"
        return self._load_stamp(url, sdmx_structures.constraint)

    def _table(self, flow: str, source: Source, start: Month) -> pl.DataFrame:
        key = source.key if str(source.key).strip(".") else "all"
        url = f"{self.connection.base}/data/{flow}/{key}?startPeriod={format_month(start)}&format=csvfile"
        return self._load_table(url, source)

    def _content(self, url: str, reply: Reply) -> bytes:
        opening = reply.body[:1000]
        if b"exceeded the number of requests" in opening:
            raise TransientError("its limit of 60 requests an hour is exceeded", reply.retry_after)
        is_wrong_key = b"key values in query" in opening
        if reply.status == 403 and not is_wrong_key:
            raise OutageError("The OECD's firewall turns us away (HTTP 403), which can last for hours.")
        if reply.status == 404 and (b"NoRecordsFound" in opening or b"NoResultsFound" in opening):
            return b""
        if reply.status in (400, 403, 404, 422):
            raise ChangedError(
                f"The OECD does not have {url.partition('/data/')[2].partition('?')[0]}: {reply}. "
                "Look the flow up in its Data Explorer, and correct the target's sources."
            )
        return super()._content(url, reply)


def _flow_and_version(source: Source) -> tuple[str, str]:
    parts = source.dataset.split(",")
    return ",".join(parts[:2]), "".join(parts[2:3])


def _served_version(table: pl.DataFrame) -> str | None:
    names = [table[column][0] for column in ("dataflow", "structure_id") if column in table and len(table)]
    version = re.search(r"\(([0-9.]+)\)", str(names))
    return version[1] if version else None


def _in_plain_units(table: pl.DataFrame) -> pl.DataFrame:
    if "unit_mult" not in table:
        return table
    value, power = (pl.col(name).cast(pl.Float64, strict=False) for name in ("obs_value", "unit_mult"))
    return table.with_columns(obs_value=(value * 10 ** power.fill_null(0)).cast(pl.String))
