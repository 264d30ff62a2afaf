"""The tables that say which model made a forecast, and how."""

import re
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.models.tramo.chosen import ChosenModel, chosen_model
from nowcast_platform.models.tramo.fitting import Fitted
from nowcast_platform.models.tramo.kernels.distributions import chi_square_tail
from nowcast_platform.models.tramo.kernels.structures import PERIOD
from nowcast_platform.models.tramo.sarimax import as_sarimax
from nowcast_platform.progress import track

_ORDERS = ("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q")
_TESTS = ("ljung_box_p", "normality_p", "heteroskedasticity_p")
_MODELS: dict[str, Any] = {
    "row": pl.Int64,
    "log": pl.Boolean,
    **dict.fromkeys(_ORDERS, pl.Int64),
    "description": pl.String,
    "observations": pl.Int64,
    **dict.fromkeys(("sigma", "bic", "log_likelihood", *_TESTS), pl.Float64),
    "summary": pl.String,
}
_TERMS = {
    "row": pl.Int64,
    "term": pl.String,
    "kind": pl.String,
    "coefficient": pl.Float64,
    "standard_error": pl.Float64,
}
_CONTRIBUTIONS = {"row": pl.Int64, "step": pl.Int64, "term": pl.String, "contribution": pl.Float64}
_LEAST_RESIDUALS = 10
_CLOCK = re.compile(r"^(Date: .*? \d{4}|Time: +[\d:]{8})", re.MULTILINE)
"""The summary says when it was printed, which would make equal runs differ."""


def tables(fitted: Fitted) -> dict[str, pl.DataFrame]:
    models, terms, contributions = [], list[tuple](), list[tuple]()
    for row in track(range(len(fitted.records)), "Explaining TRAMO's models", len(fitted.records)):
        model = chosen_model(fitted, row)
        figures = (len(model.z), model.sigma, model.bic, model.log_likelihood)
        models.append((row, model.log, *model.orders, model.describe(), *figures, *_diagnostics(model)))
        terms += [(row, *term) for term in model.arma + model.regression + model.gaps]
        for term, x in zip(model.regression, model.x[:, len(model.z) - 1 :].tolist(), strict=True):
            contributions += [
                (row, step, term.name, term.coefficient * (x[step] - x[0])) for step in range(1, len(x))
            ]
    return {
        "tramo_models": pl.DataFrame(models, _MODELS, orient="row").fill_nan(None),
        "tramo_terms": pl.DataFrame(terms, _TERMS, orient="row").fill_nan(None),
        "tramo_contributions": pl.DataFrame(contributions, _CONTRIBUTIONS, orient="row"),
    }


def _diagnostics(model: ChosenModel) -> tuple[float | None, float | None, float | None, str | None]:
    """statsmodels' tests and summary, or nulls where there are too few residuals to test."""
    residuals = len(model.z) - len(model.gaps) - model.orders.d - PERIOD * model.orders.sd
    if residuals < _LEAST_RESIDUALS or not 0 < model.innovation_variance < np.inf:
        return None, None, None, None
    try:
        with np.errstate(all="ignore"):
            results = as_sarimax(model)._results  # Without the pandas wrapper.
            if results.nobs - results.nobs_diffuse < _LEAST_RESIDUALS:  # A month is missing every year.
                return None, None, None, None
            # The summary repeats these two tests, so let it find them done.
            results.test_normality = cache(results.test_normality)
            results.test_heteroskedasticity = cache(results.test_heteroskedasticity)
            lags = 2 * PERIOD if residuals > 2 * PERIOD else residuals // 2
            ljung_box = results.test_serial_correlation("ljungbox", lags=lags)[0, 0, -1]
            return (
                chi_square_tail(float(ljung_box), max(lags - len(model.arma), 1)) if ljung_box >= 0 else None,
                float(results.test_normality(method="jarquebera")[0, 1]),
                float(results.test_heteroskedasticity(method="breakvar")[0, 1]),
                _CLOCK.sub(lambda found: " " * len(found[0]), results.summary().as_text()),
            )
    except (ValueError, np.linalg.LinAlgError) as error:
        return None, None, None, f"statsmodels could not evaluate this model: {error}"
