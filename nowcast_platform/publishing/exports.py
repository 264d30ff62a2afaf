"""Writes an issue as a file, in each format."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.publishing.rows import published_rows, with_growth
from nowcast_platform.publishing.spreadsheet_text import csv_bytes
from nowcast_platform.warehouse.balances import Balance
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import parquet_bytes
from nowcast_platform.warehouse.tables import ISSUE_TABLES
from nowcast_platform.warehouse.view_queries import comment_statements

_ONE_MONTH_FORMATS = ("json", "oec")


def exported(
    issue: Issue, kind: str, loss: str | None = None, *, all_months: bool = False, growth: bool = False
) -> bytes:
    if all_months and kind in _ONE_MONTH_FORMATS:
        raise NowcastError(f"The {kind} format holds one month. Leave out --all-months, or choose csv.")
    if growth and kind in _ONE_MONTH_FORMATS:
        raise NowcastError(f"The {kind} format has no place for growth. Leave out --growth, or choose csv.")
    rows = _rows([issue], loss, all_months, growth)
    match kind:
        case "csv":
            return csv_bytes(rows)
        case "parquet":
            return parquet_bytes(rows)
        case "json":
            return _point_estimates(issue, rows)
        case "oec":
            return _challenge_csv(issue, rows)
        case "duckdb":
            return _database(issue, rows)
        case "xlsx":
            from nowcast_platform.publishing.workbook import workbook

            return workbook(issue, rows)
    raise ValueError(f"no format {kind}")


def exported_together(
    issues: Sequence[Issue],
    kind: str,
    loss: str | None = None,
    *,
    all_months: bool = False,
    growth: bool = False,
    balances: Sequence[Balance] = (),
) -> bytes:
    """Returns several targets' nowcasts in one file. Only a workbook holds the balances too."""
    if kind not in ("csv", "parquet", "xlsx"):
        raise NowcastError(f"The {kind} format holds one target. Name it with --target, or choose csv.")
    if kind == "xlsx":
        from nowcast_platform.publishing.bulletin_workbook import bulletin_workbook

        totals = [issue for issue in issues if not issue.target.traits.is_large]
        return bulletin_workbook(
            issues, balances, _rows(totals, loss, all_months, growth) if totals else None
        )
    return (csv_bytes if kind == "csv" else parquet_bytes)(_rows(issues, loss, all_months, growth))


def _rows(issues: Sequence[Issue], loss: str | None, all_months: bool, growth: bool) -> pl.DataFrame:
    tables = [published_rows(issue, loss, all_months=all_months) for issue in issues]
    rows = pl.concat(map(with_growth, issues, tables) if growth else tables, how="diagonal")
    # The ensemble's rows fill every column, and many programs guess a column's type from the first rows.
    return rows.sort(pl.col("model") != "ensemble", maintain_order=True)


def _point_estimates(issue: Issue, rows: pl.DataFrame) -> bytes:
    """Returns the file for Eurostat's challenge, with null for each entry whose model did not run."""
    rows = rows.filter(~pl.col("is_total"))
    nulls = dict.fromkeys(rows["series"].unique().sort())
    entries: dict[str, object] = {
        entry: nulls | dict(rows.filter(model=model).select("series", "value").iter_rows())
        for entry, model in issue.target.entries.items()
    }
    if issue.record.simulated:
        entries["simulated"] = True
    return (json.dumps(entries, indent=2, ensure_ascii=False) + "\n").encode()


def _challenge_csv(issue: Issue, rows: pl.DataFrame) -> bytes:
    """Returns the file for the Observatory of Economic Complexity's challenge."""
    target = issue.target
    if "product" not in rows.columns:
        raise NowcastError(f"The oec format is for product targets, and {target.name} is not one.")
    if rows["reporter"].null_count():
        raise NowcastError(
            f"The oec format names the reporter, and the data of {target.name} do not. "
            'Put a line such as reporter = "USA" in the target\'s file, and run the month again.'
        )
    columns = {"Country1": "reporter", "Country2": "partner", "ProductCode": "product", "TradeFlow": "flow"}
    columns |= {"Value": "value"} | ({"Simulated": "simulated"} if issue.record.simulated else {})
    return csv_bytes(rows.filter(~pl.col("is_total"), model=issue.headline_model).select(**columns))


def _database(issue: Issue, rows: pl.DataFrame) -> bytes:
    """Returns a database of the issue's tables, with the exported rows as `nowcasts`."""
    import duckdb

    with tempfile.TemporaryDirectory() as folder:
        path, staged = Path(folder, "export.duckdb"), Path(folder, "table.parquet")
        with duckdb.connect(path) as connection:
            for table in ISSUE_TABLES:
                frame = rows if table.name == "nowcasts" else issue.read(table.name)
                frame.write_parquet(staged)
                connection.read_parquet(str(staged)).create(table.name)
                connection.execute(";".join(comment_statements("TABLE", table.name, table, frame.columns)))
        return path.read_bytes()
