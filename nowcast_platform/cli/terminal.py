"""What a run shows to a person at a terminal, within 80 columns."""

import io
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import polars as pl
from rich.console import Console, RenderableType
from rich.table import Column, Table
from rich.text import Text

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.report.numbers import NONE, Unit, month_name, percent
from nowcast_platform.publishing.report.quarters import Quarter, quarters_by
from nowcast_platform.publishing.rows import key_figures, leading
from nowcast_platform.targets.bulletin import Bulletin
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.balances import Balance
from nowcast_platform.warehouse.issues import TRIAL, Issue

_WIDTH, _MOST_ROWS = 80, 60
_GROWTH = {"on_month": "Month", "on_three_months": "3 months", "on_quarter": "Quarter", "on_year": "Year"}


def show(*blocks: RenderableType) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may have no euro sign
    console = Console(width=_WIDTH, highlight=False)
    for block in blocks:
        console.print(block)


def headline(issue: Issue) -> Text:
    """Returns the issue's result in one line."""
    return _headline(issue, leading(key_figures(issue)))


def _headline(issue: Issue, rows: pl.DataFrame) -> Text:
    target, unit = issue.target, Unit.of(issue.target.unit)
    line = f"{'SIMULATED: ' * issue.record.simulated}{target.title or target.name}, {month_name(issue.month)}"
    for row in rows.tail(1).iter_rows(named=True):
        line += f": {unit.short(row['value'])}{'' if unit.symbol else f' {unit.name}'.rstrip()}"
        if measure := _main_growth(row):
            line += f", {percent(row[measure], signed=True)} {measure.replace('_', ' the ')}"
    return _text(line, "bold")


def _main_growth(row: dict[str, Any]) -> str | None:
    return next((measure for measure in ("on_month", "on_year") if row[measure] is not None), None)


def issue_in_full(issue: Issue, *, by_model: bool = False) -> Iterator[RenderableType]:
    figures, unit = key_figures(issue), Unit.of(issue.target.unit)
    lead = leading(figures)
    yield _headline(issue, lead)
    for row in lead.tail(1).drop_nulls("low").iter_rows(named=True):
        line = f"95% interval: {_interval(unit, row['low'], row['high'])}"
        if (measure := _main_growth(row)) and row[f"{measure}_low"] is not None:
            ends = (percent(row[f"{measure}_{end}"], signed=True) for end in ("low", "high"))
            line += f", and for growth {' to '.join(ends)}"
        yield _text(line)
    before = issue.read("nowcasts", UNCORRECTED).filter("is_total", month=format_month(issue.month))
    if len(before):
        yield _text(f"Before the correction by signals: {unit.short(before['value'].item())}")
    for series in lead["series"][:1]:
        quarters = quarters_by(issue.read("quarter").filter(series=series), [])[()]
        yield from (_quarter(quarter, unit) for quarter in quarters)
    yield _text(_status(issue), "dim")
    months = pl.Series([month_name(month, short=True) for month in figures["month"]])
    if len(lead):
        yield from ("", _table(lead["name"][0], lead.with_columns(name=months[: len(lead)]), unit))
        others = figures[len(lead) :].filter(month=format_month(issue.month))
    else:
        is_one_month = figures["month"].n_unique() == 1
        others = figures if is_one_month else figures.with_columns(name=pl.col("name") + ", " + months)
    if len(others):
        yield from ("", _table(month_name(issue.month) if len(lead) else "", others[:_MOST_ROWS], unit))
    if len(others) > _MOST_ROWS:
        yield f"{len(others) - _MOST_ROWS:,} more rows are in the exports."
    if by_model and len(lead) and len(issue.models) > 1:
        yield from ("", _by_model(issue, unit))
    yield from ("", _text(_key(figures, unit), "dim"))


def _quarter(quarter: Quarter, unit: Unit) -> Text:
    figure = quarter.growth or quarter.change
    write = partial(percent if quarter.growth else unit.short, signed=True)
    line = f"{quarter.period} in {quarter.measure}: {write(figure.value)}"
    if figure.low is not None:
        line += f" ({write(figure.low)} to {write(figure.high)}), probability of a fall {quarter.fall}"
    return _text(line)


