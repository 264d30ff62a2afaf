"""Holds the commands that read and write users' files."""

import logging
import os
import shlex
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from nowcast_platform.cli import options
from nowcast_platform.cli.options import DEFAULT_TARGET, open_home, tell_the_ui

log = logging.getLogger(__name__)

Format = Literal["csv", "json", "xlsx", "parquet", "duckdb", "oec"]
MonthColumnOption = Annotated[
    str | None, Option(metavar="NAME", help="The column of months, by its header or its number.")
]
ValueColumnOption = Annotated[str | None, Option(metavar="NAME", help="The column of values.")]
KeyColumnsOption = Annotated[
    list[str] | None, Option(metavar="A,B", help="The columns that tell the series apart.")
]


def init(
    file: Annotated[Path, Argument(help="Monthly exports, imports or both, of one country or several.")],
    title: Annotated[str, Option(help="The site's title.")] = "Trade nowcast",
    unit: Annotated[str, Option(help="The values' unit, such as 'million US dollars'.")] = "",
    country: Annotated[
        str | None, Option(help="The country, if the file names none or you want only one.")
    ] = None,
    flow: Annotated[
        Literal["exports", "imports"] | None, Option(help="The flow, if the file names none.")
    ] = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    date_order: options.DateOrderOption = None,
    sheet: options.SheetOption = None,
    month_column: MonthColumnOption = None,
    value_column: ValueColumnOption = None,
    key_columns: KeyColumnsOption = None,
    home: options.HomeOption = None,
) -> None:
    """Set up a home for your own trade data, and import them."""
    from nowcast_platform.cli.output import print_import
    from nowcast_platform.core.months import format_month
    from nowcast_platform.intake.founding import Description, found_home
    from nowcast_platform.sources.files.options import ReadOptions
    from nowcast_platform.warehouse.store import utc_now

    reading = ReadOptions(
        encoding, decimal, date_order, sheet, month_column, value_column, tuple(key_columns or ())
    )
    opened = open_home(home)
    founded = found_home(opened, file, Description(title, unit, country, flow), reading, utc_now().date())
    print(*(f"Wrote {path}" for path in founded.files), sep="\n")
    for name, stored in founded.stored.items():
        print_import(opened, name, stored)
    where = f" --home {shlex.quote(str(opened.path))}" if home or os.environ.get("NOWCAST_HOME") else ""
    print(*founded.notes, sep="\n")
    print(f"Next: nowcast run --target all --month {format_month(founded.month)}{where}")
    print(f"Then: nowcast site{where}")


def import_files(
    path: Annotated[Path, Argument(help="A folder of vintages or of signals, or one file.")],
    target: options.ImportTargetOption = DEFAULT_TARGET,
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="Picks one month of a folder, or dates one file.")
    ] = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    date_order: options.DateOrderOption = None,
    sheet: options.SheetOption = None,
    month_column: MonthColumnOption = None,
    value_column: ValueColumnOption = None,
    key_columns: KeyColumnsOption = None,
    home: options.HomeOption = None,
) -> None:
    """Store workbooks, raw indicators, signals, weight and lag tables as vintages."""
    from nowcast_platform.cli.output import print_import
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.intake.supply import (
        check_takes_imports,
        import_path,
        read_for_flows,
        store_delivery,
    )
    from nowcast_platform.intake.targets import targets_of_flows
    from nowcast_platform.sources.files.options import ReadOptions
    from nowcast_platform.targets.catalog import load_target

    reading = ReadOptions(
        encoding, decimal, date_order, sheet, month_column, value_column, tuple(key_columns or ())
    )
    opened = open_home(home)
    chosen = None if month is None else parse_month(month)
    if target == "all" and (flows := targets_of_flows(opened)):
        check_takes_imports(opened)
        read = read_for_flows(flows, path, chosen, reading)
        stored = [(each, store_delivery(opened, each, path, snapshots)) for each, snapshots in read]
    else:
        loaded = load_target(target, opened.path)
        stored = [(loaded, import_path(opened, loaded, path, chosen, reading))]
    for each, vintages in stored:
        print_import(opened, each.name, vintages)
        tell_the_ui(opened, each)


