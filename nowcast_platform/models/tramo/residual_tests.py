"""Holds three tests of a model's residuals, each giving a p-value.

They are those of statsmodels' state-space summary, which takes longer to import than all the fits of a run.
"""

import numpy as np

from nowcast_platform.core.panel import Floats
from nowcast_platform.models.tramo.kernels.distributions import chi_square_tail, f_tail
from nowcast_platform.models.tramo.kernels.structures import PERIOD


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
