"""Spells out one series' model in the series' own units."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.models.tramo import calendar_effects
from nowcast_platform.models.tramo.fitting import Fitted
from nowcast_platform.models.tramo.kernels.batch import spell_out
from nowcast_platform.models.tramo.kernels.structures import (
    AR,
    MA,
    OUTLIER_TYPES,
    PERIOD,
    SEASONAL_AR,
    SEASONAL_MA,
    Orders,
)

_OUTLIER_NAMES = ("AO", "LS", "TC")


class Term(NamedTuple):
    name: str
    kind: str
    coefficient: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """A ChosenModel is on the model's scale: the logs of the series if `log`, else its values."""

    log: bool
    orders: Orders
    start: Month
    z: Floats
    """The months that were fitted, with NaN in the gaps."""
    gaps: list[Term]
    """The gaps, whose coefficients are the interpolations."""
    regression: list[Term]
    x: Floats
    """A row for each regression term, over the months of z and then the horizon."""
    arma: list[Term]
    """The coefficients, with plus signs in every polynomial, in the order phi, theta, Phi, Theta."""
    residuals: Floats
    """The one-step errors, made equal in variance, of the observed months that differencing leaves."""
    innovation_variance: float
    """The maximum-likelihood estimate."""
    sigma: float
    """The residual standard error, corrected for the degrees of freedom."""
    bic: float
    log_likelihood: float

    def describe(self) -> str:
        p, d, q, sp, sd, sq = self.orders
        seasonal = f"({sp},{sd},{sq})" if sp + sd + sq else ""
        text = f"ARIMA({p},{d},{q}){seasonal} in {'logs' if self.log else 'levels'}"
        return f"{text}, with {', '.join(term.name for term in self.regression)}" if self.regression else text


def chosen_model(fitted: Fitted, row: int) -> ChosenModel:
    inputs = fitted.inputs.take(slice(row, row + 1))
    records, values = inputs.records.copy(), np.array(inputs.values[0], np.float64)
    record = records[0]
    x, b, errors, arma_errors, interpolations, residuals = spell_out(
        values, inputs.regressors()[0], records, fitted.points.shape[1]
    )
    log, orders, scale = bool(record["log"]), Orders(*record["orders"].tolist()), float(record["scale"])
    unit, shift = (1.0, math.log(scale)) if log else (scale, 0.0)
    start, y = fitted.start + int(record["first"]), values[record["first"] : record["end"]]

    missing = np.flatnonzero(np.isnan(y))
    gaps = [
        Term(f"missing {format_month(start + int(t))}", "missing", unit * value + shift, unit * error)
        for t, value, error in zip(missing, interpolations.tolist(), errors.tolist(), strict=False)
    ]
    x, b, errors = x[len(gaps) :], b[len(gaps) :], errors[len(gaps) :]
    kept = b != 0
    b = unit * b
    if record["mean"] and orders.d + orders.sd == 0:
        b[0] += shift
    labels = _labels(fitted.regressors, record, start)
    regression = [Term(*labels[j], float(b[j]), unit * float(errors[j])) for j in np.flatnonzero(kept)]

    n, ssq = max(int(record["observations"]), 1), float(record["ssq"])
    return ChosenModel(
        log,
        orders,
        start,
        np.log(y) if log else y,
        gaps,
        regression,
        x[kept],
        _arma_terms(orders, record["arma"], arma_errors),
        residuals=unit * residuals[~np.isnan(y[len(y) - len(residuals) :])],
        innovation_variance=unit * unit * ssq / n,
        sigma=unit * math.sqrt(ssq / max(record["degrees"], 1)),
        bic=float(record["bic"]) + 2 * math.log(unit),
        log_likelihood=-n * (math.log(2 * math.pi * record["objective"] / n) + 1 + 2 * math.log(unit)) / 2,
    )


def _labels(regressors: list[str], record: np.void, start: Month) -> list[tuple[str, str]]:
    own = [("mean", "mean")] if record["mean"] else []
    later = [
        (name, "calendar") for bit, name in enumerate(calendar_effects.NAMES) if record["calendar"] >> bit & 1
    ]
    for outlier in record["outliers"][: record["outlier_count"]].tolist():
        date, kind = divmod(outlier, OUTLIER_TYPES)
        later.append((f"{_OUTLIER_NAMES[kind]} {format_month(start + date)}", "outlier"))
    taken = {name for name, _ in own + later}
    users = [
        (f"{name} (regressor)" if name in taken else name, "regressor")
        for name in regressors[: record["users"]]
    ]
    return own + users + later


def _arma_terms(orders: Orders, arma: Floats, errors: Floats) -> list[Term]:
    factors = (
        ("phi", AR, orders.p, 1),
        ("theta", MA, orders.q, 1),
        ("phi", SEASONAL_AR, orders.sp, PERIOD),
        ("theta", SEASONAL_MA, orders.sq, PERIOD),
    )
    return [
        Term(f"{name}({spacing * (i + 1)})", "arma", float(arma[slot + i]), float(errors[slot + i]))
        for name, slot, order, spacing in factors
        for i in range(order)
    ]
