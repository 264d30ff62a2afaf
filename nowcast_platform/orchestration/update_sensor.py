"""Reruns the current month when the services' update stamps change: once per change, again if it fails."""

import os
import time
import uuid
from contextlib import suppress
from itertools import chain
from urllib.parse import urlsplit

import dagster as dg
from pydantic import BaseModel

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import current_month
from nowcast_platform.core.source_states import states_in
from nowcast_platform.intake.supply import fetcher_for, why_no_fetch
from nowcast_platform.orchestration.schedule import MainJob
from nowcast_platform.orchestration.source_assets import check_evaluation
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.stamps import update_stamps
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform.warehouse.store import utc_now

_MOST_ATTEMPTS = 5
_SECONDS_UNTIL_PRESUMED_DEAD = 3 * 3600


class Memory(BaseModel):
    """The sensor's cursor."""

    stamps: dict[str, dict[str, str]] = {}
    owed: list[str] = []
    """The targets with a change that no run has yet published."""
    running: list[str] = []
    """Those of them that the last run took."""
    run_key: str | None = None
    attempts: int = 0
    troubles: dict[str, list[str]] = {}
    """By service, the tables that failed or were stale at the last look."""
    mended: dict[str, str] = {}
    """By target, the day on which it was last rerun because sources had come back, and those sources."""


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
        job=main.job,
        description="Reruns the current month when a service updates one of its inputs, or is back after an "
        "outage. Each tick names the tables that fail or are stale.",
        minimum_interval_seconds=sensor_seconds(),
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def service_updates(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        if main.home.simulated:
            return dg.SkipReason("Simulated data have no services.")
        memory = Memory.model_validate_json(context.cursor or "{}")
        last_run = _run_with(context.instance, memory.run_key)
        if last_run and not last_run.dagster_run.is_finished and not _presumed_dead(last_run):
            return dg.SkipReason(_after_troubles(memory, "The last run is still going."))
        if last_run and last_run.dagster_run.is_success:
            memory.owed = [name for name in memory.owed if name not in (memory.running or memory.owed)]
            memory.run_key, memory.attempts = None, 0

        troubles_before = memory.troubles
        reachable = _look(main, memory)
        for trouble in chain(*memory.troubles.values()):
            context.log.warning(trouble)
        checks = [
            check_evaluation(service, troubles)
            for service, troubles in memory.troubles.items()
            if troubles != troubles_before.get(service, [])
        ]
        # While a target's own service is down, its rerun waits and uses up no attempt.
        due = [name for name in memory.owed if name in reachable]
        if due and memory.attempts < _MOST_ATTEMPTS:
            memory.running, memory.run_key, memory.attempts = due, uuid.uuid4().hex, memory.attempts + 1
            request = main.request(due, current_month(), "live", memory.run_key)
            return dg.SensorResult([request], cursor=memory.model_dump_json(), asset_events=checks)
        reason = (
            f"Gave up after {_MOST_ATTEMPTS} failed runs, until the next change." if due else "No change."
        )
        return dg.SensorResult(
            skip_reason=_after_troubles(memory, reason), cursor=memory.model_dump_json(), asset_events=checks
        )

    return service_updates


def _look(main: MainJob, memory: Memory) -> set[str]:
    """Brings the memory up to date. Returns the targets whose own series can be had."""
    targets = [target for target in main.targets if why_no_fetch(main.home, target) is None]
    lacked = {target.name: _failed_in_newest_issue(main.home, target.name) for target in targets}
    with fetcher_for(main.home, utc_now().date(), resting=True) as fetcher:
        stamps = update_stamps(targets, fetcher, doubted=set(chain(*lacked.values())))
    memory.troubles = stamps.troubles
    reachable = stamps.by_target.keys() - stamps.cut_off
    for name in reachable:
        before, now = memory.stamps.get(name, {}), stamps.by_target[name]
        is_owed = _differ(before, now)
        memory.stamps[name] = before | now
        # Once a day at most, since a table may come and yet not make its input.
        if back := lacked[name] - stamps.failing:
            news = f"{fetcher.today}: {', '.join(sorted(back))}"
            is_owed, memory.mended[name] = is_owed or memory.mended.get(name) != news, news
        if is_owed:
            memory.owed, memory.attempts = sorted({*memory.owed, name}), 0
    return reachable


def _failed_in_newest_issue(home: Home, target: str) -> set[str]:
    with suppress(NowcastError):
        states = states_in(find_issue(home, target, current_month()).read("source_states"))
        return {state.source for state in states if state.has_failed}
    return set()


def _after_troubles(memory: Memory, reason: str) -> str:
    """A tick's one line starts with what is wrong, so that an outage never reads as a quiet day."""
    troubled = {CLIENTS[name].service.label: own for name, own in memory.troubles.items() if own}
    if not troubled:
        return reason
    return (
        f"Trouble at {', '.join(troubled)}. {' '.join(chain(*troubled.values()))} Apart from that: {reason}"
    )


def _differ(before: dict[str, str], now: dict[str, str]) -> bool:
    """A stamp seen for the first time, or missing for once, is no change."""
    return any(before[name] != now[name] for name in before.keys() & now.keys())


def _run_with(instance: dg.DagsterInstance, run_key: str | None) -> dg.RunRecord | None:
    if run_key is None:
        return None
    return next(
        iter(instance.get_run_records(dg.RunsFilter(tags={"dagster/run_key": run_key}), limit=1)), None
    )


def _presumed_dead(run: dg.RunRecord) -> bool:
    """Dagster never learns of a run whose machine went down."""
    return time.time() - (run.start_time or run.create_timestamp.timestamp()) > _SECONDS_UNTIL_PRESUMED_DEAD
