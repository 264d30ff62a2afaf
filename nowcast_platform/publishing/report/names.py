"""Gives plain names, each with a line of explanation, for what the settings and the store call by a code."""

import re
from typing import NamedTuple

from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.publishing.report.numbers import month_name
from nowcast_platform.reference.countries import country, country_code
from nowcast_platform.reference.names import PARTNER_GROUPS, ZONE_FLOWS
from nowcast_platform.targets.settings import Target


class Term(NamedTuple):
    name: str
    meaning: str = ""


MODELS = {
    "ensemble": Term(
        "Combined nowcast", "A weighted average of the models, by how well each has done before."
    ),
    "ensemble_uncorrected": Term(
        "Combined, before signals", "The same average, before early indicators of the month correct it."
    ),
    "pooled": Term(
        "Pooled model",
        "Takes out each country's season and working days, and carries its level forward with help from "
        "any movement that the series share.",
    ),
    "tramo_uv": Term("Seasonal ARIMA", "Extends the series' own past, by a model that TRAMO chooses for it."),
    "tramo_calendar": Term(
        "Seasonal ARIMA with calendar", "Extends the series' past, allowing for working days and Easter."
    ),
    "tramo_mv1": Term(
        "Seasonal ARIMA with indicators",
        "Extends the series' past, helped by output, prices and exchange rates.",
    ),
    "tramo_mv2": Term(
        "Seasonal ARIMA with other indicators",
        "Uses the alternative indicators, such as those of only some partners.",
    ),
    "tramo_avg": Term("Average of two ARIMA models", "The mean of the models with and without indicators."),
    "sable": Term("Corrected median", "The median of several simple forecasts, with a cautious correction."),
    "threedx": Term("Weighted past", "An average of past values that favours recent and like months."),
    "price_regression": Term("Price regression", "Extends a price, helped by exchange rates, oil and gas."),
    "boosted": Term("Boosted trees", "Learns whether a product will trade, and then how much."),
    "m5_blend": Term("Blend of trees and networks", "Matches forecasts of the parts to those of their sums."),
    "mlp": Term("Simple neural network", "Learns the next months from the last ones, over all series."),
    "nbeats": Term("N-BEATS neural network", "Learns trend and season from the past of all series."),
    "lstm": Term("Recurrent neural network", "Reads the series and its indicators month by month."),
    "naive": Term("Last value", "Repeats the last published month. It is a yardstick for the others."),
    "seasonal_naive": Term("Same month last year", "Repeats the value of a year before. Also a yardstick."),
}
_INDICATORS = {
    "production": "industrial production",
    "prices": "consumer prices",
    "exchange_rate": "exchange rates",
    "gdp": "GDP",
    "consumption": "household consumption",
    **ZONE_FLOWS,
}
_VINTAGE = re.compile(r"(?:the vintage )?\b([12]\d{3}-(?:0[1-9]|1[0-2]))\.[0-9a-f]{12}\b")


def model_term(model: str) -> Term:
    return MODELS.get(model, Term(model))


def series_name(series: str) -> str:
    code = country_code(series) if series.isupper() and len(series) <= 3 else None
    return country(code).name if code else series


def input_term(target: Target, name: str) -> Term:
    """Returns the term for a regressor, a signal or an indicator. A user's own keeps the user's name."""
    if name == TARGET:
        return Term(target.title or target.name)
    if name in target.regressors:
        return _regressor_term(target, name)
    if name in target.signals:
        return Term(target.signals[name].title or name)
    return Term(capitalised(_INDICATORS.get(name, name)))


def _regressor_term(target: Target, name: str) -> Term:
    recipe = target.regressors[name]
    what, partners = _INDICATORS.get(recipe.indicator, recipe.indicator), PARTNER_GROUPS[recipe.weights]
    weighted = "weighted by their shares of its trade"
    match recipe.form:
        case "own":
            return Term(capitalised(what), f"The country's own {what}.")
        case "foreign":
            return Term(
                capitalised(f"{partners}' {what}"), f"The {what} of a country's {partners}, {weighted}."
            )
        case "relative":
            meaning = f"A country's {what} over those of its {partners}, {weighted}."
            return Term(f"Relative {what}" + f", against {partners}" * (recipe.weights != "all"), meaning)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def plain_note(text: str) -> str:
    """Returns the note with each vintage named by its month, and a leading model by its plain name."""
    subject, colon, rest = text.partition(":")
    text = model_term(subject).name + colon + rest
    return _VINTAGE.sub(lambda found: f"the data of {month_name(found[1])}", text)
