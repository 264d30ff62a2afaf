"""Holds the jobs with which an issue is approved or withdrawn from the UI."""

import dagster as dg
from pydantic import Field

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.issuing.review import review_issue
from nowcast_platform.orchestration.ending import publish_review
from nowcast_platform.orchestration.marks import update_marks
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.records import Action


class ReviewSettings(dg.Config):
    target: str = Field(description="The target's name.")
    month: str | None = Field(default=None, description="YYYY-MM. By default it is the newest.")
    issue: int | None = Field(default=None, description="The issue's number. By default it is the newest.")
    reason: str = Field(default="", description="A withdrawal needs one, and the site shows it.")
    by: str = Field(default="someone in the UI", description="Your name, for the record.")


def review_jobs(home: Home) -> list[dg.JobDefinition]:
    return [
        _job(home, "approve", "approved", "Publishes an issue that is held."),
        _job(home, "withdraw", "withdrawn", "Takes an issue back, so that the one before it stands again."),
    ]


def _job(home: Home, name: str, action: Action, description: str) -> dg.JobDefinition:
    @dg.op(name=name, description=description)
    def review(context: dg.OpExecutionContext, config: ReviewSettings) -> None:
        try:
            target, month = checked_target(home, config.target), config.month and parse_month(config.month)
            issue = review_issue(
                home, target.name, action, month or None, config.issue, config.reason, config.by
            )
            publish_review(home, issue)
        except NowcastError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        context.log.info(f"The issue {issue.id} of {target.name} is {issue.state}.")
        update_marks(context.instance, home, target)

    @dg.job(name=f"{name}_issue", description=description)
    def job() -> None:
        review()

    return job
