"""Prints results and scores to a file or standard output. Everything else is logged to standard error."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import polars as pl
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nowcast_platform.cli.options import with_flags
from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import format_month
from nowcast_platform.evaluation.scores import compare, score, score_total
from nowcast_platform.forecasting.choices import TARGETS_OWN_MODELS
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import QUANTILE_COLUMNS
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.publishing.presentation import GROWTH_MEASURES
from nowcast_platform.publishing.rows import key_figures, overview, published_rows, title_of
from nowcast_platform.studies.lag_selection import Selection
from nowcast_platform.studies.scenario import Scenario
from nowcast_platform.targets.bulletin import Bulletin
from nowcast_platform.targets.settings import UNCORRECTED, headline_of
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.balances import Balance
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import TRIAL, Issue
from nowcast_platform.warehouse.vintages import Stored, Vintage, vintages

log = logging.getLogger(__name__)

_NEVER_WRAP = 10_000
_MOST_SERIES_LISTED = 100


def deliver(content: bytes, out: Path | None, *, is_text: bool = True) -> None:
    if out:
        replace_file(out, content)
        log.info("Wrote %s", out)
    elif not is_text and sys.stdout.isatty():
        raise NowcastError("This format is not text. Name a file with --out.")
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()


def print_table(title: str, frame: pl.DataFrame) -> None:
    table = Table(box=None, pad_edge=False)
    for name, dtype in frame.schema.items():
        table.add_column(Text(name), justify="right" if dtype.is_numeric() else "left")
    for row in frame.iter_rows():
        table.add_row(*(Text(_cell(value)) for value in row))
    Console(width=_NEVER_WRAP, highlight=False).print(Text(title), table, "")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.1f}" if abs(value) >= 100 else f"{value:.4g}"
    return "-" if value is None else str(value)


def print_issues(home: Home, made: Sequence[Issue], models: Sequence[str], *, growth: bool = False) -> None:
    """Prints one target's issues. A pipe gets a table a month, and a person gets the last in full."""
    if not sys.stdout.isatty():
        for issue in made:
            table = overview(issue, published_rows(issue))
            if growth:
                table = _with_growth(issue, table)
            # A script gets the same columns whether or not there are signals.
            print_table(title_of(issue), table.drop({UNCORRECTED} - {*models}, strict=False))
            log_notes(issue)
        return
    from nowcast_platform.cli import terminal

    *earlier, last = made
    for issue in earlier:
        terminal.show(terminal.headline(issue))
        log_notes(issue, warnings_only=True)
    terminal.show(*terminal.issue_in_full(last, by_model=bool({*models} - {TARGETS_OWN_MODELS})))
    log_notes(last)
    if last.number != TRIAL and last.state == "published":
        print(f"Report: {folder_of(home, last) / 'report.html'}")
    print()


def _with_growth(issue: Issue, table: pl.DataFrame) -> pl.DataFrame:
    if "series" not in table.columns:
        log.warning("Note: %s is a target of products, which has no adjusted growth.", issue.target_name)
        return table
    figures = key_figures(issue).filter(month=format_month(issue.month))
    rates = figures.select("series", "adjusted", **{f"growth_{name}": name for name in GROWTH_MEASURES})
    return table.join(rates, on="series", how="left", maintain_order="left")


def print_scenario(made: Scenario) -> None:
    """Prints the total's months and quarter, then each series' quarter, then the notes."""
    months, quarter = (
        table.rename({period: "period", "value": "scenario"}).drop("target", "simulated")
        for table, period in [(made.months, "month"), (made.quarter, "quarter")]
    )
    rows = pl.concat([months, quarter]).with_columns(pl.col("difference_pct").round(2))
    if rows["is_total"].any():
        print_table(made.title, rows.filter("is_total").drop("is_total"))
        print_table("The quarter by series", rows[len(months) :].filter(is_total=False).drop("is_total"))
    else:
        print_table(made.title, rows.sort("series", maintain_order=True).drop("is_total"))
    print(*made.notes, sep="\n")


