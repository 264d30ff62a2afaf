"""Shows what went into an issue, with each doubt beside the input that it concerns."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import weights_chart
from nowcast_platform.publishing.report.estimates import Row, rows_by
from nowcast_platform.publishing.report.names import (
    Term,
    input_term,
    series_name,
)
from nowcast_platform.publishing.report.numbers import percent
from nowcast_platform.publishing.report.story import Stories
from nowcast_platform.reference.names import PARTNER_GROUPS, with_article
from nowcast_platform.warehouse.issues import Issue

_RANKS = ("largest", "second", "third", "fourth", "fifth", "sixth")
_TIMES_ITS_SIZE, _NOTABLE_WEIGHT = 10, 0.01


class Input(NamedTuple):
    code: str
    term: Term
    last: str
    """The last month that it has."""
    doubts: list[str]


class Partners(NamedTuple):
    """These are a country's largest partners under the latest trade weights."""

    among: str
    shares: list[tuple[str, float, bool]]
    """Each one's name, its weight in percent, and whether that is doubtful."""
    doubts: list[str]
    chart: Chart


def input_sections(issue: Issue, stories: Stories) -> dict[str, Any]:
    notes, target = issue.read("notes")["note"].to_list(), issue.target
    partners = partners_of(issue, stories)
    ends = issue.read("regressors").group_by("regressor", maintain_order=True).agg(pl.col("month").max())
    inputs = []
    for name, last in ends.iter_rows():
        codes = [name, target.regressors[name].indicator] if name in target.regressors else [name]
        inputs.append(Input(name, input_term(target, name), last, mentioning(notes, codes)))
    return {
        "inputs": inputs,
        "partners": partners,
        "weight_doubts": [doubt for of_country in partners.values() for doubt in of_country.doubts[:1]],
        "weight_notes": mentioning(notes, ["weights sum", "weights do", "weights are", "reported no trade"]),
    }


def mentioning(notes: Sequence[str], names: Sequence[str]) -> list[str]:
    pattern = re.compile(rf"(?<![\w'-])(?:{'|'.join(map(re.escape, names))})(?![\w-])")
    return [note for note in notes if pattern.search(note)]


def partners_of(issue: Issue, stories: Stories) -> dict[str, Partners]:
    """Returns each country's partners, largest first."""
    table = issue.read("trade_weights").filter(scope=pl.col("scope").min()).sort("year", maintain_order=True)
    latest = table.filter(year=pl.col("year").max()).sort("weight", "partner", descending=True)
    largest = latest.group_by("reporter", maintain_order=True).head(len(_RANKS))
    over_time = rows_by(
        table.join(largest, on=["reporter", "partner"], how="semi", maintain_order="left"), "reporter"
    )
    weights, sizes = rows_by(latest, "reporter"), _shares_of_the_whole(stories)
    outsized = {partner: sizes[partner] for partner in _outsized_partners(weights, sizes)}
    found = {}
    for series, story in stories.by_series.items():
        if rows := weights[series][: len(_RANKS)]:
            doubts = [_doubt(row, rank, outsized) for row, rank in zip(rows, _RANKS, strict=False)]
            shares = {series_name(row["partner"]): dict[int, float]() for row in rows}
            for row in over_time[series]:
                shares[series_name(row["partner"])][row["year"]] = 100 * row["weight"]
            found[series] = Partners(
                PARTNER_GROUPS[rows[0]["scope"]],
                [
                    (series_name(r["partner"]), 100 * r["weight"], bool(d))
                    for r, d in zip(rows, doubts, strict=True)
                ],
                [doubt for doubt in doubts if doubt],
                weights_chart(story.name, shares),
            )
    return found


def _doubt(row: Row, rank: str, outsized: dict[str, float]) -> str | None:
    reporter, partner = (with_article(series_name(row[side])) for side in ("reporter", "partner"))
    place = f"{rank} partner, with {percent(100 * row['weight'])}"
    if partner == reporter:
        return f"The weights make {partner} its own {place}."
    if row["partner"] not in outsized:
        return None
    owner, size = (
        reporter + ("'" if reporter.endswith("s") else "'s"),
        percent(100 * outsized[row["partner"]]),
    )
    return (
        f"The weights make {partner} {owner} {place}, though it has only {size} of the trade in this report."
    )


def _shares_of_the_whole(stories: Stories) -> dict[str, float]:
    sizes = {series: abs(story.now.value) for series, story in stories.by_series.items()}
    whole = sum(sizes.values()) or 1.0
    return {series: size / whole for series, size in sizes.items()}


def _outsized_partners(weights: dict[str, list[Row]], sizes: dict[str, float]) -> set[str]:
    """Returns the partners whose weight is many times their share of trade, as when labels are mixed up."""
    implied = dict.fromkeys(sizes, 0.0)
    for reporter, size in sizes.items():
        for row in weights.get(reporter, ()):
            if row["partner"] in implied:
                implied[row["partner"]] += size * row["weight"]
    return {
        partner
        for partner, share in implied.items()
        if share > max(_TIMES_ITS_SIZE * sizes[partner], _NOTABLE_WEIGHT)
    }
