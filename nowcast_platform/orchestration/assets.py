"""A target's assets: one for each stage of a draft, then the issue and its files."""

from functools import partial

import dagster as dg

from nowcast_platform.core.months import parse_month
from nowcast_platform.forecasting.choices import chosen_models
from nowcast_platform.issuing.drafts.draft import Stage
from nowcast_platform.issuing.drafts.findings import problems_in
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.issuing.stages.order import stages_of
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.settings import BacktestSettings, LagSettings
from nowcast_platform.orchestration.source_assets import source_keys
from nowcast_platform.orchestration.step import AssetMaker, Step
from nowcast_platform.publishing.folder import exports_of, write_files
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.studies.backtest import backtest as run_backtest
from nowcast_platform.studies.lag_selection import select_lags
from nowcast_platform.warehouse.issues import Issue, find_issue
from nowcast_platform.warehouse.parts import sha256
from nowcast_platform.warehouse.store import content_hash


def draft_stage(stage: Stage, step: Step) -> None:
    if not stage.after:
        step.drafter.begin(
            step.months, step.settings.mode, step.settings.fetcher(step.home), step.settings.day
        )
    drafts = dict(zip(step.months, step.drafter.make(stage.name, step.months), strict=True))
    for month, draft in drafts.items():
        step.record(month, metadata.of_stage(draft, stage.name), draft.output(stage.name).digest)
    for name in (check.__name__ for check in stage.checks):
        step.check(
            name, {month: problems_in(draft.findings(stage.name), name) for month, draft in drafts.items()}
        )


def nowcasts(step: Step) -> None:
    """The published issue: every stage's tables, stored beside any earlier issue. A trial skips it."""
    if not step.settings.trial:
        for issue in step.drafter.publish(step.months):
            step.record(
                issue.month, metadata.of_issue(issue), sha256(issue.record.model_dump_json().encode())
            )


def exports(step: Step) -> None:
    """The month's newest issue as files, in the home's folder `published`."""
    for issue in _newest_issues(step):
        _write(step, issue, exports_of(issue))


def report(step: Step) -> None:
    """One HTML file: the nowcast, how sure it is, why it moved, and how good the last ones were."""
    for issue in _newest_issues(step):
        _write(step, issue, {"report.html": report_html(issue).encode()})


def _newest_issues(step: Step) -> list[Issue]:
    months = [] if step.settings.trial else step.months
    return [completed(step.home, find_issue(step.home, step.target.name, month)) for month in months]


def _write(step: Step, issue: Issue, files: dict[str, bytes]) -> None:
    step.record(
        issue.month, metadata.of_files(write_files(step.home, issue, files)), sha256(b"".join(files.values()))
    )


def backtest(step: Step) -> None:
    """Each month nowcast from what was known then, and scored against its outcome."""
    asked, timeline = BacktestSettings(**step.context.op_execution_context.op_config), step.drafter.timeline
    if asked.vintage:
        timeline = timeline.pinned(parse_month(asked.vintage))
    loss = None if asked.loss == "default" else asked.loss
    models = chosen_models(step.target, step.settings.models)
    errors = run_backtest(timeline, step.months, models, asked.against, loss, asked.day)
    for (month,), rows in errors.partition_by("month", as_dict=True).items():
        step.record(
            parse_month(str(month)), metadata.of_errors(rows), content_hash({"backtest_errors": rows})
        )


def lag_table(step: Step) -> None:
    """Each country's regressors and lags, by sliding-window MSRE. Runs of this month and later use it."""
    asked = LagSettings(**step.context.op_execution_context.op_config)
    for month in step.months:
        selection = select_lags(step.drafter.timeline, month, asked.window, asked.held_out)
        step.record(month, metadata.of_selection(selection), selection.vintage.record.content_hash)


def monthly_assets(make: AssetMaker) -> list[dg.AssetsDefinition]:
    """The main job, from the vintage to the report."""
    stages = stages_of(make.target)
    return [
        *(
            make.asset(
                partial(draft_stage, stage),
                stage.group,
                stage.after or source_keys(make.target),
                name=stage.name,
                description=stage.description or stage.make.__doc__,
                checks=stage.checks,
            )
            for stage in stages.values()
        ),
        make.asset(nowcasts, "results", list(stages)),
        make.asset(exports, "publishing", ["nowcasts"]),
        make.asset(report, "publishing", ["nowcasts"]),
    ]


def evaluation_assets(make: AssetMaker) -> dict[str, dg.AssetsDefinition]:
    """By the name of the job that each has to itself."""
    assets = {"backtest": make.asset(backtest, "evaluation", ["regressors"], config=BacktestSettings)}
    if make.target.declared:
        assets["select_lags"] = make.asset(lag_table, "evaluation", ["regressors"], config=LagSettings)
    return assets
