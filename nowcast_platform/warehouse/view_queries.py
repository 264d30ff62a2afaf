"""The SQL of the views. Each finds its files anew at every query, so an open connection sees new months."""

import glob
from collections.abc import Collection, Iterator
from pathlib import Path

import polars as pl

from nowcast_platform.targets.bulletin import DEFAULT_BULLETIN
from nowcast_platform.warehouse import tables
from nowcast_platform.warehouse.declaration import Table
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.month_folders import LIST_SUFFIX, Purpose
from nowcast_platform.warehouse.parts import LISTING_SCHEMA
from nowcast_platform.warehouse.store import LISTING, SHARED

_STORED = [table for table in tables.TABLES.values() if table not in tables.WORKING_TABLES]
_IN_MONTH_FOLDERS: dict[Purpose, list[Table]] = {
    "newest": tables.ISSUE_TABLES,
    "drafts": tables.DRAFT_TABLES,
}
_IS_NEWEST_EDITION = (
    "(nowcast_month, edition) IN (SELECT nowcast_month, max(edition) FROM all_balances "
    f"GROUP BY nowcast_month, coalesce(bulletin, '{DEFAULT_BULLETIN}'))"
)


def view_statements(home: Home) -> Iterator[str]:
    """Yields the views' SQL. Of results, `<table>` shows each month's newest issue, `all_<table>` all."""
    for table in _STORED:
        prefix = "all_" if table in tables.ISSUE_TABLES or table in tables.BALANCE_TABLES else ""
        yield from _view(prefix + table.name, table, _stored(home, table))
    for table in tables.BALANCE_TABLES:
        yield from _view(table.name, table, f"FROM all_{table.name} WHERE {_IS_NEWEST_EDITION}")
    for table in tables.ISSUE_TABLES:
        yield from _view(table.name, table, _in_month_folders(home, "newest", table))
    for table in tables.DRAFT_TABLES:
        yield from _view(
            f"draft_{table.name}", table, _in_month_folders(home, "drafts", table), without="issue"
        )
    for table in tables.DERIVED_VIEWS:
        yield from _view(table.name, table, table.query or "")


def placeholders(home: Home) -> Iterator[tuple[Path, pl.Schema]]:
    """Yields an empty file's path and schema for each pattern, since DuckDB refuses one with no match."""
    yield home.store / f"_empty/0/0/0/{LISTING}.parquet", LISTING_SCHEMA
    for table in _STORED:
        yield home.store / f"_empty/0/0/0/{table.name}.parquet", table.schema
        yield home.store / SHARED / table.name / "empty.parquet", table.schema
    for purpose, group in _IN_MONTH_FOLDERS.items():
        folder = home.derived / purpose / "_empty/0"
        yield folder / f"empty{LIST_SUFFIX}", LISTING_SCHEMA
        yield from ((folder / f"{table.name}.empty.parquet", table.schema) for table in group)


def _stored(home: Home, table: Table) -> str:
    """Returns a query for the rows in entries' own folders, and in the shared files that entries list."""
    lists = _files(home.store, f"*/*/*/*/{LISTING}.parquet")
    shared = _files(home.store / SHARED / table.name, "*.parquet")
    own = _files(home.store, f"*/*/*/*/{table.name}.parquet")
    same_file = "parse_filename(files.filename) = lists.sha256 || '.parquet'"
    return f"SELECT {_quoted(table.schema)} FROM {own} UNION ALL {_listed(table, lists, shared, same_file)}"


def _in_month_folders(home: Home, purpose: Purpose, table: Table) -> str:
    folder = home.derived / purpose
    lists, files = _files(folder, f"*/*/*{LIST_SUFFIX}"), _files(folder, f"*/*/{table.name}.*.parquet")
    same_file = (
        "parse_dirpath(files.filename) = parse_dirpath(lists.filename) "
        f"AND parse_filename(files.filename) = '{table.name}.' || lists.sha256 || '.parquet'"
    )
    return _listed(table, lists, files, same_file)


def _listed(table: Table, lists: str, files: str, same_file: str) -> str:
    columns = ", ".join(f'{"lists" if c.is_label else "files"}."{c.name}"' for c in table.columns)
    return (
        f"SELECT {columns} FROM {lists} AS lists JOIN {files} AS files ON {same_file} "
        f"WHERE lists.table_name = '{table.name}'"
    )


def _files(folder: Path, pattern: str) -> str:
    path = literal(f"{glob.escape(folder.as_posix())}/{pattern}")
    return f"read_parquet({path}, union_by_name = true, hive_partitioning = false, filename = true)"


def _view(name: str, table: Table, query: str, without: str = "") -> Iterator[str]:
    columns = [column for column in table.schema if column != without]
    yield f"CREATE OR REPLACE VIEW {name} AS SELECT {_quoted(columns)} FROM ({query}) WHERE is_in_its_home()"
    yield from comment_statements("VIEW", name, table, columns)


def _quoted(columns: Collection[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def comment_statements(kind: str, name: str, table: Table, columns: Collection[str]) -> Iterator[str]:
    """Returns the SQL that describes a view or table, and those declared columns that it has."""
    yield f"COMMENT ON {kind} {name} IS {literal(table.description)}"
    for column in table.columns:
        if column.name in columns:
            yield f'COMMENT ON COLUMN {name}."{column.name}" IS {literal(column.description)}'


def literal(text: str) -> str:
    """Returns the text as an SQL literal, for statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
