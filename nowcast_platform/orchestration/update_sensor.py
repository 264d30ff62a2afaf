"""Reruns the current month when the services' update stamps change: once per change, again if it fails."""

import os
import time
import uuid
from contextlib import suppress
from itertools import chain
from urllib.parse import urlsplit

import dagster as dg
from pydantic import AliasChoices, BaseModel, Field, model_validator

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import current_month
from nowcast_platform.core.source_states import states_in
from nowcast_platform.intake.supply import fetcher_for, why_no_fetch
from nowcast_platform.orchestration.schedule import MainJob
from nowcast_platform.orchestration.source_assets import verdict_on
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.stamps import update_stamps
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform.warehouse.store import utc_now

_MOST_ATTEMPTS = 5
_SECONDS_UNTIL_PRESUMED_DEAD = 3 * 3600


class Pending(BaseModel):
    """This is a change in one target's inputs that no run has yet published."""

    run_key: str | None = None
    attempts: int = 0


class Memory(BaseModel):
    """This is what the sensor keeps as its cursor."""

    stamps: dict[str, dict[str, str]] = {}
    pending: dict[str, Pending] = {}
    troubles: dict[str, list[str]] = {}
    """These are the tables that failed or were stale at the last look, by service."""
    recovered: dict[str, str] = Field({}, validation_alias=AliasChoices("recovered", "mended"))
    """This is the day on which a target was last rerun because sources had come back, and those sources."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_single_list(cls, stored: dict) -> dict:
        """Reads the cursor of earlier releases, which kept one run for all the targets."""
        keys = dict.fromkeys(stored.get("running") or stored.get("owed", []), stored.get("run_key"))
        return {"pending": {name: {"run_key": keys.get(name)} for name in stored.get("owed", [])}} | stored


def sensor_seconds() -> int:
    """Returns the time between ticks. An hour suits the services' limits; a local mirror allows less."""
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
        busy, troubles_before = _settle(context.instance, memory), memory.troubles
        reachable = _look(main, memory, busy)
        for trouble in chain(*memory.troubles.values()):
            context.log.warning(trouble)
        checks = [
            verdict_on(service, troubles).kept_in(main.home).evaluation()
            for service, troubles in memory.troubles.items()
            if troubles != troubles_before.get(service, [])
        ]
        # While a target's own service is down, its rerun waits and uses up no attempt.
        waiting = [name for name in memory.pending if name in reachable]
        if due := [name for name in waiting if memory.pending[name].attempts < _MOST_ATTEMPTS]:
            run_key = uuid.uuid4().hex
            for name in due:
                memory.pending[name] = Pending(run_key=run_key, attempts=memory.pending[name].attempts + 1)
            request = main.request(due, current_month(), "live", run_key)
            return dg.SensorResult([request], cursor=memory.model_dump_json(), asset_events=checks)
        reasons = [f"The last run of {listed(sorted(busy))} is still going."] * bool(busy)
        if waiting:
            reasons.append(
                f"Gave up on {listed(waiting)} after {_MOST_ATTEMPTS} failed runs, until the next change."
            )
        reason = _after_troubles(memory, " ".join(reasons) or "No change.")
        return dg.SensorResult(skip_reason=reason, cursor=memory.model_dump_json(), asset_events=checks)

    return service_updates


def _settle(instance: dg.DagsterInstance, memory: Memory) -> set[str]:
    """Forgets the changes that are published, and returns the targets that a run is still working on."""
    busy = set()
    for name, pending in memory.pending.copy().items():
        if run := _run_with(instance, pending.run_key):
            steps = {s.step_key: s.status for s in instance.get_run_step_stats(run.dagster_run.run_id)}
            own = {
                key: status.value for key, status in steps.items() if status and key.startswith(f"{name}__")
            }
            if run.dagster_run.is_success or own.get(f"{name}__report") == "SUCCESS":
                del memory.pending[name]
            elif not (run.dagster_run.is_finished or "FAILURE" in own.values() or _presumed_dead(run)):
                busy.add(name)
    return busy


def _look(main: MainJob, memory: Memory, busy: set[str]) -> set[str]:
    """Brings the memory up to date, and returns the targets whose own series can be had.

    A target that a run is working on is left for later, so that a change meanwhile is not lost.
    """
    targets = [t for t in main.targets if t.name not in busy and why_no_fetch(main.home, t) is None]
    lacked = {target.name: _failed_in_newest_issue(main.home, target.name) for target in targets}
    with fetcher_for(main.home, utc_now().date(), resting=True) as fetcher:
        stamps = update_stamps(targets, fetcher, doubted=set(chain(*lacked.values())))
    memory.troubles = (memory.troubles if busy else {}) | stamps.troubles
    reachable = stamps.by_target.keys() - stamps.cut_off
    for name in reachable:
        before, now = memory.stamps.get(name, {}), stamps.by_target[name]
        has_news = _differ(before, now)
        memory.stamps[name] = before | now
        # Once a day at most, since a table may come and yet not make its input.
        if back := lacked[name] - stamps.failing:
            news = f"{fetcher.today}: {', '.join(sorted(back))}"
            has_news, memory.recovered[name] = has_news or memory.recovered.get(name) != news, news
        if has_news:
            memory.pending[name] = Pending()
    return reachable


def _failed_in_newest_issue(home: Home, target: str) -> set[str]:
    with suppress(NowcastError):
        states = states_in(find_issue(home, target, current_month()).read("source_states"))
        return {state.source for state in states if state.has_failed}
    return set()


def _after_troubles(memory: Memory, reason: str) -> str:
    """Returns a tick's one line, troubles first, so that an outage never reads as a quiet day."""
    troubled = {CLIENTS[name].service.label: own for name, own in memory.troubles.items() if own}
    if not troubled:
        return reason
    return (
        f"Trouble at {', '.join(troubled)}. {' '.join(chain(*troubled.values()))} Apart from that: {reason}"
    )


def _differ(before: dict[str, str], now: dict[str, str]) -> bool:
    """Returns whether the stamps differ. One seen for the first time, or missing for once, is no change."""
    return any(before[name] != now[name] for name in before.keys() & now.keys())


def _run_with(instance: dg.DagsterInstance, run_key: str | None) -> dg.RunRecord | None:
    if run_key is None:
        return None
    return next(
        iter(instance.get_run_records(dg.RunsFilter(tags={"dagster/run_key": run_key}), limit=1)), None
    )


def _presumed_dead(run: dg.RunRecord) -> bool:
    """Returns whether to give the run up, since Dagster never learns that its machine went down."""
    return time.time() - (run.start_time or run.create_timestamp.timestamp()) > _SECONDS_UNTIL_PRESUMED_DEAD
