"""The maker turns plain functions of a `Step` into assets that are partitioned by month."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import dagster as dg

from nowcast_platform.core.digests import code_digest, digest_of
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.orchestration.step import Step
from nowcast_platform.orchestration.verdicts import last_verdicts
from nowcast_platform.publishing.alerts import alert_failure, note_success
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.failures import note_outcome
from nowcast_platform.warehouse.home import Home

Work = Callable[[Step], None]
RESOURCES = {"settings", "duckdb", "marks"}
_TRIAL_TAG = "trial"


class Turn(IntEnum):
    """A Turn is a step's priority. Of the steps that could run next, Dagster takes the highest."""

    TOTALS, BALANCE, PRODUCTS, SITE = 0, -1, -2, -3

    @classmethod
    def of(cls, target: Target) -> "Turn":
        return cls.PRODUCTS if target.traits.is_large else cls.TOTALS

    @property
    def tags(self) -> dict[str, str]:
        return {"dagster/priority": str(self.value)}


@dataclass(frozen=True)
class AssetMaker:
    home: Home
    targets: Mapping[str, Target]
    partitions: dg.PartitionsDefinition
    _up_to_the_issue: dict[dg.AssetKey, Work] = field(default_factory=dict)

    def asset(
        self,
        work: Work,
        group: str,
        target: Target | None = None,
        after: Sequence[str | dg.AssetKey] = (),
        *,
        reads: Sequence[dg.AssetKey] = (),
        turn: Turn | None = None,
        name: str | None = None,
        description: str | None = None,
        checks: Sequence[Callable] = (),
        config: type[dg.Config] | None = None,
    ) -> dg.AssetsDefinition:
        """Returns the asset. The function gives the name and the description, and so does each check.

        It does not run if an asset in `after` fails. It goes on without one in `reads`, so its turn must
        come later than theirs.
        """
        prefix = [target.name] if target else []
        key = dg.AssetKey([*prefix, name or work.__name__])
        if target and group != "publishing":
            self._up_to_the_issue[key] = work
        spec = dg.AssetSpec(
            key,
            deps=[dg.AssetKey([*prefix, each]) if isinstance(each, str) else each for each in after],
            description="Simulated data. " * self.home.simulated + (description or work.__doc__ or ""),
            group_name=group,
            code_version=digest_of([code_digest(), target and target.model_dump_json()])[:12],
            partitions_def=self.partitions,
            skippable=True,
        )
        tags = (Turn.of(target) if target else turn or Turn.TOTALS).tags

        def compute(context: dg.AssetExecutionContext) -> Iterator[Any]:
            yield from self._events(work, self.step(context, key))

        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
            if reads:
                return _with_optional_inputs(spec, compute, reads, tags)
            return dg.multi_asset(
                name=key.to_python_identifier(),
                specs=[spec],
                op_tags=tags,
                required_resource_keys=RESOURCES,
                backfill_policy=dg.BackfillPolicy.single_run(),
                config_schema=config.to_fields_dict() if config else None,
                can_subset=bool(checks),  # which lets a trial leave the checks out
                check_specs=[
                    dg.AssetCheckSpec(check.__name__, asset=key, description=check.__doc__, blocking=True)
                    for check in checks
                ],
            )(compute)

    def step(self, context: dg.AssetExecutionContext, key: dg.AssetKey) -> Step:
        return Step(context, self.home, key, self.targets)

    def try_out(self, step: Step) -> None:
        try_out(step, self._up_to_the_issue)

    def _events(self, work: Work, step: Step) -> Iterator[Any]:
        if step.settings.trial:
            return self.try_out(step)
        if step.key not in step.context.selected_asset_keys:  # a check alone must publish nothing
            step.verdicts += last_verdicts(self.home, step.key)
            return (yield from step.events())
        try:
            Home.open(self.home.path)  # a server may outlive an upgrade of its home
            work(step)
        except Exception as error:
            if isinstance(error, NowcastError):
                self._note_failure(step, str(error))
                raise dg.Failure(str(error), allow_retries=False) from None
            self._note_failure(step, f"It failed unexpectedly. {type(error).__name__}: {error}")
            raise
        if refusals := [verdict.trouble for verdict in step.verdicts if verdict.blocks]:
            self._note_failure(step, " ".join(refusals))
        else:
            note_success(self.home, step.key.to_user_string(), step.months)
        yield from step.events()

    def _note_failure(self, step: Step, cause: str) -> None:
        occasion = f"{step.context.run.run_id}/{step.key.path[0]}"
        alert_failure(self.home, step.key.to_user_string(), step.months[-1], cause, occasion)
        if step.key in self._up_to_the_issue and step.run_has("nowcasts"):
            with suppress(NowcastError):  # the first error says more
                note_outcome(step.home, step.target.name, step.months[-1], failed=True)


def _with_optional_inputs(
    spec: dg.AssetSpec, compute: Callable, optional: Sequence[dg.AssetKey], tags: dict[str, str]
) -> dg.AssetsDefinition:
    """Returns an asset whose step does not take the optional assets, though it has an edge from each."""
    required = {dep.asset_key.to_python_identifier(): dep.asset_key for dep in spec.deps}
    step = dg.op(
        name=spec.key.to_python_identifier(),
        ins={name: dg.In(dg.Nothing) for name in required},
        out=dg.Out(
            dg.Nothing, description=spec.description, is_required=False, code_version=spec.code_version
        ),
        tags=tags,
        required_resource_keys=RESOURCES,
    )(compute)
    return dg.AssetsDefinition.from_op(
        step,
        keys_by_input_name=required,
        keys_by_output_name={"result": spec.key},
        internal_asset_deps={"result": {*required.values(), *optional}},
        group_name=spec.group_name,
        partitions_def=spec.partitions_def,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )


def try_out(first: Step, works: Mapping[dg.AssetKey, Callable[[Step], None]]) -> None:
    """Runs a trial: its first step does all the run's work in a scratch home, and logs the results.

    It materialises nothing and never fails, since either would change what the UI shows as the month's state.
    """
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
    context.instance.add_run_tags(context.run.run_id, {_TRIAL_TAG: "failed" if failed else "succeeded"})
    for key in first.keys_in_run:
        for verdict in last_verdicts(first.home, key):
            context.log_event(verdict.evaluation())
