"""Imports what is dropped into `<home>/inbox`, and nowcasts its month."""

import json
import re
import uuid

import dagster as dg

from nowcast_platform.intake.inbox import settled_deliveries, take_in, why_refused
from nowcast_platform.issuing.requests import month_to_run
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration.marks import update_marks
from nowcast_platform.orchestration.schedule import FIRST_MONTH, MainJob
from nowcast_platform.orchestration.update_sensor import sensor_seconds
from nowcast_platform.publishing.alerts import alert_refused_file, send_again

_LONGEST_WAIT_SECONDS = 15


def inbox_sensor(main: MainJob) -> dg.SensorDefinition:
    @dg.sensor(
        job=main.job,
        description="Imports each file dropped into the home's inbox, and nowcasts its month.",
        minimum_interval_seconds=min(sensor_seconds(), _LONGEST_WAIT_SECONDS),
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        seen = set(json.loads(context.cursor or "[]"))
        deliveries = settled_deliveries(main.home, main.targets)
        taken = take_in(main.home, main.targets, [d for d in deliveries if d.signature not in seen])
        for path, signature in deliveries:
            if signature not in seen and (cause := why_refused(path)):
                name = str(path.relative_to(main.home.inbox))
                alert_refused_file(main.home, name, signature, _without_flags(cause))
        send_again(main.home)  # no other trigger comes round as often
        due = {(t.name, month_to_run(Timeline(main.home, t), stored)) for t, stored in taken}
        # A request for a partition that does not exist would fail this tick and every later one.
        requests = [
            main.request([target], month, "cached", run_key=uuid.uuid4().hex)
            for target, month in sorted(due, key=str)
            if month is not None and month >= FIRST_MONTH
        ]
        for target in main.targets:  # whoever imported the data, the UI is to know of them
            update_marks(context.instance, main.home, target)
        refused = [
            f"Refused {path.relative_to(main.home.inbox)}. {_without_flags(reason)}"
            for path, _ in deliveries
            if (reason := why_refused(path))
        ]
        for text in refused if requests else ():
            context.log.warning(text)
        reason = None if requests else " ".join(refused) or "Nothing new."
        cursor = json.dumps([delivery.signature for delivery in deliveries])
        return dg.SensorResult(requests, skip_reason=reason, cursor=cursor)

    return inbox


def _without_flags(reason: str) -> str:
    """Returns a reader's advice for someone who has typed no command."""
    return re.sub(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)", r"the import command's option \1", reason)
