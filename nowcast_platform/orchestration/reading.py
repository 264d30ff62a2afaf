"""Assets read the warehouse through DuckDB, on a connection that shares no file with an analyst's."""

import glob
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import polars as pl
from dagster_duckdb import DuckDBResource

from nowcast_platform.warehouse.parts import Part


class DuckDBReader:
    def __init__(self, resource: DuckDBResource) -> None:
        self._resource, self._opened = resource, ExitStack()

    def __call__(self, parts: Sequence[Part]) -> pl.DataFrame:
        """Returns the stored tables, whose hashes were checked when their stage was taken up."""
        patterns = [glob.escape(part.path.as_posix()) for part in parts]
        return pl.DataFrame(self._connection.read_parquet(patterns, hive_partitioning=False))

    def close(self) -> None:
        self._opened.close()

    @cached_property
    def _connection(self) -> Any:
        return self._opened.enter_context(self._resource.get_connection())
