"""Holds the assets: a target's stages, its issue and its files, and then those that all targets share."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import dagster as dg

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.forecasting.choices import chosen_models
from nowcast_platform.issuing.bulletins.balance import update_balances
from nowcast_platform.issuing.drafts.draft import Stage
from nowcast_platform.issuing.drafts.findings import problems_in
from nowcast_platform.issuing.stages import country_nowcasts
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.issuing.stages.order import stages_of
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.ending import publish_site
from nowcast_platform.orchestration.maker import AssetMaker, Turn
from nowcast_platform.orchestration.marks import (
    ALL_DATA,
    ALL_ISSUES,
    DATA_OF_MONTH,
    FLOW_ISSUES,
    mark_published,
    not_held,
    up_to_date,
    verdicts_on_issues,
)
from nowcast_platform.orchestration.settings import BacktestSettings, LagSettings
from nowcast_platform.orchestration.source_assets import source_keys
from nowcast_platform.orchestration.step import Step
from nowcast_platform.publishing.alerts import alert_issue
from nowcast_platform.publishing.folder import exports_of, write_files
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.studies.backtest import backtest as run_backtest
from nowcast_platform.studies.lag_selection import select_lags
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.failures import note_outcome
from nowcast_platform.warehouse.issues import Issue, despite_damage, every_issue, issues
from nowcast_platform.warehouse.store import content_hash


def draft_stage(stage: Stage, step: Step) -> None:
    drafts = dict(zip(step.months, step.drafter.make(stage.name, step.months), strict=True))
    for month, draft in drafts.items():
        step.record(month, metadata.of_stage(draft, stage.name), draft.output(stage.name).digest)
    for name in (check.__name__ for check in stage.checks):
        step.check(
            name, {month: problems_in(draft.findings(stage.name), name) for month, draft in drafts.items()}
        )


def nowcasts(step: Step) -> None:
    """This is the published issue: every stage's tables, stored beside any earlier issue."""
    name, drafter = step.target.name, step.drafter
    if step.settings.trial:
        made = drafter.try_out(step.months)
    else:
        made = drafter.publish(step.months, unattended=step.settings.unattended)
        for issue in made:
            if issue.state == "published":
                mark_published(step.context.instance, step.home, issue)
            if issue is made[-1] or issue.state == "held":  # a backfill is one piece of news
                alert_issue(step.home, issue)
        note_outcome(step.home, name, step.months[-1], failed=False)
        step.verdicts += despite_damage(
            step.home, lambda: verdicts_on_issues(Timeline(step.home, step.target))
        )
    for issue in made:
        step.record(issue.month, metadata.of_issue(issue), _identity(issue))


def exports(step: Step) -> None:
    """This is the month's newest issue as files, in the home's folder `published`."""
    _write(step, exports_of)


def report(step: Step) -> None:
    """This is one HTML page on the nowcast: how sure it is, why it moved, and how past ones did."""
    _write(step, lambda issue: {"report.html": report_html(issue).encode()})


def _write(step: Step, files_of: Callable[[Issue], dict[str, bytes]]) -> None:
    newest = {issue.month: issue for issue in issues(step.home, step.target.name)}
    for month in step.months:
        if month not in newest:
            if all(issue.month != month for issue in every_issue(step.home, step.target.name)):
                raise NoDataError(f"{format_month(month)} has no issue yet. Materialise `nowcasts` first.")
            continue  # it is held or withdrawn
        issue = completed(step.home, newest[month])
        step.record(
            month, metadata.of_files(write_files(step.home, issue, files_of(issue))), _identity(issue)
        )


def _identity(issue: Issue) -> object:
    """Returns what sets an issue apart, without the time at which it was stored."""
    return issue.id, issue.record.vintage, issue.read("nowcasts", issue.headline_model).select("value")


def backtest(step: Step) -> None:
    """This is each month's nowcast from what was known then, scored against its outcome."""
    asked, timeline = BacktestSettings(**step.config), Timeline(step.home, step.target)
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
    """This is each country's regressors and lags, by sliding-window MSRE, for this month and later."""
    asked = LagSettings(**step.config)
    for month in step.months:
        selection = select_lags(Timeline(step.home, step.target), month, asked.window, asked.held_out)
        step.record(month, metadata.of_selection(selection), selection.vintage.record.content_hash)


def monthly_assets(make: AssetMaker, target: Target) -> list[dg.AssetsDefinition]:
    """Returns the assets of the main job, from the vintage to the report."""
    stages = stages_of(target)
    totals = [dg.AssetKey([name, "nowcasts"]) for name in target.country_nowcasts]
    return [
        *(
            make.asset(
                partial(draft_stage, stage),
                stage.group,
                target,
                stage.after or [*source_keys(target), DATA_OF_MONTH],
                reads=totals if stage is country_nowcasts.STAGE else (),
                name=stage.name,
                description=stage.description or stage.make.__doc__,
                checks=stage.checks,
            )
            for stage in stages.values()
        ),
        make.asset(nowcasts, "results", target, [*stages, DATA_OF_MONTH], checks=[up_to_date, not_held]),
        make.asset(exports, "publishing", target, ["nowcasts"]),
        make.asset(report, "publishing", target, ["nowcasts"]),
    ]


def evaluation_assets(make: AssetMaker, target: Target) -> dict[str, dg.AssetsDefinition]:
    """Returns the studies, by the name of the job that each has to itself."""
    assets = {"backtest": make.asset(backtest, "evaluation", target, [ALL_DATA], config=BacktestSettings)}
    if target.declared:
        after = ["vintage", "regressors"]
        assets["select_lags"] = make.asset(lag_table, "evaluation", target, after, config=LagSettings)
    return assets


def balance(step: Step) -> None:
    """This is each bulletin's exports, imports and trade balance, from the newest issues of its flows."""
    for month in step.months:
        made = update_balances(step.home, month)
        step.record(month, metadata.of_balances(made), [each.record.made_from for each in made.values()])
    if any(Turn.of(target) is Turn.PRODUCTS for target in step.targets_in_run):
        with suppress(NoDataError):  # the totals' site does not wait for products, which may take an hour
            publish_site(step.home)


def site(step: Step) -> None:
    """This is a static site of every target's newest month, in the home's folder `published/site`."""
    with suppress(NoDataError):
        editions, front_page = publish_site(step.home)
        shown = [issue for edition in editions for each in edition.publications for issue in each.stored]
        for month in step.months:
            own = [(issue.target_name, issue.number) for issue in shown if issue.month == month]
            step.record(month, metadata.of_files([front_page]), own)


def closing_assets(make: AssetMaker) -> list[dg.AssetsDefinition]:
    """Returns the assets that end every run, whichever targets have failed."""
    return [
        make.asset(balance, "results", after=[FLOW_ISSUES], turn=Turn.BALANCE),
        make.asset(site, "publishing", after=[ALL_ISSUES], reads=[dg.AssetKey("balance")], turn=Turn.SITE),
    ]
