"""Asks for the World Bank's Global Economic Monitor. One zip holds every variable of every economy."""

import hashlib

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services.client import SeriesClient, Visit
from nowcast_platform.sources.services.protocol import ChangedError, Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import SERIES
from nowcast_platform.sources.services.spool import HOUR, Reuse
from nowcast_platform.targets.indicators import Source


class WorldBank(SeriesClient):
    service = Service(
        "worldbank",
        "The World Bank",
        "https://datacatalogfiles.worldbank.org/ddh-published/0037798/DR0092042",
        pace=1.0,
        stamp_rest=24 * HOUR,
    )

    def __init__(self, visit: Visit, secret: str = "") -> None:
        super().__init__(visit, secret)
        self._zips: dict[str, dict[str, bytes]] = {}

    def stamp(self, source: Source) -> str | None:
        """Returns a digest of the workbook, since the zip's own date says nothing of its data."""
        try:
            return hashlib.sha256(self._workbook(source)).hexdigest()
        except NowcastError:
            return None  # reading it tells why

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        from nowcast_platform.sources.files.formats.monitor import monthly_rows

        data = self._workbook(source)
        try:
            rows = monthly_rows(f"The World Bank's workbook {source.key!r}", data)
        except NowcastError as error:
            raise ChangedError(str(error)) from None
        self.visit.urls.append(self._url(source))
        rows = rows.filter(pl.col("period") >= format_month(start)).with_columns(flag=None)
        return rows.cast(SERIES).sort("series", "period")

    def _url(self, source: Source) -> str:
        return f"{self.connection.base}/{source.dataset}.zip"

    def _workbook(self, source: Source) -> bytes:
        from nowcast_platform.sources.files.formats.monitor import workbook_named

        if (url := self._url(source)) not in self._zips:
            reuse = Reuse(None, after=self._rested_since)
            self._zips[url] = self._spooled(url, _members, reuse, keep=bool, aside=False)[1]
        try:
            name = workbook_named(str(source.key), self._zips[url])
        except NowcastError as error:
            raise ChangedError(str(error)) from None
        if name is None:
            raise ChangedError(f"{url} has no workbook {source.key!r}. Correct the target's sources.")
        return self._zips[url][name]

    def _content(self, url: str, reply: Reply) -> bytes:
        if reply.status == 404:
            raise ChangedError(
                f"The World Bank no longer has {url}. Set {self.service.variable} to its folder."
            )
        return super()._content(url, reply)


def _members(body: bytes) -> dict[str, bytes]:
    from nowcast_platform.sources.files.formats.opening import unzipped

    try:
        return unzipped("The zip", body)
    except NowcastError:
        raise TransientError("it sent no whole zip file") from None
