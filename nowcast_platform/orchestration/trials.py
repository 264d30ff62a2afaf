"""A trial launched from Dagster. Its first step does all the run's work in a scratch home.

It materialises nothing and never fails, since either would change what the UI shows as the month's state.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import dagster as dg

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.orchestration.step import Step
from nowcast_platform.orchestration.verdicts import last_verdicts

_TAG = "trial"


def try_out(first: Step, works: Mapping[dg.AssetKey, Callable[[Step], None]]) -> None:
    """Does the work of those assets that are in the run, and puts the results in the run's log."""
    context, failed = first.context, set[str]()
    if not first.settings.begin_trial():
        return
    with first.home.scratch() as scratch:
        for key in (key for key in works if key in first.keys_in_run and key.path[0] not in failed):
            step = replace(first, home=scratch, key=key, verdicts=[], shown={}, versions={})
            try:
                works[key](step)
            except Exception as error:
                failed.add(key.path[0])
                cause = str(error).replace(str(scratch.path), str(first.home.path))
                text = f"The trial of {key.to_user_string()} failed. {cause}"
                context.log.error(text, exc_info=not isinstance(error, NowcastError))
            for month, shown in step.shown.items():
                text = f"Trial of {key.to_user_string()} for {format_month(month)}. Nothing was stored."
                # No other event shows tables in a run's log without touching an asset. It lasts until 2.0.
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    context.log_event(dg.ExpectationResult(True, "trial", text, shown))
    context.instance.add_run_tags(context.run.run_id, {_TAG: "failed" if failed else "succeeded"})
    for key in first.keys_in_run:
        for verdict in last_verdicts(first.home, key):
            context.log_event(verdict.evaluation())
