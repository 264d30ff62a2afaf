"""The months of a backtest, held in memory so that the correction can be tried on them in many ways."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nowcast_platform.core.months import Month, parse_month
from nowcast_platform.core.panel import Floats, Panel
from nowcast_platform.evaluation import metrics
from nowcast_platform.models.contract import QUANTILES, Forecast
from nowcast_platform.models.correction.estimation import estimate
from nowcast_platform.models.correction.model import Evidence, applied, corrected, fit

ENDS = [QUANTILES.index(0.025), QUANTILES.index(0.975)]


@dataclass(frozen=True)
class Case:
    month: Month
    panel: Panel
    ensemble: Forecast
    evidence: Evidence
    actual: Floats

    @cached_property
    def step(self):
        return self.month - int(self.panel.last.max()) - 1

    @cached_property
    def fitted(self):
        return fit(self.ensemble, self.panel, self.evidence)[0]

    @cached_property
    def corrected(self):
        return corrected(self.ensemble, self.panel, self.evidence, "EU27")

    def refitted(self, without=(), **settings):
        """The corrected nowcast, without some signals or with these settings for all."""
        correction, baseline, levels = self.fitted
        kept = {
            n: own.model_copy(update=settings) for n, own in correction.settings.items() if n not in without
        }
        other = estimate(
            correction.adjuster, correction.reporters, baseline, levels, kept, self.ensemble.past_errors
        )
        point = self.ensemble.point
        return applied(point, other.parts(self.panel, point, baseline, levels))[:, self.step]


def uncorrected(case):
    return case.ensemble.point[:, case.step]


def ours(case):
    return case.corrected.point[:, case.step]


def between(cases, first, last):
    return [case for case in cases if parse_month(first) <= case.month <= parse_month(last)]


def errors(cases, nowcasts):
    """`nowcasts` are by month."""
    actual, point = np.array([c.actual for c in cases]), np.array([nowcasts[c.month] for c in cases])
    return {
        "EU27": float(np.sqrt(np.mean(np.log(point.sum(axis=1) / actual.sum(axis=1)) ** 2))),
        "WAPE": float(np.abs(point - actual).sum() / actual.sum()),
        "MSRE": float(metrics.msre(point.ravel(), actual.ravel())),
    }


def intervals(cases, forecast_of):
    """The share of outcomes inside the 95% intervals, and their mean width in logs."""
    made = [(case, forecast_of(case)) for case in cases]
    by_scope = {
        "countries": [(f.quantiles[:, c.step, ENDS], c.actual) for c, f in made],
        "EU27": [(f.totals.forecast.quantiles[:, c.step, ENDS], [c.actual.sum()]) for c, f in made],
    }
    row = {}
    for scope, pairs in by_scope.items():
        ends, actual = (np.concatenate(column) for column in zip(*pairs, strict=True))
        row[f"{scope}: in 95%"] = f"{metrics.coverage(ends[:, 0], ends[:, 1], actual):.1f}"
        row[f"{scope}: width"] = f"{np.log(ends[:, 1] / ends[:, 0]).mean():.3f}"
    return row


def with_years_reversed(signal, first, last):
    """From `first` to `last`, each year takes the values of its mirror image. Days keep their weekday."""
    year = signal.months // 12
    first = max(first, year[0])
    shift = np.where((year >= first) & (year <= last), first + last - 2 * year, 0)
    places = 7 * np.round(shift * 365.25 / 7).astype(int) if signal.frequency == "daily" else 12 * shift
    return replace(signal, values=signal.values[:, (np.arange(len(year)) + places).clip(0, len(year) - 1)])
