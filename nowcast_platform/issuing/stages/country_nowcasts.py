"""Makes a country's products add up to its own nowcast, where the home has one."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import format_month, last_day
from nowcast_platform.core.panel import (
    FLOW,
    KEY_SEPARATOR,
    PARTNER,
    REPORTER,
    TOTAL,
    Panel,
    gridded,
    long_rows,
    series_names,
)
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.knowledge.known import Known
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.targets.settings import CountryNowcast
from nowcast_platform.warehouse.issues import Issue, issues
from nowcast_platform.warehouse.parts import Tables

_COMPARED_MONTHS, _FEWEST_MONTHS = 6, 3
_SAME, _LARGEST_GAP, _LARGEST_SCATTER = 0.005, 0.2, 0.05
"""Of the ratio of the products' sum to the country's figure: from 1, and from month to month."""
_ROUTE = ["reporter", "partner", "flow"]
_POINTS = ("value", "value_median", "value_mean", "value_msre", "value_smape")


def country_nowcasts(draft: Draft) -> Tables:
    """Scales the ensemble's products to each country's own nowcast of the same trade."""
    known, rows = draft.known, draft.read("ensemble", "nowcasts")
    if rows.is_empty():
        return {}
    series, figures, notes = _routes(known), [], list[str]()
    sums = rows.join(series, on="series").group_by(*_ROUTE, "month").agg(before=_sum("value_reconciled"))
    chosen = _issues(draft)
    for name, link in _links(known):
        if issue := chosen.get(name):
            issue = completed(draft.forecaster.timeline.home, issue)
            own = _figures(issue, link, known, series, notes).join(sums, on=[*_ROUTE, "month"])
            figures.append(own.filter(pl.col("before") > 0, pl.col("value") > 0))
    if absent := [name for name, _ in _links(known) if name not in chosen]:
        notes.append(
            f"No issue of {listed(absent)} for {format_month(known.month)} was at hand: "
            "those totals rest on the product data alone"
        )
    if not any(map(len, figures)):
        return {"findings": findings(notes)}
    wanted = pl.concat(figures).unique([*_ROUTE, "month"], keep="first").sort(*_ROUTE, "month")
    for name, number, count in (
        wanted.group_by("from_target", "from_issue").agg(pl.n_unique("reporter")).sort("from_target").rows()
    ):
        notes.append(f"For {count} of the reporters, the products add up to issue {number} of {name}")
    return {
        "nowcasts": _scaled(rows, wanted, known.series, series),
        "country_nowcasts": wanted.drop(QUANTILE_COLUMNS),
        "findings": findings(notes),
    }


def _links(known: Known) -> Iterator[tuple[str, CountryNowcast]]:
    partners = known.series.keys.select(PARTNER, FLOW).unique().rows()
    for name, link in known.target.country_nowcasts.items():
        if link.enabled and (link.partner, link.flow) in partners:
            yield name, link


def _issues(draft: Draft) -> dict[str, Issue]:
    """Returns each target's newest issue of the same month that knows nothing of a later time."""
    known, home = draft.known, draft.forecaster.timeline.home
    return {
        name: issue
        for name, _ in _links(known)
        for issue in issues(home, name)
        if issue.month == known.month and not issue.target.traits.is_sparse and was_known(issue, known)
    }


def was_known(issue: Issue, known: Known) -> bool:
    """Returns whether the issue can serve. A reconstructed one serves only a reconstructed month."""
    record = issue.record
    day = record.as_of or record.fetched_on or last_day(issue.month)
    return day <= known.day and (record.mode != "reconstructed" or known.mode == "reconstructed")


def _routes(known: Known) -> pl.DataFrame:
    keys = known.series.keys
    reporter = REPORTER if REPORTER in keys.columns else pl.lit(known.target.reporter or "")
    return keys.select(series_names(keys), reporter=reporter, partner=PARTNER, flow=FLOW)


