"""Reads a home's published results as polars frames. Nothing here writes to the home."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from nowcast_platform.core.errors import NoDataError
from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.publishing.rows import published_rows
from nowcast_platform.targets.bulletin import load_bulletin
from nowcast_platform.targets.catalog import is_valid_name, load_target
from nowcast_platform.warehouse.balances import balance_of
from nowcast_platform.warehouse.home import Home, locate_home
from nowcast_platform.warehouse.issues import Issue, issues
from nowcast_platform.warehouse.switched_on import bulletins_on
from nowcast_platform.warehouse.tables import DERIVED_VIEWS, TABLES
from nowcast_platform.warehouse.track_record import track_record

if TYPE_CHECKING:
    from nowcast_platform.studies.scenario import Scenario

log = logging.getLogger(__name__)

_DECLARED = {**TABLES, **{view.name: view for view in DERIVED_VIEWS}}


def open_home(path: str | Path | None = None) -> "Results":
    """Returns the results in the home at `path`, which defaults to NOWCAST_HOME, else ./data."""
    home = Home.open(locate_home(Path(path) if path else None))
    if not home.exists:
        raise NoDataError(f"{home.path} is not a data home: it has no home.json. To make one: nowcast demo")
    return Results(home)


@dataclass(frozen=True)
class Results:
    """Results are a home's published issues, read anew at each call. None is held or withdrawn.

    A `month` is that of the run, as YYYY-MM, and defaults to the newest that has a published issue.
    """

    _home: Home

    def nowcasts(self, target: str, month: str | None = None, *, all_months: bool = False) -> pl.DataFrame:
        """Returns the rows of `nowcast export`. `all_months` adds the earlier unpublished months."""
        return published_rows(self._issue(target, month), all_months=all_months)

    def growth(self, target: str, month: str | None = None) -> pl.DataFrame:
        """Returns growth in percent with its quantiles, by series, month and measure. Products have none."""
        issue = self._issue(target, month)
        if issue.record.models:
            rows = issue.read("growth")
        else:  # Format 1 stored no growth, and making it fills a cache.
            with self._home.scratch(keeps_forecasts=False) as scratch:
                rows = completed(scratch, issue).read("growth")
        labels = {"target": target, "nowcast_month": format_month(issue.month), "issue": issue.number}
        schema = TABLES["growth"].schema
        rows = rows.with_columns(pl.lit(value, schema[name]).alias(name) for name, value in labels.items())
        return self._marked(rows.select(schema.names()))

    def balance(self, bulletin: str | None = None, month: str | None = None) -> pl.DataFrame:
        """Returns exports, imports and their balance over 25 months, of one bulletin or all that are on."""
        home, tables = self._home, []
        for each in [load_bulletin(bulletin, home.path)] if bulletin else bulletins_on(home):
            published = [issue for name in each.flows for issue in issues(home, name)]
            chosen = parse_month(month) if month else max((issue.month for issue in published), default=0)
            newest = {issue.target_name: issue for issue in published if issue.month == chosen}
            if found := balance_of(home, each, list(newest.values())):
                tables.append(found.read("balance").with_columns(bulletin=pl.lit(each.name)))
        if not tables:
            log.warning(
                "%s has no balance of those issues. A run of exports and imports makes one.", home.path
            )
        return self._marked(_stacked("balance", tables))

    def track_record(self, target: str | None = None) -> pl.DataFrame:
        """Returns every published nowcast beside its first official figure, which is null until it is out."""
        tables = [track_record(self._home, name) for name in self._targets(target)]
        return self._marked(_stacked("track_record", tables))

    def issues(self, target: str | None = None) -> pl.DataFrame:
        """Returns a row for each published issue. Its `state` is replaced once its month has a later one."""
        found = [each.read("issues") for name in self._targets(target) for each in issues(self._home, name)]
        is_newest = pl.col("issue") == pl.col("issue").max().over("target", "nowcast_month")
        state = pl.when(is_newest).then(pl.lit("published")).otherwise(pl.lit("replaced"))
        rows = _stacked("issues", found).drop("settings").with_columns(state=state)
        return rows.sort("target", "nowcast_month", "issue")

    def scenario(
        self, target: str, assume: Mapping[str, str] | Sequence[str], month: str | None = None
    ) -> "Scenario":
        """Returns what `nowcast scenario` prints, for assumptions such as `{"oil_price": "+20%"}`."""
        from nowcast_platform.intake.targets import checked_target
        from nowcast_platform.studies.scenario import scenario

        if isinstance(assume, Mapping):
            assume = [f"{name}={change}" for name, change in assume.items()]
        texts, chosen = [assume] if isinstance(assume, str) else assume, parse_month(month) if month else None
        return scenario(self._home, checked_target(self._home, target), texts, chosen)

    def _targets(self, name: str | None) -> list[str]:
        stored = sorted(folder.parent.name for folder in self._home.store.glob("[!_]*/issues"))
        if name is not None and not (is_valid_name(name) and name in stored):
            load_target(name, self._home.path)  # raises if there is no such target
        return [each for each in stored if name in (None, each)]

    def _issue(self, target: str, month: str | None) -> Issue:
        newest = {each.month: each for name in self._targets(target) for each in issues(self._home, name)}
        chosen = parse_month(month) if month else max(newest, default=0)
        if chosen not in newest:
            raise NoDataError(
                f"{target} has no published issue{f' for {month}' if month else ''} in {self._home.path}. "
                f"Months that have one: {', '.join(map(format_month, sorted(newest))) or 'none'}."
            )
        return newest[chosen]

    def _marked(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(simulated=self._home.simulated)


def _stacked(table: str, frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=_DECLARED[table].schema), *frames], how="diagonal_relaxed")
