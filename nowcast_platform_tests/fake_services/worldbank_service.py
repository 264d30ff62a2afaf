"""Serves simulated figures in the layout of the World Bank's Global Economic Monitor, with its traps."""

import io
import zipfile
from functools import cache

import numpy as np
import xlsxwriter

from nowcast_platform.core.months import format_month, month_of, parse_month
from nowcast_platform.sources.simulated import world
from nowcast_platform_tests.fake_services.exchange import Answer, Refusal

FIRST = parse_month("2016-01")
TRADE = "{} Merchandise, Customs, current US$, millions, {}seas. adj..xlsx"
PRICES = "{} Merchandise, Customs, Price, US$, not seas. adj..xlsx"
RATES = "Exchange rate, new LCU per USD extended backward, period average.xlsx"
PRODUCTION = "Industrial Production, constant 2010 US$, not seas. adj..xlsx"
_NAMES = {
    "Germany": "DE", "Japan": "JP", "Korea, Rep.": "KR", "Vietnam": "PL", "India": "IT", "Croatia": "HR",
    "Taiwan, China": "NL", "World (WBG members)": "CN",
}  # fmt: skip


def columns(month, revisions=0):
    """Returns each workbook's values from `FIRST` to the month, by the column's name."""

    def named(values):
        return {name: values[world.CODES.index(code)].copy() for name, code in _NAMES.items()}

    books = {
        RATES: named(world.dollar_rate(0, FIRST, month)),
        PRODUCTION: named(world.production(0, FIRST, month)),
    }
    books[RATES]["India"] *= 80
    for flow in ("Exports", "Imports"):
        own = books[TRADE.format(flow, "not ")] = named(
            world.dollar_trade(0, f"world_{flow.lower()}", FIRST, month)
        )
        for name, values in own.items():
            values[-1 if name in ("Vietnam", "Korea, Rep.") else -2 :] = np.nan
            values[-3] *= 1.01**revisions
        own["Taiwan, China"][24:] = np.nan
        books[PRICES.format(flow)] = {name: 100 * (v / v[0]) ** 0.3 for name, v in own.items()}
        books[TRADE.format(flow, "")] = {name: 2 * values for name, values in own.items()}
    exports = books[TRADE.format("Exports", "not ")]
    exports["India"] *= books[RATES]["India"] / 2000  # in billions of its own currency, and with a deficit
    exports["Croatia"] /= 1000
    return books


def workbook(by_name):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.add_worksheet("annual")
        sheet = book.add_worksheet("monthly")
        for column, (name, values) in enumerate(by_name.items(), 1):
            sheet.write_column(0, column, [name, None, *(None if np.isnan(v) else v for v in values)])
        sheet.write_column(2, 0, [format_month(FIRST + n).replace("-", "M") for n in range(len(values))])
    return content.getvalue()


@cache
def zipped(month, revisions=0):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, by_name in columns(month, revisions).items():
            archive.writestr(name, workbook(by_name))
    return content.getvalue()


def worldbank(state, request):
    if request.path != "GemDataEXTR.zip":
        raise Refusal(404, "The specified blob does not exist.")
    return Answer(200, zipped(month_of(state.today), state.revisions["worldbank"]), "application/zip")
