"""Reads Destatis's workbook of the daily mileage of lorries on German toll roads."""

import io
import zipfile
from functools import cached_property

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.sources.services.client import SeriesClient
from nowcast_platform.sources.services.protocol import ChangedError, Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import SERIES
from nowcast_platform.sources.services.spool import HOUR, Reuse, digest
from nowcast_platform.targets.indicators import Source

_WORKBOOK = (
    "/DE/Themen/Branchen-Unternehmen/Industrie-Verarbeitendes-Gewerbe/Publikationen/Downloads-Konjunktur/"
    "statistischer-bericht-lkw-maut-fahrleistungsindex-5421901.xlsx?__blob=publicationFile"
)
_COLUMNS = ("Datum", "Saisonbereinigung", "Indexwert")


class Destatis(SeriesClient):
    """Destatis takes a source's dataset for a table of the workbook, and its key for the adjustment.

    The workbook is a megabyte and is new each week, so it is not stored with the vintage.
    """

    service = Service("destatis", "Destatis", "https://www.destatis.de", pace=30.0, stamp_rest=HOUR)

    def stamp(self, source: Source) -> str:
        return digest(self._workbook.hex())

    def read(self, source: Source, start: Month) -> pl.DataFrame:
        days = parse_workbook(self._workbook, source.dataset, str(source.key))
        return days.filter(pl.col("period") >= format_month(start))

    @cached_property
    def _workbook(self) -> bytes:
        """Returns the workbook. One request both checks and brings it, since the site wants few."""
        spool, url = self.visit.spool, self.connection.base + _WORKBOOK
        rest = 0 if self.connection.is_local else self.service.stamp_rest
        with spool.lock(self.service.name):
            recent = spool.read(url, Reuse(after=self.visit.began - rest))
            modified, _, held = (recent or spool.read(url, Reuse()) or b"").partition(b"\n")
            if recent:
                return held

            def read(reply: Reply) -> bytes:
                if reply.status == 304 and held:
                    return modified + b"\n" + held
                if not zipfile.is_zipfile(io.BytesIO(self._content(url, reply))):
                    raise TransientError(f"it sent no workbook, but {reply}")
                return reply.modified.encode() + b"\n" + reply.body

            condition = {"If-Modified-Since": modified.decode()} if modified else {}
            entry = self.connection.get(url, read, headers=condition)
            spool.write(url, "", entry)
        return entry.partition(b"\n")[2]


def parse_workbook(body: bytes, table: str, adjustment: str) -> pl.DataFrame:
    """Returns the rows of `SERIES` in the table's machine-readable sheet."""
    import fastexcel

    try:
        sheet = fastexcel.read_excel(body).load_sheet(f"csv-{table}", use_columns=list(_COLUMNS))
        rows = sheet.to_polars()
    except fastexcel.FastExcelError as error:
        raise ChangedError(
            f"Destatis's workbook has no readable sheet csv-{table} with the columns {listed(_COLUMNS)} "
            f"({str(error).splitlines()[0]})."
        ) from None
    day = pl.col("Datum")
    if rows.schema["Datum"].is_numeric():  # Excel's count of days, with no date format
        day = pl.date(1899, 12, 30) + pl.duration(days=day.cast(pl.Int64))
    rows = rows.filter(
        pl.col("Saisonbereinigung").cast(pl.String).str.contains(adjustment, literal=True)
    ).select(
        series=pl.lit("DE"),
        period=day.cast(pl.String).str.slice(0, len("YYYY-MM-DD")),
        value=pl.col("Indexwert").cast(pl.Float64, strict=False),
        flag=None,
    )
    if (
        rows["period"].str.to_date("%Y-%m-%d", strict=False).has_nulls()
        or rows["period"].is_duplicated().any()
    ):
        raise ChangedError(
            f"Destatis's sheet csv-{table} does not have one date in each row of {adjustment}."
        )
    return rows.cast(SERIES).sort("period")