def _status(issue: Issue) -> str:
    number = "A trial, not published" if issue.number == TRIAL else f"Issue {issue.number}"
    number += ("" if issue.state == "published" else f", {issue.state}") + ", a replay" * issue.is_replay
    data = "reconstructed data" if issue.record.mode == "reconstructed" else "data"
    return f"{number}: {issue.headline_model}, from {data} up to {month_name(issue.last_published)}"


def _key(figures: pl.DataFrame, unit: Unit) -> str:
    amounts = "at current prices" if unit.symbol else f"in {unit.name}" if unit.name else "as in the data"
    if figures["on_month"].is_null().all():
        return f"Amounts are {amounts}. Nothing is adjusted for season or calendar."
    return (
        f"Amounts are {amounts}, unadjusted. Growth is adjusted for season and calendar, "
        "except on the year. In the table, a quarter counts its months so far."
    )


def _table(heading: str, rows: pl.DataFrame, unit: Unit) -> Table:
    """Returns the table, without the columns that would be empty."""
    cells = {
        "Nowcast": [unit.short(value) for value in rows["value"]],
        "95% interval": [_interval(unit, *ends) for ends in rows.select("low", "high").iter_rows()],
        **{title: [percent(value, signed=True) for value in rows[name]] for name, title in _GROWTH.items()},
    }
    return _grid(heading, rows["name"].to_list(), {t: c for t, c in cells.items() if set(c) != {NONE}})


def _by_model(issue: Issue, unit: Unit) -> Table:
    parts = issue.read("nowcasts").filter(~pl.col("is_total"), month=format_month(issue.month))
    sums = parts.group_by("model", maintain_order=True).agg(pl.col("value").sum())
    return _grid(
        "Model", sums["model"].to_list(), {"Nowcast": [unit.short(v, digits=4) for v in sums["value"]]}
    )


def balance_in_brief(bulletin: Bulletin, balance: Balance) -> Iterator[RenderableType]:
    """Returns the balance in brief, or nothing unless some scope has both exports and imports."""
    month, unit = balance.record.nowcast_month, Unit.of(balance.record.unit)
    rows = balance.read("balance").filter(item="balance", month=format_month(month))
    rows = rows.filter(
        pl.col("is_total") | (pl.col("series").n_unique() == 1), pl.col("scope").is_in([*bulletin.scopes])
    )
    if rows.is_empty():
        return
    cells = {
        "Nowcast": [unit.short(value, signed=True) for value in rows["value"]],
        "95% interval": [_interval(unit, *ends) for ends in rows.select("q0.025", "q0.975").iter_rows()],
        "Adjusted": [unit.short(value, signed=True) for value in rows["adjusted"]],
    }
    heading = f"{'SIMULATED: ' * balance.record.simulated}Trade balance, {month_name(month)}"
    yield _grid(heading, [bulletin.scopes[scope].label or bulletin.title for scope in rows["scope"]], cells)
    if balance.record.missing:
        yield _text(f"Missing: {', '.join(balance.record.missing)}", "dim")


def _grid(heading: str, names: Sequence[str], cells: dict[str, list[str]]) -> Table:
    """Returns a table in which only the names give way when it is too wide."""
    numbers = (Column(title, justify="right", no_wrap=True) for title in cells)
    table = Table(Column(_text(heading), overflow="fold"), *numbers, box=None, pad_edge=False)
    for row in zip(names, *cells.values(), strict=True):
        table.add_row(*map(_text, row))
    return table


def _interval(unit: Unit, low: float | None, high: float | None) -> str:
    return NONE if low is None or high is None else f"{unit.short(low)} to {unit.short(high)}"


def _text(words: str, style: str = "") -> Text:
    """Returns a user's text so that it is read neither as markup nor as an escape sequence."""
    return Text("".join(letter if letter.isprintable() else " " for letter in words), style)
