"""Answers as Destatis and PortWatch do, and makes the signals' SDMX tables. All values are simulated."""

import io
import json
import re
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from functools import cache

import polars as pl
import xlsxwriter

from nowcast_platform.core.months import format_month
from nowcast_platform.sources.simulated.signals import values
from nowcast_platform_tests.fake_services.exchange import Answer, Refusal

# A short history keeps the tests quick.
FIRST_MONTH, FIRST_DAY = "2018-01", "2022-01-01"
TOLL, PORTS = "42191-b01", "Daily_Trade_Data_REG"
_QUESTIONS = {
    "BS-IEOB": "export_orders",
    "BS-IOB": "orders",
    "BS-ISPE": "price_expectations",
    "BS-IPE": "production_expectations",
}
_FUELS = {"POILBRE": "oil_price", "PNGASEU": "gas_price"}
_THURSDAY, _TUESDAY = 3, 1
_PAGE_ROWS = 1000


def surveys(last):
    fixed = {"freq": pl.lit("M"), "s_adj": pl.lit("SA"), "unit": pl.lit("BAL")}
    return pl.concat(
        _months(name, last).with_columns(indic=pl.lit(code), geo="series", **fixed)
        for code, name in _QUESTIONS.items()
    )


def fuel_prices(last):
    fixed = {"COUNTRY": pl.lit("G001"), "DATA_TRANSFORMATION": pl.lit("USD"), "FREQUENCY": pl.lit("M")}
    rows = pl.concat(
        _months(name, last).with_columns(INDICATOR=pl.lit(code)) for code, name in _FUELS.items()
    )
    return rows.with_columns(pl.col("TIME_PERIOD").str.replace("-", "-M"), **fixed)


def _months(name, last):
    rows = values(name).filter(pl.col("period").is_between(pl.lit(FIRST_MONTH), pl.lit(format_month(last))))
    return rows.select("series", TIME_PERIOD="period", OBS_VALUE="value")


def _days(name, last):
    return values(name).filter(pl.col("period").is_between(pl.lit(FIRST_DAY), pl.lit(str(last))))


def _latest(today, weekday):
    return today - timedelta((today.weekday() - weekday) % 7)


def destatis(state, request):
    """Answers with what is new on Thursdays: the days up to the Saturday before."""
    if not request.path.endswith("lkw-maut-fahrleistungsindex-5421901.xlsx"):
        raise Refusal(404, "<html>Seite nicht gefunden</html>", "text/html")
    if request.query != {"__blob": "publicationFile"}:
        return Answer(200, "<html>Statistischer Bericht</html>", "text/html")
    day = _latest(state.today, _THURSDAY)
    headers = {"Last-Modified": format_datetime(datetime(day.year, day.month, day.day, 7, tzinfo=UTC), True)}
    if request.headers.get("If-Modified-Since") == headers["Last-Modified"]:
        return Answer(304, b"", headers=headers)
    last = date.min if TOLL in state.empty else day - timedelta(5)
    return Answer(200, _workbook(last), "application/vnd.openxmlformats-officedocument", headers)


@cache
def _workbook(last):
    file, days = (
        io.BytesIO(),
        _days("truck_toll", last).select(pl.col("period").str.to_date(), "value").rows(),
    )
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "dd.mm.yyyy"}) as book:
        book.add_worksheet(TOLL).write(0, 0, "Lkw-Maut-Fahrleistungsindex (simuliert), 2021=100")
        sheet = book.add_worksheet(f"csv-{TOLL}")
        header = ["Statistik", "Gebiet", "Datum", "Woche", "Wochentag", "Saisonbereinigung", "Indexwert"]
        rows = [(day, "unbereinigt ", value) for day, value in days]
        rows += [(day, "Kalender- und saisonbereinigt (KSB)", 100.0) for day, _ in days[-30:]]
        sheet.write_row(0, 0, header)
        for row, (day, adjustment, value) in enumerate(rows, 1):
            sheet.write_row(row, 2, [day, None, None, adjustment, value])
    return file.getvalue()


def portwatch(state, request):
    """Answers with what is new on Tuesdays: the days up to the Friday before. Errors have status 200."""
    if request.path != f"{PORTS}/FeatureServer/0/query" or request.query.get("f") != "json":
        return arcgis_error(400, "Invalid URL")
    last = _latest(state.today, _TUESDAY) - timedelta(4)
    if statistics := request.query.get("outStatistics"):
        return _features([{json.loads(statistics)[0]["outStatisticFieldName"]: str(last)}])
    where = re.fullmatch(r"ISO3 IN \((.*)\) AND date >= DATE '(.*)'", request.query.get("where", ""))
    tonnes = {flow: _days(f"port_{flow}s", last)["value"].cast(pl.Int64) for flow in ("import", "export")}
    rows = _days("port_imports", last).select(ISO3=pl.lit("998"), date="period", **tonnes)
    if not where or not set(request.query["outFields"].split(",")) <= set(rows.columns):
        return arcgis_error(400, "Cannot perform query. Invalid query parameters.")
    rows = rows.filter(pl.col("date") >= where[2], "'998'" in where[1] and PORTS not in state.empty)
    rows = rows[int(request.query.get("resultOffset", 0)) :]
    more = {"exceededTransferLimit": True} if len(rows) > _PAGE_ROWS else {}
    return _features(rows.head(_PAGE_ROWS).to_dicts(), **more)


def arcgis_error(code, message):
    return Answer(200, json.dumps({"error": {"code": code, "message": message}}), "application/json")


def _features(rows, **more):
    return Answer(
        200, json.dumps({"features": [{"attributes": row} for row in rows], **more}), "application/json"
    )
