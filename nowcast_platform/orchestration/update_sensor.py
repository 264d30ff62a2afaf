"""Reruns the current month when the services' update stamps change: once per change, again if it fails."""

import logging
import os
import time
import uuid
from urllib.parse import urlsplit

import dagster as dg
from pydantic import BaseModel

from nowcast_platform.errors import NowcastError
from nowcast_platform.intake.supply import round_of, why_no_fetch
from nowcast_platform.months import current_month
from nowcast_platform.orchestration.schedule import MainJob
from nowcast_platform.warehouse.store import utc_now

_MOST_ATTEMPTS = 5
_SECONDS_UNTIL_PRESUMED_DEAD = 3 * 3600


class Memory(BaseModel):
    """The sensor's cursor."""

    stamps: dict[str, dict[str, str]] = {}
    owed: list[str] = []
    """The targets with a change that no run has yet published."""
    run_key: str | None = None
    attempts: int = 0


def sensor_seconds() -> int:
    """An hour keeps within the services' limits. A mirror on this machine may be asked more often."""
    if setting := os.environ.get("NOWCAST_SENSOR_SECONDS", "").strip():
        if not setting.isdecimal():
            raise NowcastError(f"NOWCAST_SENSOR_SECONDS is {setting!r}. Set it to a whole number of seconds.")
        return int(setting)
    return (
        30
        if urlsplit(os.environ.get("NOWCAST_EUROSTAT_URL", "")).hostname in ("127.0.0.1", "localhost")
        else 3600
    )


def update_sensor(main: MainJob) -> dg.SensorDefinition:
    @dg.sensor(
        job=main.job, minimum_interval_seconds=sensor_seconds(), default_status=dg.DefaultSensorStatus.RUNNING
    )
    def service_updates(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        """Reruns the current month when a service updates one of its inputs."""
        if main.home.simulated:
            return dg.SkipReason("Simulated data have no services.")
        memory = Memory.model_validate_json(context.cursor or "{}")
        last_run = _run_with(context.instance, memory.run_key)
        if last_run and not last_run.dagster_run.is_finished and not _presumed_dead(last_run):
            return dg.SkipReason("The last run is still going.")
        if last_run and last_run.dagster_run.is_success:
            memory = Memory(stamps=memory.stamps)

        stamps = _stamps(main, context.log)
        if changed := [name for name, now in stamps.items() if _differ(memory.stamps.get(name, {}), now)]:
            memory.owed, memory.attempts = sorted({*memory.owed, *changed}), 0
        memory.stamps |= {name: memory.stamps.get(name, {}) | now for name, now in stamps.items()}
        # While a service is down, a retry waits and uses up no attempt.
        due = [name for name in memory.owed if name in stamps]
        if not due or memory.attempts >= _MOST_ATTEMPTS:
            reason = "No change." if stamps else "No service gave its update stamps."
            if due:
                reason = f"Gave up after {_MOST_ATTEMPTS} failed runs, until the next change."
            return dg.SensorResult(skip_reason=reason, cursor=memory.model_dump_json())
        memory.run_key, memory.attempts = uuid.uuid4().hex, memory.attempts + 1
        owed = [name for name in memory.owed if name in main.keys]
        request = main.request(owed, current_month(), "live", memory.run_key)
        return dg.SensorResult([request], cursor=memory.model_dump_json())

    return service_updates


def _differ(before: dict[str, str], now: dict[str, str]) -> bool:
    """A stamp seen for the first time, or missing for once, is no change."""
    return any(before[name] != now[name] for name in before.keys() & now.keys())


def _stamps(main: MainJob, log: logging.Logger) -> dict[str, dict[str, str]]:
    from nowcast_platform.sources.stamps import update_stamps

    targets = [target for target in main.targets if why_no_fetch(main.home, target) is None]
    with round_of(main.home, utc_now().date(), resting=True) as asking:
        stamps = update_stamps(targets, asking)
    for trouble in (trouble for troubles in stamps.troubles.values() for trouble in troubles):
        log.warning(trouble)
    return {name: own for name, own in stamps.by_target.items() if name not in stamps.cut_off}


def _run_with(instance: dg.DagsterInstance, run_key: str | None) -> dg.RunRecord | None:
    if run_key is None:
        return None
    return next(
        iter(instance.get_run_records(dg.RunsFilter(tags={"dagster/run_key": run_key}), limit=1)), None
    )


def _presumed_dead(run: dg.RunRecord) -> bool:
    """Dagster never learns of a run whose machine went down."""
    return time.time() - (run.start_time or run.create_timestamp.timestamp()) > _SECONDS_UNTIL_PRESUMED_DEAD
