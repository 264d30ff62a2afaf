"""`nowcast.duckdb`: documented views over the store, which an analyst can keep open during a run."""

import glob
import hashlib
import logging
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from nowcast_platform.errors import NowcastError
from nowcast_platform.warehouse.declaration import Table
from nowcast_platform.warehouse.home import Home, write_durably
from nowcast_platform.warehouse.store import parquet_bytes
from nowcast_platform.warehouse.tables import ISSUE_TABLES, TABLES

log = logging.getLogger(__name__)

DATABASE = "nowcast.duckdb"
# DuckDB refuses a pattern that matches no file, so each table has an empty file here.
_EMPTY = Path("_empty/0/0/0")
_FINGERPRINT = "_empty/views.sha256"


def view_statements(home: Home) -> Iterator[str]:
    """For a run's results, `<table>` shows each month's newest issue and `all_<table>` every issue."""
    for table in TABLES.values():
        files = literal(f"{glob.escape(home.store.as_posix())}/*/*/*/*/{table.name}.parquet")
        columns = ", ".join(f'"{column.name}"' for column in table.columns)
        query = (
            f"SELECT {columns} FROM read_parquet({files}, union_by_name = true, hive_partitioning = false)"
        )
        if table in ISSUE_TABLES:
            yield from _view(f"all_{table.name}", table, query)
            newest = "SELECT target, nowcast_month, max(issue) AS issue FROM all_issues GROUP BY ALL"
            query = f"FROM all_{table.name} SEMI JOIN ({newest}) USING (target, nowcast_month, issue)"
        yield from _view(table.name, table, query)


def _view(name: str, table: Table, query: str) -> Iterator[str]:
    yield f"CREATE OR REPLACE VIEW {name} AS {query}"
    yield from comment_statements("VIEW", name, table, table.empty().columns)


def comment_statements(kind: str, name: str, table: Table, columns: Collection[str]) -> Iterator[str]:
    """Put the declaration's descriptions on a view or table, and on those of its columns that it has."""
    yield f"COMMENT ON {kind} {name} IS {literal(table.description)}"
    for column in table.columns:
        if column.name in columns:
            yield f'COMMENT ON COLUMN {name}."{column.name}" IS {literal(column.description)}'


def literal(text: str) -> str:
    """For statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def ensure_views(home: Home) -> None:
    """Rebuild the views if the home has moved or a table has changed. A read-only home stays readable."""
    if home.exists and not _is_current(home):
        try:
            with home.writing() as staging:
                refresh_views(home, staging)
        except NowcastError as error:
            log.warning("The views in %s are out of date. %s", DATABASE, error)


def refresh_views(home: Home, staging: Path) -> None:
    if _is_current(home):
        return
    (home.store / _EMPTY).mkdir(parents=True, exist_ok=True)
    for table in TABLES.values():
        file = f"{table.name}.parquet"
        write_durably(staging / file, parquet_bytes(table.empty()))
        (staging / file).replace(home.store / _EMPTY / file)
    _build(home, staging / DATABASE)
    (home.path / f"{DATABASE}.wal").unlink(missing_ok=True)
    (staging / DATABASE).replace(home.path / DATABASE)
    write_durably(home.store / _FINGERPRINT, _fingerprint(home))


def _build(home: Home, path: Path) -> None:
    """Works on a copy of the old file, so that anything an analyst has saved in it is kept."""
    import duckdb

    for name in (DATABASE, f"{DATABASE}.wal"):
        if (home.path / name).is_file():
            shutil.copyfile(home.path / name, path.with_name(name))
    try:
        with duckdb.connect(path) as connection:
            connection.execute(";".join(["BEGIN", *view_statements(home), "COMMIT", "CHECKPOINT"]))
    except duckdb.Error as error:
        raise NowcastError(
            f"Could not rebuild {home.path / DATABASE}: {error}. It holds only views, so you can delete it; "
            "`nowcast doctor` names any damaged file in the store."
        ) from error


def _fingerprint(home: Home) -> bytes:
    return hashlib.sha256("".join(view_statements(home)).encode()).hexdigest().encode()


def _is_current(home: Home) -> bool:
    recorded = home.store / _FINGERPRINT
    return (
        (home.path / DATABASE).exists() and recorded.exists() and recorded.read_bytes() == _fingerprint(home)
    )
