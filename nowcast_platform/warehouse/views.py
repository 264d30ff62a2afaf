"""Keeps `nowcast.duckdb`, whose documented views over the store an analyst can keep open during a run."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home, write_durably
from nowcast_platform.warehouse.newest import show_newest, targets_with_old_views
from nowcast_platform.warehouse.parts import holds, parquet_bytes, sha256
from nowcast_platform.warehouse.view_queries import literal, placeholders, view_statements

log = logging.getLogger(__name__)

DATABASE = "nowcast.duckdb"


@contextmanager
def writing(home: Home) -> Iterator[Path]:
    """Enters `Home.writing`, with the views in place first."""
    with home.writing() as staging:
        if not (home.is_scratch or _is_current(home)):
            _rebuild(home, staging)
        yield staging


def ensure_views(home: Home) -> None:
    """Brings the views up to date after a move, an upgrade or a kill. A read-only home stays readable."""
    if home.exists and (not _is_current(home) or targets_with_old_views(home)):
        try:
            with writing(home):
                for target in targets_with_old_views(home):
                    show_newest(home, target)
        except NowcastError as error:
            log.warning("The views in %s are out of date. %s", DATABASE, error)


def _rebuild(home: Home, staging: Path) -> None:
    for path, schema in placeholders(home):
        replace_file(path, _empty_file(tuple(schema.items())), staging)
    _build(home, staging / DATABASE)
    (home.path / f"{DATABASE}.wal").unlink(missing_ok=True)
    (staging / DATABASE).replace(home.path / DATABASE)
    for path in _fingerprint_files(home):
        write_durably(path, _fingerprint(home))


@cache
def _empty_file(columns: tuple[tuple[str, pl.DataType], ...]) -> bytes:
    return parquet_bytes(pl.DataFrame(schema=columns))


def _build(home: Home, path: Path) -> None:
    """Builds the views in a copy of the old file, so that anything an analyst has saved in it is kept."""
    import duckdb

    for name in (DATABASE, f"{DATABASE}.wal"):
        if (home.path / name).is_file():
            shutil.copyfile(home.path / name, path.with_name(name))
    try:
        with duckdb.connect(path, config={"threads": 1}) as connection:
            connection.execute(_reading_placeholders(home))
            connection.execute(";".join(["BEGIN", *_statements(home), "COMMIT", "CHECKPOINT"]))
    except duckdb.Error as error:
        raise NowcastError(
            f"Could not rebuild {home.path / DATABASE}: {error}. "
            "Unless you saved tables of your own in it, it holds only views, and you can delete it."
        ) from error


def _reading_placeholders(home: Home) -> str:
    """Returns SQL after which this connection reads only the placeholders that a pattern matches.

    DuckDB opens every file of a view to create it, so one damaged file would otherwise stop the rebuild.
    """
    paths = ", ".join(literal(path.as_posix()) for path, _ in placeholders(home))
    return (
        f"SET VARIABLE placeholders = [{paths}];"
        "CREATE TEMP MACRO read_parquet(pattern, union_by_name, hive_partitioning, filename) AS TABLE "
        "FROM parquet_scan("
        "[regexp_replace(path, '([*?[])', '[\\1]', 'g') "
        "FOR path IN getvariable('placeholders') IF path GLOB pattern], "
        "hive_partitioning := false, filename := true)"
    )


def _statements(home: Home) -> list[str]:
    """Returns the views, after the guard that they call: they name the home's files, and so would a copy's.

    A sequence marks the database, since a view cannot ask which of the attached ones it is in.
    """
    own = literal((home.path.resolve() / DATABASE).as_posix())
    refusal = literal(
        f" is a copy, and its views would read the home {home.path}. "
        "Run `nowcast doctor` with the copy as its home, and then reconnect."
    )
    return [
        "CREATE SEQUENCE IF NOT EXISTS nowcast_home",
        f"COMMENT ON SEQUENCE nowcast_home IS {own}",
        "CREATE OR REPLACE MACRO is_in_its_home() AS ("
        f"SELECT CASE WHEN count(*) = 0 THEN true ELSE error(min(path) || {refusal}) END "
        "FROM duckdb_sequences() AS marks JOIN duckdb_databases() USING (database_name) "
        f"WHERE marks.comment = {own} "
        f"AND lower(replace(path, '\\', '/')) != lower(replace({own}, '\\', '/')))",
        *view_statements(home),
    ]


def _is_current(home: Home) -> bool:
    is_recorded = all(holds(path, _fingerprint(home)) for path in _fingerprint_files(home))
    return is_recorded and (home.path / DATABASE).exists()


def _fingerprint_files(home: Home) -> list[Path]:
    """Returns a fingerprint's file beside each set of placeholders, so that deleting any is noticed."""
    folders = (home.store, home.derived / "newest", home.derived / "drafts")
    return [folder / "_empty/views.sha256" for folder in folders]


@lru_cache(maxsize=4)
def _fingerprint(home: Home) -> bytes:
    return sha256("".join(_statements(home)).encode()).encode()