def print_import(home: Home, target: str, stored: Sequence[Stored]) -> None:
    for vintage, outcome in stored:
        print(f"{outcome.capitalize()}: {vintage.id} from {vintage.record.origin}")
        if outcome == "stored" and vintage.kind == "signals":
            _print_signals(vintage)
        for note in vintage.record.notes if outcome == "stored" else ():
            log.warning("Warning: %s: %s", vintage.record.origin, note)
        if outcome == "withdrawn":
            log.warning(
                "Warning: it stays out of use. To put it back: nowcast approve --vintage %s", vintage.id
            )
    data = sorted(
        (each for each in vintages(home, target) if each.kind == "data"), key=lambda v: v.month or 0
    )
    delivered = [each.vintage.id for each in stored if each.vintage.kind == "data"]
    if not (data and delivered):
        return
    # A wrong file still counts as the first release, or as the newest data, until it is withdrawn.
    rivals = [each for each in data if each.month == data[-1].month and each.id not in delivered]
    for other in rivals[-1:]:
        log.warning(
            "Note: the home also holds %s, from %s. If those data are wrong, take them out of use: "
            "nowcast withdraw --target %s --vintage %s --reason TEXT",
            *(other.id, other.record.origin, target, other.id),
        )


def _print_signals(vintage: Vintage) -> None:
    for (signal,), rows in vintage.entry.read("signal_deliveries").group_by("signal", maintain_order=True):
        first, last = min(rows["first_period"]), max(rows["last_period"])
        print(f"  {signal}: {len(rows)} series ({listed(sorted(rows['series']))}), {first} to {last}")


def print_balance(bulletin: Bulletin, balance: Balance | None) -> None:
    if balance and sys.stdout.isatty():
        from nowcast_platform.cli import terminal

        terminal.show(*terminal.balance_in_brief(bulletin, balance))


def log_empty_entries(issue: Issue) -> None:
    if absent := [f"{e} ({m})" for e, m in issue.target.entries.items() if m not in issue.models]:
        log.info("Note: the JSON has nulls for the models that did not run: %s", ", ".join(absent))


def log_notes(issue: Issue, *, warnings_only: bool = False) -> None:
    if issue.state != "published":
        naming = f"--target {issue.target_name} --month {format_month(issue.month)} --issue {issue.number}"
        remedy = f" To publish it: nowcast approve {naming}" * (issue.state == "held")
        log.warning("Warning: this issue is %s. %s.%s", issue.state, issue.reviews[-1].record.reason, remedy)
    for note, is_warning in issue.read("notes").select("note", "warning").iter_rows():
        if is_warning or not warnings_only:
            log.warning("%s: %s", "Warning" if is_warning else "Note", with_flags(note))


def print_scores(timeline: Timeline, errors: pl.DataFrame, against: str, *, adds_up: bool = True) -> None:
    models, kind = errors["model"].unique(maintain_order=True).to_list(), timeline.target.traits
    by_model = score(errors, ["model"])
    title = f"{_name(timeline)}, {errors['month'][0]} to {errors['month'][-1]}, against {against}"
    if kind.benchmark in models:
        tests = compare(errors, kind.benchmark, sparse=kind.is_sparse)
        by_model = by_model.join(tests, on="model", how="left", maintain_order="left")
        title += f" (dm: Diebold-Mariano against {kind.benchmark}; negative is better)"
    print_table(title, by_model)
    if errors["series"].n_unique() <= _MOST_SERIES_LISTED:
        by_series = score(errors, ["series", "model"])
        print_table("MSRE by series", by_series.pivot("model", index="series", values="msre"))
        headline = headline_of(models)
        print_table(f"{headline} by series", by_series.filter(model=headline).drop("model"))
    if timeline.target.total and adds_up:
        print_table(f"{timeline.target.total}, the sum of the series", score_total(errors))


def error_rows(timeline: Timeline, errors: pl.DataFrame) -> pl.DataFrame:
    return errors.select(
        pl.lit(timeline.target.name).alias("target"),
        *("month", "series", "model", "value", "actual", *QUANTILE_COLUMNS),
        *("horizon", "fallback", "mode", "vintage"),
        simulated=pl.lit(timeline.home.simulated),
    )


def print_selection(timeline: Timeline, selection: Selection) -> None:
    lags = selection.lags.pivot("regressor", index="series", values="lag")
    print_table(f"{_name(timeline)}: the lag table {selection.vintage.id} (a dash: not used)", lags)
    msre, (first, last) = selection.held_out_msre, selection.held_out
    title = (
        f"tramo_mv1 on {format_month(first)} to {format_month(last)}, months that its selection did not see"
    )
    print_table(title, pl.DataFrame({"lags": list(msre), "msre": list(msre.values())}))
    verdict = "helped" if msre["selected"] < msre["in use"] else "did not help"
    print(f"On those months selecting {verdict}, compared with the lags in use.")


def _name(timeline: Timeline) -> str:
    return f"SIMULATED: {timeline.target.name}" if timeline.home.simulated else timeline.target.name
