"""A TRAMO model for a reader who does not speak ARIMA."""

from typing import Any

import polars as pl

from nowcast_platform.publishing.report.numbers import month_name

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


def in_words(fit: dict[str, Any], terms: pl.DataFrame) -> str:
    """`fit` is a row of `tramo_models`, and `terms` are its rows of `tramo_terms`."""
    subject = _DIFFERENCED[bool(fit["d"]), bool(fit["seasonal_d"])] + (", in logs" if fit["log"] else "")
    inputs = [words for order, words in _MEMORY.items() if fit[order]]
    inputs += terms.filter(pl.col("kind").is_in(["regressor", "calendar"]))["term"].to_list()
    outliers = [term.split() for term in terms.filter(kind="outlier")["term"]]
    set_aside = [f"{_OUTLIERS[kind]} in {month_name(month)}" for kind, month in outliers]
    sentence = f"Predicts {subject}, from {_joined(inputs)}." if inputs else f"Takes {subject}, as steady."
    return f"{sentence} Allows for {_joined(set_aside)}." if set_aside else sentence


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
