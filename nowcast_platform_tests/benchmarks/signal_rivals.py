"""Other ways to nowcast from the same signals. Each takes a `Case` and gives a value for every series."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from nowcast_platform.models.correction.baseline import weighted_mean
from nowcast_platform.models.correction.news import news_of

RIDGE_MONTHS = 10


def regression_on_past_errors(case):
    """Non-negative ridge of the ensemble's mean error on the news, with no prior and shocks down-weighted."""
    (correction, baseline, levels), past = case.fitted, case.ensemble.past_errors
    news = news_of(levels, correction.settings, correction.reporters, (baseline.start, baseline.origin), 2)
    errors = weighted_mean(past.errors[..., 1].T, correction.reporters.shares)
    known = ~np.isnan(errors)
    x = news.fresh / np.maximum(news.fresh.std(axis=0), 1e-9)
    root = 1 / np.hypot(1, errors[known] / (2 * np.median(np.abs(errors[known]))))
    rows = x[past.last[known, 0] - baseline.start] * root[:, None]
    penalty = np.sqrt(RIDGE_MONTHS) * np.eye(x.shape[1])
    coefficients, _ = nnls(np.vstack([rows, penalty]), np.append(errors[known] * root, np.zeros(x.shape[1])))
    return case.ensemble.point[:, 1] * np.exp(x[-1] @ coefficients)


class FactorModel:
    """Two factors behind the changes of every series and signal over `span` months, estimated once a year.

    Changes on the year are of the published figures. Changes on the month are of our adjusted ones.
    """

    def __init__(self, span):
        self.span, self.estimated, self.signals = span, None, None

    def __call__(self, case):
        correction, baseline, levels = case.fitted
        months, series = baseline.level.shape[1], len(baseline.level)
        season = baseline.season[:, : months + 2]
        trade = np.pad(baseline.adjusted, ((0, 0), (0, 2)), constant_values=np.nan)
        if self.span == 12:
            trade, season = trade + season, 0 * season
        signals = [
            correction.reporters.common(own.between(baseline.start, baseline.origin + 2), own.series)
            for own in levels.values()
        ]
        values = np.vstack([trade, *signals])
        changes = self._smoothed(
            (values[:, self.span :] - values[:, : -self.span]).T, case.month, list(levels)
        )
        for ahead in (-2, -1):
            trade[:, ahead] = trade[:, ahead - self.span] + changes[ahead, :series]
        return np.exp(trade[:, -1] + season[:, -1])

    def _smoothed(self, changes, month, signals):
        frame = pd.DataFrame(changes, pd.period_range("2000-01", periods=len(changes), freq="M"))
        model = DynamicFactorMQ(
            frame.add_prefix("y"), factors=2, factor_orders=1, idiosyncratic_ar1=self.span > 1
        )
        with warnings.catch_warnings(action="ignore"):
            if month % 12 == 0 or signals != self.signals:
                self.estimated, self.signals = model.fit(maxiter=30, disp=False).params, signals
            # Yearly changes are so persistent that the factors may have no stationary start.
            model.ssm.initialize_approximate_diffuse(100)
            return model.smooth(self.estimated).predict(information_set="smoothed").to_numpy()
