"""A target's assets. Each calls the pipeline and records what it did; its docstring is its description."""

from collections.abc import Sequence
from functools import partial

import dagster as dg
import polars as pl

from nowcast_platform.models.registry import MODELS
from nowcast_platform.months import parse_month
from nowcast_platform.orchestration import metadata
from nowcast_platform.orchestration.settings import BacktestSettings, LagSettings
from nowcast_platform.orchestration.step import AssetMaker, Step
from nowcast_platform.pipeline import checks
from nowcast_platform.pipeline.backtest import backtest as run_backtest
from nowcast_platform.pipeline.issue_tables import regressor_rows, weight_rows
from nowcast_platform.pipeline.lag_selection import select_lags
from nowcast_platform.publishing.folder import write_exports, write_files
from nowcast_platform.publishing.report.page import report_html
from nowcast_platform.warehouse.results import find_issue


def vintage(step: Step) -> None:
    """What was known in the month: fetched, stored earlier, or reconstructed from a later vintage."""
    step.run.acquire(step.months, step.settings.mode)
    for month in step.months:
        step.record(month, metadata.of_vintage(step.run.known(month)))
    _check_inputs(step, checks.VINTAGE_CHECKS)


def trade_weights(step: Step) -> None:
    """Each partner's share of a country's exports plus imports, year by year."""
    for month in step.months:
        known = step.run.known(month)
        source = ", ".join(known.weight_tables) or "none"
        step.record(month, metadata.of_rows(weight_rows(known)) | {"source": source})
    _check_inputs(step, checks.WEIGHT_CHECKS)


def regressors(step: Step) -> None:
    """The X* regressors: partners' output, prices and exchange rates under the trade weights."""
    for month in step.months:
        known = step.run.known(month)
        step.record(month, metadata.of_rows(regressor_rows(known)) | metadata.of_regressors(known))


def model_family(family: str, step: Step) -> None:
    models = [model for model in step.run.models if MODELS[model].family == family]
    step.run.prepare(step.months, models, f"Fitting {family}")
    for month in step.months:
        step.record(month, metadata.of_forecasts(step.run.known(month), *step.run.forecasts(month, models)))


def past_forecasts(step: Step) -> None:
    """The members' forecasts of earlier months, each from what was known then. Only new ones are made."""
    needed, made = step.run.prepare_history(step.months) if "ensemble" in step.run.models else (0, 0)
    for month in step.months:
        step.record(month, {"dagster/row_count": needed, "newly made": made})


def ensemble(step: Step) -> None:
    """The members combined, with weights and intervals learned from the errors known in the month."""
    model_family("ensemble", step)
    step.check(checks.plausible.__name__, step.run.problems_of_forecasts)


def nowcasts(step: Step) -> None:
    """The published issue: every model's nowcasts, stored together beside any earlier issue."""
    for issue in step.run.publish(step.months):
        step.record(issue.month, metadata.of_publication(step.run.publication(issue.month), step.duckdb))


def exports(step: Step) -> None:
    """The month's newest issue as files, in the home's folder `published`."""
    for month in step.months:
        paths = write_exports(step.home, find_issue(step.home, step.target.name, month))
        step.record(month, metadata.of_files(paths))


def report(step: Step) -> None:
    """One HTML file: the nowcast, how sure it is, why it moved, and how good the last ones were."""
    for month in step.months:
        publication = step.run.publication(month)
        files = {"report.html": report_html(publication).encode()}
        step.record(month, metadata.of_files(write_files(step.home, publication.issue, files)))


def backtest(step: Step) -> None:
    """Each month nowcast from what was known then, and scored against its outcome."""
    asked, timeline = BacktestSettings(**step.context.op_execution_context.op_config), step.run.timeline
    if asked.vintage:
        timeline = timeline.pinned(parse_month(asked.vintage))
    loss = None if asked.loss == "default" else asked.loss
    errors = run_backtest(timeline, step.months, step.run.models, asked.against, loss)
    by_month: dict[tuple, pl.DataFrame] = errors.partition_by("month", as_dict=True)
    for (month,), rows in by_month.items():
        step.record(parse_month(month), metadata.of_errors(rows))


def lag_table(step: Step) -> None:
    """Each country's regressors and lags, by sliding-window MSRE. Runs of this month and later use it."""
    asked = LagSettings(**step.context.op_execution_context.op_config)
    for month in step.months:
        step.record(
            month, metadata.of_selection(select_lags(step.run.timeline, month, asked.window, asked.held_out))
        )


def _check_inputs(step: Step, input_checks: Sequence[checks.InputCheck]) -> None:
    for check in input_checks:
        step.check(check.__name__, partial(step.run.problems_of_inputs, check))


def monthly_assets(make: AssetMaker) -> list[dg.AssetsDefinition]:
    """The main job, from the vintage to the report."""
    families: dict[str, list[str]] = {}
    for model in make.target.models:
        if model != "ensemble":
            families.setdefault(MODELS[model].family, []).append(model)
    return [
        make.asset(vintage, "inputs", checks=checks.VINTAGE_CHECKS),
        make.asset(trade_weights, "features", ["vintage"], checks=checks.WEIGHT_CHECKS),
        make.asset(regressors, "features", ["vintage", "trade_weights"]),
        *(
            make.asset(
                partial(model_family, family),
                "models",
                ["regressors"],
                name=family,
                description=f"Nowcasts by {', '.join(models)}.",
            )
            for family, models in families.items()
        ),
        make.asset(past_forecasts, "models", ["regressors"]),
        make.asset(ensemble, "results", [*families, "past_forecasts"], checks=[checks.plausible]),
        make.asset(nowcasts, "results", ["ensemble"]),
        make.asset(exports, "publishing", ["nowcasts"]),
        make.asset(report, "publishing", ["nowcasts"]),
    ]


def evaluation_assets(make: AssetMaker) -> dict[str, dg.AssetsDefinition]:
    """By the name of the job that each has to itself."""
    assets = {"backtest": make.asset(backtest, "evaluation", ["regressors"], config=BacktestSettings)}
    if make.target.declared:
        assets["select_lags"] = make.asset(lag_table, "evaluation", ["regressors"], config=LagSettings)
    return assets
