"""The chosen model as a statsmodels SARIMAX."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX

from nowcast_platform.core.months import format_month
from nowcast_platform.models.tramo.chosen import ChosenModel
from nowcast_platform.models.tramo.kernels.structures import PERIOD


def as_sarimax(model: ChosenModel) -> Any:
    """statsmodels' results at TRAMO's parameters and standard errors. Nothing is estimated again.

        model = chosen_model(fit(panel, horizon=2), row=0)
        results = as_sarimax(model)
        results.summary(), results.forecast(2, exog=future_regressors(model))

    It is on the model's scale, and its AR coefficients have statsmodels' signs, the opposite of TRAMO's.
    """
    p, d, q, sp, sd, sq = model.orders
    months = pd.period_range(format_month(model.start), periods=len(model.z), freq="M")
    names = [term.name for term in model.regression]
    sarimax = SARIMAX(
        pd.Series(model.z, months, name="log(y)" if model.log else "y"),
        exog=pd.DataFrame(model.x[:, : len(months)].T, months, names) if names else None,
        order=(p, d, q),
        seasonal_order=(sp, sd, sq, PERIOD if sp + sd + sq else 0),
        enforce_invertibility=False,
        use_exact_diffuse=True,
    )
    arma = [-term.coefficient if term.name.startswith("phi") else term.coefficient for term in model.arma]
    parameters = [*(term.coefficient for term in model.regression), *arma, model.innovation_variance]
    results = sarimax.filter(parameters, cov_type="none")

    errors = [term.standard_error for term in model.regression + model.arma]
    errors.append(model.innovation_variance * np.sqrt(2 / max(len(months) - d - PERIOD * sd, 1)))
    results._results.cov_params_default = np.diag(np.square(errors))
    results._results.cov_type = "TRAMO"
    results.cov_kwds["description"] = "The parameters and their standard errors are TRAMO's."
    return results


def future_regressors(model: ChosenModel) -> np.ndarray | None:
    """The `exog` that statsmodels needs to forecast over the horizon of the fit."""
    return model.x[:, len(model.z) :].T if model.regression else None
