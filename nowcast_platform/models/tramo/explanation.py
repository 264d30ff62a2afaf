"""Builds the tables that say which model made a forecast, and how."""

from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.core.progress import track
from nowcast_platform.models.tramo.chosen import ChosenModel, chosen_model
from nowcast_platform.models.tramo.fitting import Fitted
from nowcast_platform.models.tramo.kernels.distributions import chi_square_tail, f_tail
from nowcast_platform.models.tramo.kernels.structures import PERIOD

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


# These three are statsmodels' tests, whose import would take longer than all the fits of a run.
def ljung_box(residuals: Floats, coefficients: int) -> float:
    """Tests for autocorrelation over two years, after that many ARMA coefficients were estimated."""
    n, e = len(residuals), residuals - residuals.mean()
    lags = np.arange(1, (2 * PERIOD if n > 2 * PERIOD else n // 2) + 1)
    autocorrelations = np.correlate(e, e, "full")[n - 1 + lags] / (e @ e)
    statistic = n * (n + 2) * np.sum(autocorrelations**2 / (n - lags))
    return chi_square_tail(float(statistic), max(len(lags) - coefficients, 1))


def jarque_bera(residuals: Floats) -> float:
    """Returns the p-value of a normal distribution."""
    z = (residuals - residuals.mean()) / residuals.std()
    skewness, kurtosis = np.mean(z**3), np.mean(z**4)
    return chi_square_tail(float(len(z) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)), 2)


def variance_break(residuals: Floats) -> float:
    """Returns the p-value of the same variance in the first third and the last."""
    third = round(len(residuals) / 3)
    early, late = np.square(residuals[:third]).sum(), np.square(residuals[-third:]).sum()
    if not early > 0:
        return np.nan
    above = f_tail(float(late / early), third, third)
    return 2 * min(above, 1 - above)