def export(
    month: options.MonthOption = None,
    target: options.TargetsOption = DEFAULT_TARGET,
    kind: Annotated[
        Format, Option("--format", help="json is Eurostat's challenge, oec the product one.")
    ] = "csv",
    all_months: Annotated[bool, Option("--all-months", help="Add the earlier unpublished months.")] = False,
    loss: options.LossOption = None,
    issue: options.IssueOption = None,
    out: options.OutOption = None,
    home: options.HomeOption = None,
    growth: options.GrowthOption = False,
    bulletin: Annotated[
        str | None, Option(metavar="NAME", help="Take this bulletin's targets, in place of --target.")
    ] = None,
) -> None:
    """Write a month's nowcasts as a file."""
    from nowcast_platform.cli.choices import issues_of_every_target, named_issue
    from nowcast_platform.cli.output import deliver, log_empty_entries, log_notes
    from nowcast_platform.publishing.exports import exported, exported_together
    from nowcast_platform.targets.bulletin import load_bulletin
    from nowcast_platform.warehouse.balances import balance_of
    from nowcast_platform.warehouse.switched_on import bulletins_on

    opened = open_home(home)
    if bulletin or target == "all":
        bulletins = [load_bulletin(bulletin, opened.path)] if bulletin else bulletins_on(opened)
        found = issues_of_every_target(opened, month, issue, bulletins[0].targets if bulletin else None)
        balances = [balance for each in bulletins if (balance := balance_of(opened, each, found))]
        content = exported_together(
            found, kind, loss, all_months=all_months, growth=growth, balances=balances
        )
    else:
        found = [named_issue(opened, target, month, issue)]
        content = exported(found[0], kind, loss, all_months=all_months, growth=growth)
    deliver(content, out, is_text=kind in ("csv", "json", "oec"))
    for each in found:
        if kind == "json":
            log_empty_entries(each)
        log_notes(each, warnings_only=True)


def report(
    month: options.MonthOption = None,
    target: options.TargetOption = DEFAULT_TARGET,
    issue: options.IssueOption = None,
    out: options.OutOption = None,
    home: options.HomeOption = None,
) -> None:
    """Write a month's report, as one self-contained HTML file."""
    from nowcast_platform.cli.choices import named_issue
    from nowcast_platform.cli.output import deliver
    from nowcast_platform.publishing.report.page import report_html

    deliver(report_html(named_issue(open_home(home), target, month, issue)).encode(), out)


def site(
    month: options.MonthOption = None,
    out: Annotated[
        Path | None, Option("--out", help="The folder to write. Default: published/site in the home.")
    ] = None,
    home: options.HomeOption = None,
) -> None:
    """Write a static site of every target, and print its front page's path."""
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.orchestration.ending import publish_site

    print(publish_site(open_home(home), None if month is None else parse_month(month), out)[1])


def forecast(
    file: Annotated[Path, Argument(help="Monthly series, long or wide: CSV, TSV, Excel, Parquet or zip.")],
    model: Annotated[str, Option(help="The model's name.")] = "tramo_uv",
    horizon: Annotated[int, Option(help="Months past each series' last value.")] = 2,
    regressors: Annotated[Path | None, Option(help="A file of regressors.")] = None,
    loss: options.LossOption = None,
    reconcile: Annotated[
        bool, Option("--reconcile", help="Make products add up, and add their totals.")
    ] = False,
    save_model: Annotated[Path | None, Option(help="Save the trained nbeats model.")] = None,
    load_model: Annotated[Path | None, Option(help="Apply a saved nbeats model, with no training.")] = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    date_order: options.DateOrderOption = None,
    sheet: options.SheetOption = None,
    month_column: MonthColumnOption = None,
    value_column: ValueColumnOption = None,
    key_columns: KeyColumnsOption = None,
    out: options.OutOption = None,
) -> None:
    """Forecast any monthly file, as CSV. It needs no home."""
    from nowcast_platform.api.forecasting import forecast_source
    from nowcast_platform.cli.output import deliver
    from nowcast_platform.publishing.spreadsheet_text import csv_bytes
    from nowcast_platform.sources.files.options import ReadOptions

    table = forecast_source(
        file,
        model,
        horizon,
        ReadOptions(
            encoding, decimal, date_order, sheet, month_column, value_column, tuple(key_columns or ())
        ),
        regressors=regressors,
        loss=loss,
        reconcile=reconcile,
        save_model=save_model,
        load_model=load_model,
    )
    deliver(csv_bytes(table), out)
