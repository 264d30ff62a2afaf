"""Runs jobs from the command line, and serves the UI. Both keep their history in the home."""

import os
import shutil
import socket
import sqlite3
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.marks import update_marks
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import ensure_views

_INSTANCE_SETTINGS = Path(__file__).with_name("dagster.yaml")
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Outcome(NamedTuple):
    published: list[Target]
    failures: list[str]


def materialise(
    home: Home, target: Target, job: str, months: Sequence[Month], config: Mapping[str, Any]
) -> None:
    """Runs `<job>_<target>` on consecutive months, as one run in this process."""
    definition = definitions_of(home, [target], months).resolve_job_def(f"{job}_{target.name}")
    if not (result := _execute(home, definition, months, config)).success:
        raise NowcastError("\n".join(_failures(result, [target])))


def materialise_nowcasts(
    home: Home,
    targets: Sequence[Target],
    months: Sequence[Month],
    config: Mapping[str, Any],
    *,
    fetching: bool,
) -> Outcome:
    """Runs the targets together, so that they share their requests. One that fails stops no other."""
    job = f"nowcast_{'all' if len(targets) > 1 else targets[0].name}"
    definition = definitions_of(home, targets, months, fetching=fetching).resolve_job_def(job)
    result = _execute(home, definition, months, config)
    done = {event.step_key for event in result.get_step_success_events()}
    published = [t for t in targets if dg.AssetKey([t.name, "nowcasts"]).to_python_identifier() in done]
    return Outcome(published, [] if result.success else _failures(result, targets))


def _execute(
    home: Home, definition: dg.JobDefinition, months: Sequence[Month], config: Mapping[str, Any]
) -> dg.ExecuteInProcessResult:
    first, last = format_month(months[0]), format_month(months[-1])
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    run_id = str(uuid.uuid4())
    try:
        with _instance(home, run_id) as instance:
            result = definition.execute_in_process(
                run_id=run_id,
                run_config={**config, **_QUIET},
                instance=instance,
                partition_key=first if first == last else None,
                tags=None if first == last else tags,
                raise_on_error=False,
            )
    except (SQLAlchemyError, sqlite3.Error, OSError) as error:
        raise NowcastError(
            f"Could not record the run in {home.path / 'dagster'}: {getattr(error, 'orig', error)}. "
            "If the disk has room, that folder is damaged: delete it, as it holds only the history of runs."
        ) from error
    errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
    if any(error and error.cls_name == "DagsterExecutionInterruptedError" for error in errors):
        raise KeyboardInterrupt
    return result


@contextmanager
def _instance(home: Home, run_id: str) -> Iterator[dg.DagsterInstance]:
    """Yields the home's instance, while an idle connection is open to each file of the run's events.

    Dagster connects anew for each event, and SQLite would flush its log each time the last one closes.
    """
    folder = instance_folder(home)
    with dg.DagsterInstance.from_config(str(folder)) as instance, ExitStack() as idle:
        for name in ("index", run_id) if (folder / "history/runs/index.db").exists() else ():
            connection = idle.enter_context(closing(sqlite3.connect(folder / f"history/runs/{name}.db", 30)))
            connection.executescript("PRAGMA journal_mode = WAL; SELECT 1 FROM sqlite_master")
        yield instance


def _failures(result: dg.ExecuteInProcessResult, targets: Sequence[Target]) -> list[str]:
    """Returns a message for each target that failed, and one for the steps that serve them all."""
    owners = {dg.AssetKey(target.name).to_python_identifier(): target.name for target in targets}
    causes: dict[str | None, list[str]] = {}
    for check in result.get_asset_check_evaluations():
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
            causes.setdefault(check.asset_key.path[0], []).append(check.description or "")
    blocked = set(causes)
    for event in result.get_step_failure_events():
        failure, owner = (
            event.step_failure_data,
            owners.get(str(event.step_key).rpartition("__")[0]),
        )
        if failure.user_failure_data:
            causes.setdefault(owner, []).append(failure.user_failure_data.description or "")
        elif owner not in blocked and failure.error:
            text = f"The step {event.step_key} failed unexpectedly.\n{failure.error.to_string()}"
            causes.setdefault(owner, []).append(text)
    if not causes:  # it failed before its first step
        causes[None] = [event.message or "" for event in result.all_events if event.is_resource_init_failure]
    return [(f"{owner}: " if owner else "") + " ".join(dict.fromkeys(own)) for owner, own in causes.items()]


def mark_new_data(home: Home, target: Target) -> None:
    """Lets the UI show what new data have put out of date. The next run does so too, if this cannot."""
    with (
        suppress(SQLAlchemyError, OSError),
        dg.DagsterInstance.from_config(str(instance_folder(home))) as instance,
    ):
        update_marks(instance, home, target)


def instance_folder(home: Home) -> Path:
    """Returns Dagster's folder. It appears whole, since two processes setting it up would collide."""
    folder = home.path / "dagster"
    if not folder.exists():
        with home.writing() as staging:
            if not folder.exists():
                (staging / folder.name).mkdir()
                shutil.copyfile(_INSTANCE_SETTINGS, staging / folder.name / _INSTANCE_SETTINGS.name)
                with dg.DagsterInstance.from_config(str(staging / folder.name)) as instance:
                    instance.all_instigator_state()
                (staging / folder.name).rename(folder)
    return folder


def serve(home: Home, port: int) -> NoReturn:
    """Becomes `dagster dev`, which runs the UI and the daemon until it is interrupted."""
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise NowcastError(
            f"Cannot serve on port {port}: {error.strerror}. Choose another with --port."
        ) from None
    folder = instance_folder(home)
    ensure_views(home)
    environment = {
        "DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS": "600",  # a tick may import a large file, or wait for a service
        "PYTHONWARNINGS": "ignore",
        **os.environ,
        "DAGSTER_HOME": str(folder),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "NOWCAST_HOME": str(home.path),
    }
    command = ["dagster", "dev", "-m", "nowcast_platform.definitions", "-h", "127.0.0.1", "-p", str(port)]
    os.chdir(folder)
    os.execve(sys.executable, [sys.executable, "-m", *command], environment)
