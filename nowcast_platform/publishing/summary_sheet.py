"""Writes the workbook's first sheet: the figures that people quote, with a chart, and then every model's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.chart import Chart

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.report.numbers import month_name
from nowcast_platform.publishing.rows import key_figures, overview, title_of
from nowcast_platform.publishing.sheet_tables import HEADER, write_table
from nowcast_platform.warehouse.issues import Issue

_SHEET = "summary"
_HEADINGS = {
    "name": "Name",
    "month": "Month",
    "value": "Nowcast",
    "low": "Low end of 95% interval",
    "high": "High end of 95% interval",
    "adjusted": "Adjusted nowcast",
    "on_month": "Adjusted growth on the month",
    "on_month_low": "Low end of that growth",
    "on_month_high": "High end of that growth",
    "on_three_months": "Adjusted growth on 3 months",
    "on_quarter": "Adjusted growth on the quarter",
    "on_year": "Unadjusted growth on the year",
}
_PERCENT = {heading: "+0.0%;-0.0%;0.0%" for name, heading in _HEADINGS.items() if name.startswith("on_")}
_CHART_ROW, _CHART_HEIGHT, _MONTHS_DRAWN, _MOST_BARS = 4, 18, 37, 10
_LETTERS_A_LINE = 13
_BLUE, _ORANGE, _GREY = "#1F4E79", "#D9730D", "#A6B1BD"


def write_summary(book: Workbook, issue: Issue, rows: pl.DataFrame) -> None:
    sheet, figures, shown = book.add_worksheet(_SHEET), key_figures(issue), presentation_of(issue)
    title = f"{'SIMULATED: ' * issue.record.simulated}{issue.target.title or issue.target.name}"
    sheet.write_string(
        0, 0, f"{title}, {month_name(issue.month)}", book.add_format({"bold": True, "size": 16})
    )
    sheet.write_string(1, 0, _subtitle(issue, figures))
    sheet.write_string(2, 0, title_of(issue), book.add_format({"color": "#5B6670"}))
    sheet.set_column(0, 0, min(max(18, *(len(name) + 2 for name in figures["name"])), 70))
    sheet.set_column(1, 40, shown.column_width)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)

    def write(top: int, heading: str, table: pl.DataFrame, formats: Mapping[str, str] = {}) -> int:
        """Writes a table, and returns the row at which the next may begin."""
        sheet.write_string(top, 0, heading, book.add_format({"bold": True, "size": 12}))
        write_table(book, sheet, table, top + 1, HEADER | {"text_wrap": True, "valign": "bottom"}, formats)
        sheet.set_row(top + 1, 15 * -(-max(map(len, table.columns)) // _LETTERS_A_LINE))
        return top + len(table) + 3

    first = _CHART_ROW + _CHART_HEIGHT
    top = write(first, "Nowcasts and growth", _readable(figures), _PERCENT)
    point = rows["point"].drop_nulls().first()
    is_usual = point in (None, issue.target.traits.loss)
    remark = "" if is_usual else f", with the best point for the loss {point!s}"
    top = write(top, f"{month_name(issue.month)} in detail{remark}", overview(issue, rows))
    if shown.chart == "bars":
        chart = _bars(book, first + 2, min(len(figures), _MOST_BARS))
        name = f"The largest totals in {month_name(issue.month)}"
    else:
        drawn, name = _drawn(issue, figures), figures["name"][0]
        write(top, f"The chart's figures: {name}", drawn)
        chart = _lines(book, top + 1, drawn)
    # A name that starts with an equals sign would be taken for a formula.
    name = ", ".join(filter(None, [name, issue.target.unit])).lstrip("=")
    chart.set_title({"name": name, "name_font": {"size": 12}})
    chart.set_size({"width": 900, "height": 20 * (_CHART_HEIGHT - 1)})
    sheet.insert_chart(_CHART_ROW, 0, chart)


def _subtitle(issue: Issue, figures: pl.DataFrame) -> str:
    unit = f"In {issue.target.unit}. " if issue.target.unit else ""
    if figures["adjusted"].is_null().all():
        return f"{unit}Not adjusted for inflation, season or calendar."
    return f"{unit}Adjustment is for season and calendar, not inflation. A quarter counts its months so far."


def _readable(figures: pl.DataFrame) -> pl.DataFrame:
    """Returns the figures under readable headings, without the columns that hold nothing."""
    table = figures.select(_HEADINGS.keys()).rename(_HEADINGS).with_columns(pl.col(*_PERCENT) / 100)
    return table.select(column for column in table if column.null_count() < len(table))


def _drawn(issue: Issue, figures: pl.DataFrame) -> pl.DataFrame:
    """Returns the lines of the total, or else the largest series. Nowcasts set out from the last value."""
    rows = issue.read("adjusted").filter(pl.col("month") > format_month(issue.month - _MONTHS_DRAWN))
    is_published = ~pl.col("is_nowcast")
    is_ahead = pl.col("is_nowcast").shift(-1, fill_value=True)
    columns = {"Month": pl.col("month"), "Published": pl.when(is_published).then("unadjusted")}
    columns["Nowcast"] = pl.when(is_ahead).then("unadjusted")
    if figures["adjusted"][0] is not None:
        columns["Adjusted"] = pl.when(is_published).then("value")
        columns["Adjusted nowcast"] = pl.when(is_ahead).then("value")
    return rows.filter(series=figures["series"][0]).sort("month").select(**columns)


def _lines(book: Workbook, header: int, drawn: pl.DataFrame) -> Chart:
    chart, last = book.add_chart({"type": "line"}), header + len(drawn)
    lines: list[dict[str, Any]] = [
        {"color": _GREY, "width": 1.25},
        {"color": _GREY, "width": 1.25, "dash_type": "dash"},
        {"color": _BLUE, "width": 2.25},
        {"color": _ORANGE, "width": 2.25},
    ]
    for at, line in enumerate(lines[-(drawn.width - 1) :], 1):
        cells = {"name": [_SHEET, header, at], "values": [_SHEET, header + 1, at, last, at]}
        chart.add_series({**cells, "categories": [_SHEET, header + 1, 0, last, 0], "line": line})
    chart.set_x_axis({"interval_unit": 6, "interval_tick": 6, "label_position": "low"})
    values = drawn.drop("Month").to_numpy()
    low, high = np.nanmin(values), np.nanmax(values)
    step = 10 ** np.floor(np.log10((high - low) or 1))
    axis = {"min": low // step * step, "num_format": "#,##0" if step >= 10 else "General"}
    chart.set_y_axis({**axis, "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}}})
    chart.set_legend({"position": "bottom"})
    return chart


def _bars(book: Workbook, first: int, count: int) -> Chart:
    chart, last = book.add_chart({"type": "bar"}), first + count - 1
    cells = {"categories": [_SHEET, first, 0, last, 0], "values": [_SHEET, first, 2, last, 2]}
    chart.add_series(
        {**cells, "fill": {"color": _BLUE}, "gap": 50, "data_labels": {"value": True, "num_format": "#,##0"}}
    )
    chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}})
    chart.set_y_axis({"reverse": True})
    chart.set_legend({"none": True})
    return chart
