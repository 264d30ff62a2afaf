"""Dagster's own SQLite event log, with connections that stay open for the length of a command.

Dagster opens a new engine for each statement, and so connects and compiles its SQL again every time. That
takes a third of a repeated run. The files are the same, and the UI keeps the usual class, whose
writes it can watch.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.storage.event_log import SqliteEventLogStorage

_INDEX = "index"
_SECONDS_TO_WAIT_FOR_A_WRITER = 30
_STORAGE_SETTINGS = {"storage", "event_log_storage", "run_storage", "schedule_storage"}


def open_instance(folder: Path) -> dg.DagsterInstance:
    """A storage that the user has chosen in the folder's dagster.yaml is left as it is."""
    settings = folder / "dagster.yaml"
    if settings.exists() and _STORAGE_SETTINGS & set(yaml.safe_load(settings.read_bytes()) or ()):
        return dg.DagsterInstance.from_config(str(folder))
    config = {"base_dir": str(folder / "history" / "runs")}
    storage = {"module": __name__, "class": ConnectedEventLog.__name__, "config": config}
    # Given a folder, `local_temp` keeps it. It is Dagster's public way to override one setting.
    return dg.DagsterInstance.local_temp(str(folder), overrides={"event_log_storage": storage})


class ConnectedEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._open_engines: dict[str, sqlalchemy.Engine] = {}
        self._turn = threading.RLock()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> Self:
        return cls(config_value["base_dir"], inst_data)

    @contextmanager
    def run_connection(self, run_id: str | None = None) -> Iterator[sqlalchemy.Connection]:
        with self._turn, self._engine_of(run_id or _INDEX).begin() as connection:
            yield connection

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self.run_connection(_INDEX)

    def has_table(self, table_name: str) -> bool:
        return table_name in self._tables

    @cached_property
    def _tables(self) -> list[str]:
        return sqlalchemy.inspect(self._engine_of(_INDEX)).get_table_names()

    def dispose(self) -> None:
        super().dispose()
        while self._open_engines:
            self._open_engines.popitem()[1].dispose()

    def _engine_of(self, shard: str) -> sqlalchemy.Engine:
        if shard not in self._open_engines:
            if not Path(self.path_for_shard(shard)).exists():
                with super().run_connection(shard):
                    pass  # Dagster has now made its tables
            engine = sqlalchemy.create_engine(
                self.conn_string_for_shard(shard), connect_args={"timeout": _SECONDS_TO_WAIT_FOR_A_WRITER}
            )
            sqlalchemy.event.listen(engine, "connect", _flush_only_at_checkpoints)
            self._open_engines[shard] = engine
        return self._open_engines[shard]


def _flush_only_at_checkpoints(connection: Any, _: object) -> None:
    """A power cut may then lose a run's last events, but cannot damage the log. Results are not kept here."""
    connection.execute("PRAGMA synchronous = NORMAL")
