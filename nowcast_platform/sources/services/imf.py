"""The IMF's SDMX 2.1 service."""

from collections.abc import Mapping
from typing import ClassVar

import polars as pl

from nowcast_platform.months import Month
from nowcast_platform.sources.services.client import SdmxClient, Visit
from nowcast_platform.sources.services.http import Reply, Service
from nowcast_platform.sources.services.sdmx_csv import as_series, parse_csv
from nowcast_platform.sources.services.spool import HOUR, digest
from nowcast_platform.targets.indicators import Source

_STAMP_YEARS = 2


class Imf(SdmxClient):
    service = Service(
        "imf", "The IMF", "https://api.imf.org/external/sdmx/2.1", pace=1.0, stamp_rest=6 * HOUR
    )
    headers: ClassVar[Mapping[str, str]] = {"Accept": "application/vnd.sdmx.data+csv;version=1.0.0"}

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._stamps: dict[str, str | None] = {}

    def stamp(self, source: Source) -> str | None:
        """The IMF's dates follow a flow's definition, so one key's newest values speak for the flow."""
        if source.dataset not in self._stamps:
            table = self._load_stamp(self._url(source, self.visit.today.year - _STAMP_YEARS), parse_csv)
            newest = _series(table, source).filter(pl.col("period").rank(descending=True).over("series") <= 2)
            self._stamps[source.dataset] = digest(newest.write_csv()) if len(newest) else None
        return self._stamps[source.dataset]

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        # The first months hold quarters of the year before.
        return _series(self._load_table(self._url(source, start // 12 - 1), source), source)

    def _url(self, source: Source, year: int) -> str:
        key = source.key if str(source.key).strip(".") else "all"
        return f"{self.connection.base}/data/{source.dataset}/{key}?startPeriod={year}&detail=dataonly"

    def _content(self, url: str, reply: Reply) -> bytes:
        return b"" if reply.status in (204, 404) else super()._content(url, reply)


def _series(table: pl.DataFrame, source: Source) -> pl.DataFrame:
    """The IMF writes some missing values as zero, and months as `2025-M01`."""
    rows = as_series(table, f"The IMF's {source.dataset}").filter(pl.col("value") != 0)
    return rows.with_columns(pl.col("period").str.replace("-M", "-"))
