"""Builds the tables that say which model made a forecast, and how."""

from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.progress import track
from nowcast_platform.models.tramo.chosen import ChosenModel, chosen_model
from nowcast_platform.models.tramo.fitting import Fitted
from nowcast_platform.models.tramo.residual_tests import jarque_bera, ljung_box, variance_break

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
    """Returns the p-values of `_TESTS` and the summary, or nulls where there is too little to test."""
    e = model.residuals
    if len(e) < _LEAST_RESIDUALS or not 0 < model.innovation_variance < np.inf or not np.ptp(e) > 0:
        return None, None, None, None
    e = e / np.abs(e).max()
    p_values = ljung_box(e, len(model.arma)), jarque_bera(e), variance_break(e)
    return *p_values, _summary(model, *p_values)


def _summary(model: ChosenModel, autocorrelation: float, normality: float, variance: float) -> str:
    terms, last = model.regression + model.arma, model.start + len(model.z) - 1
    width = max(len(name) for name in ["Term", *(term.name for term in terms)])
    return "\n".join(
        [
            model.describe(),
            f"{format_month(model.start)} to {format_month(last)}, with {len(model.gaps)} months missing",
            f"Log-likelihood {model.log_likelihood:.3f}, BIC {model.bic:.3f}, sigma {model.sigma:.4g}",
            "",
            f"{'Term':{width}}  {'Coefficient':>12}  {'Std. error':>12}  {'t':>7}",
            *(
                f"{name:{width}}  {value:12.5g}  {error:12.5g}  {value / (error or np.nan):7.2f}"
                for name, _, value, error in terms
            ),
            "",
            f"No autocorrelation (Ljung-Box): p = {autocorrelation:.3f}",
            f"Normal residuals (Jarque-Bera): p = {normality:.3f}",
            f"Constant variance (first third against last): p = {variance:.3f}",
        ]
    )