def _figures(
    issue: Issue, link: CountryNowcast, known: Known, series: pl.DataFrame, notes: list[str]
) -> pl.DataFrame:
    """Returns the issue's values and nowcasts, in the products' terms, for the countries that match."""
    series, panel = series.filter(partner=link.partner, flow=link.flow), known.series
    reporters = {matching_name(code): code for code in series["reporter"].unique()}
    rows = pl.concat(
        [issue.read("history").with_columns(published=True), issue.read("nowcasts", issue.headline_model)],
        how="diagonal",
    )
    codes = {code: reporters.get(matching_name(code)) for code in rows["series"].unique()}
    rows = rows.select(
        "month",
        "published",
        pl.col("value", *QUANTILE_COLUMNS) * link.scale,
        reporter=pl.col("series").replace_strict(codes, return_dtype=pl.String),
    )
    history = long_rows(series_names(panel.keys), panel.start, panel.values).join(series, on="series")
    ratios = _ratios(history, rows.filter("published"))
    if unlike := sorted(set(rows["reporter"].drop_nulls()) - set(ratios["reporter"])):
        notes.append(
            f"{issue.target.name} is not used for {listed(unlike)}: in recent months the products do not "
            "add up to it"
        )
    return rows.join(ratios, on="reporter").select(
        "reporter",
        "month",
        "ratio",
        pl.col("value", *QUANTILE_COLUMNS) * pl.col("ratio"),
        partner=pl.lit(link.partner),
        flow=pl.lit(link.flow),
        from_target=pl.lit(issue.target.name),
        from_issue=issue.number,
    )


def _ratios(products: pl.DataFrame, country: pl.DataFrame) -> pl.DataFrame:
    """Returns the ratio of the two tables' figures for the same trade. Their revision days differ."""
    sums = products.group_by("reporter", "month").agg(parts=_sum("value"))
    both = sums.join(country.filter(pl.col("value") > 0), on=["reporter", "month"]).sort("month")
    recent = (pl.col("parts") / pl.col("value")).tail(_COMPARED_MONTHS)
    gap = (pl.col("ratio") - 1).abs()
    return (
        both.group_by("reporter")
        .agg(ratio=recent.median(), scatter=(recent - recent.median()).abs().mean(), months=pl.len())
        .filter(
            gap <= _LARGEST_GAP, pl.col("scatter") <= _LARGEST_SCATTER, pl.col("months") >= _FEWEST_MONTHS
        )
        .select("reporter", ratio=pl.when(gap > _SAME).then("ratio").otherwise(1.0))
    )


def _sum(column: str) -> pl.Expr:
    """Returns the sum, taken in a fixed order so that a rerun gives the same last digit."""
    return pl.col(column).sort().sum()


def _scaled(rows: pl.DataFrame, wanted: pl.DataFrame, panel: Panel, series: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows with each value that adds up scaled. Sums of all goods move their quantiles too."""
    from nowcast_platform.models.products.hierarchy import hierarchy_of

    factors = wanted.select(*_ROUTE, "month", factor=pl.col("value") / pl.col("before"))
    parts = rows.join(series, on="series").join(factors, on=[*_ROUTE, "month"])
    parts = parts.with_columns(value=pl.col("value_reconciled") * (pl.col("factor") - 1))
    moves, hierarchy = gridded(parts, series.select("series"), absent=0.0), hierarchy_of(panel)
    every_move = np.concatenate([moves.values, hierarchy.sums @ moves.values])
    moved = long_rows(series_names(hierarchy.stacked().keys), moves.start, every_move).rename(
        {"value": "move"}
    )

    keys = [name for name in _ROUTE if name != "reporter" or REPORTER in panel.keys.columns]
    own_total = pl.concat_str(*keys, pl.lit(TOTAL), separator=KEY_SEPARATOR).alias("series")
    intervals = wanted.select(own_total, "month", pl.col(QUANTILE_COLUMNS).name.prefix("own "))
    move = pl.col("move").fill_null(0)
    shift = move * pl.col("series").str.ends_with(f"{KEY_SEPARATOR}{TOTAL}")
    return (
        rows.join(moved, on=["series", "month"], how="left", maintain_order="left")
        .join(intervals, on=["series", "month"], how="left", maintain_order="left")
        .with_columns(
            pl.col("value_reconciled") + move,
            pl.col(_POINTS) + shift,
            *(pl.coalesce(f"own {name}", pl.col(name) + shift).alias(name) for name in QUANTILE_COLUMNS),
        )
        .select(rows.columns)
    )


STAGE = Stage(
    "country_nowcasts",
    "results",
    ["vintage", "ensemble"],
    country_nowcasts,
    depends=lambda draft: [f"{name} {issue.id}" for name, issue in _issues(draft).items()],
)
