"""Asks the IMF's SDMX 2.1 service."""

from types import MappingProxyType

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.protocol import Reply, Service
from nowcast_platform.sources.services.sdmx_csv import as_series, dimensions, parse_csv
from nowcast_platform.sources.services.spool import HOUR, digest
from nowcast_platform.targets.indicators import Source

_STAMP_YEARS = 2


class Imf(SeriesClient):
    service = Service(
        "imf", "The IMF", "https://api.imf.org/external/sdmx/2.1", pace=1.0, stamp_rest=6 * HOUR
    )
    headers = MappingProxyType({"Accept": "application/vnd.sdmx.data+csv;version=1.0.0"})

    def stamp(self, source: Source) -> str | None:
        """Returns a stamp made of the key's newest values, since the IMF's dates follow a flow's definition.

        One request serves all the keys of a flow.
        """
        key = _positions(source)
        keys = [_positions(other) for other in self.visit.sources if other.dataset == source.dataset]
        joint = _joint([key, *(other for other in keys if len(other) == len(key))])
        url = self._url(source.model_copy(update={"key": joint}), self.visit.today.year - _STAMP_YEARS)
        table = self._load_stamp(url, parse_csv)
        pairs = zip(dimensions(table), key, strict=False)
        own = [pl.col(name).is_in(codes) for name, codes in pairs if codes]
        rows = _series(table.filter(True, *own), source)
        newest = rows.filter(pl.col("period").rank(descending=True).over("series") <= 2)
        return digest(newest.write_csv()) if len(newest) else None

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        # The first months hold quarters of the year before.
        return _series(self._load_table(self._url(source, start // 12 - 1), source), source)

    def _url(self, source: Source, year: int) -> str:
        key = source.key if str(source.key).strip(".") else "all"
        return f"{self.connection.base}/data/{source.dataset}/{key}?startPeriod={year}&detail=dataonly"

    def _content(self, url: str, reply: Reply) -> bytes:
        return b"" if reply.status in (204, 404) else super()._content(url, reply)


def _positions(source: Source) -> list[set[str]]:
    """Returns the codes at each position of the key. No codes means all."""
    return [set(codes.split("+")) - {""} for codes in str(source.key).split(".")]


def _joint(keys: list[list[set[str]]]) -> str:
    """Returns the narrowest key that covers them all."""
    positions = [set().union(*codes) if all(codes) else () for codes in zip(*keys, strict=True)]
    return ".".join("+".join(sorted(codes)) for codes in positions)


def _series(table: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Returns the series. The IMF writes some missing values as zero, and months as `2025-M01`."""
    rows = as_series(table, f"The IMF's {source.dataset}").filter(pl.col("value") != 0)
    return rows.with_columns(pl.col("period").str.replace("-M", "-"))
