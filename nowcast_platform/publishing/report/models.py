"""Shows the models behind a nowcast: their weights, and their workings in plain words."""

from collections import defaultdict
from collections.abc import Sequence
from math import expm1
from typing import Any

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.report.estimates import Row, rows_by
from nowcast_platform.publishing.report.names import input_term
from nowcast_platform.publishing.report.numbers import counted, joined, month_name
from nowcast_platform.publishing.report.story import Stories
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.issues import Issue

_OUTLIERS = {"AO": "a one-off value", "LS": "a lasting shift", "TC": "a fading shift"}
_DIFFERENCED = {
    (False, False): "the level",
    (True, False): "the change on the month",
    (False, True): "the change on the year",
    (True, True): "the change on the month, net of the season",
}
_MEMORY = {
    "p": "recent values",
    "q": "recent surprises",
    "seasonal_p": "last year's value",
    "seasonal_q": "last year's surprise",
}


def model_sections(issue: Issue, stories: Stories) -> dict[str, Any]:
    """Returns `workings` by series, and `models` with each one's weight, averaged by the series' sizes."""
    is_shown = pl.col("series").is_in(list(stories.by_series)).fill_null(True)
    rows = issue.read("nowcasts").filter(is_shown, month=format_month(issue.month))
    nowcasts = rows_by(rows.select("series", "model", "value", "horizon", "fallback", "note"))
    names = (
        "ensemble_weights",
        "calibration",
        "tramo_models",
        "tramo_terms",
        "tramo_contributions",
        "sable_steps",
    )
    details = {
        name: rows_by(issue.read(name).filter(is_shown).select(pl.exclude("summary"))) for name in names
    }
    workings = {
        series: _workings(issue, nowcasts[series], {name: t[series] + t[None] for name, t in details.items()})
        for series in stories.by_series
    }
    whole = sum(abs(story.now.value) for story in stories.by_series.values()) or 1.0
    weights = defaultdict[str, float](float)
    for series, story in stories.by_series.items():
        for model in workings[series]["models"]:
            weights[model["model"]] += (model["weight"] or 0) * abs(story.now.value) / whole
    return {"workings": workings, "models": sorted(weights.items(), key=lambda model: -model[1])}


def _workings(issue: Issue, nowcasts: Sequence[Row], details: dict[str, list[Row]]) -> dict[str, Any]:
    horizon, headline = nowcasts[0]["horizon"], issue.headline_model
    own = {name: [r for r in rows if r.get("horizon", horizon) == horizon] for name, rows in details.items()}
    weights = {row["member"]: row["weight"] for row in own["ensemble_weights"]}
    # A member that the run did not publish still shows its weight.
    by_model = {
        member: {"model": member, "value": None, "fallback": False, "note": None} for member in weights
    }
    by_model |= {row["model"]: row for row in nowcasts}
    models = [row | {"weight": weights.get(model)} for model, row in by_model.items()]
    return {
        "models": sorted(models, key=lambda row: (row["model"] != headline, -(row["weight"] or 0))),
        "calibration": next(iter(own["calibration"]), None),
        "tramo": [_tramo(issue.target, fit, own) for fit in own["tramo_models"]],
        "sable": next(iter(own["sable_steps"]), None),
    }


def _tramo(target: Target, fit: Row, own: dict[str, list[Row]]) -> Row:
    added = {r["term"]: r["contribution"] for r in own["tramo_contributions"] if r["model"] == fit["model"]}
    if fit["log"]:
        added = {term: 100 * expm1(value) for term, value in added.items() if value is not None}
    terms = [
        term | {"name": _term_name(target, term), "adds": added.get(term["term"])}
        for term in own["tramo_terms"]
        if term["model"] == fit["model"]
    ]
    return fit | {
        "terms": terms,
        "orders": fit["description"].partition(", with ")[0],
        "words": _in_words(fit, terms),
    }


def _term_name(target: Target, term: Row) -> str:
    if term["kind"] == "outlier":
        kind, month = term["term"].split()
        return f"{_OUTLIERS[kind]} in {month_name(month)}"
    if term["kind"] == "arma":
        factor, months = term["term"].rstrip(")").split("(")
        return f"the {'value' if factor == 'phi' else 'surprise'} {counted(int(months), 'month')} before"
    return input_term(target, term["term"]).name if term["kind"] == "regressor" else term["term"]


def _in_words(fit: Row, terms: Sequence[Row]) -> str:
    subject = _DIFFERENCED[bool(fit["d"]), bool(fit["seasonal_d"])] + (", in logs" if fit["log"] else "")
    inputs = [words for order, words in _MEMORY.items() if fit[order]]
    inputs += [term["name"] for term in terms if term["kind"] == "calendar"]
    inputs += [f"“{term['name']}”" for term in terms if term["kind"] == "regressor"]
    set_aside = [term["name"] for term in terms if term["kind"] == "outlier"]
    sentence = f"Predicts {subject}, from {joined(inputs)}." if inputs else f"Takes {subject}, as steady."
    return f"{sentence} Allows for {joined(set_aside)}." if set_aside else sentence
