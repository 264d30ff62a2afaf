import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.models.pooled import structure
from nowcast_platform.models.pooled.calendars import ORDINARY_TERMS, calendar_regressors
from nowcast_platform.models.pooled.structure import LEVEL, NOISE, Prior, Tails, Variances, learn, split

MONTHS, AHEAD = 30, 3
RNG = np.random.default_rng(0)
X = RNG.normal(size=(2, MONTHS))
Y = np.where(np.isin(np.arange(MONTHS), [0, 11]), np.nan, RNG.normal(size=MONTHS).cumsum() + X[0])
PRIOR = Prior(np.array([0.5, 0.0]), np.array([0.3, 1.0]))
VARIANCES = Variances(RNG.uniform(0.1, 1, (2, 6)), *RNG.uniform(0.5, 2, (3, 2, MONTHS)))
BOTH = np.array([Y, RNG.normal(size=MONTHS)]), np.array([X, -X]), PRIOR, VARIANCES
KNOWN = np.flatnonzero(~np.isnan(Y))


def first(of_all):
    return type(of_all)(*(x[0] for x in of_all))


def plain_covariances():
    """Of the first series' six parts, as full matrices."""
    variances = first(VARIANCES.over(MONTHS + AHEAD))
    steps = np.tri(MONTHS + AHEAD)
    units = [
        *structure._kernels(MONTHS + AHEAD),
        steps * variances.shifts @ steps.T,
        np.diag(variances.noise),
    ]
    return variances.parts[:, None, None] * np.array(units)


def plain_posterior():
    total = plain_covariances().sum(axis=0)[:MONTHS, :MONTHS] + 1e3 + X.T @ np.diag(PRIOR.sd**2) @ X
    precision = np.linalg.inv(total[np.ix_(KNOWN, KNOWN)])
    return precision, precision @ (Y - PRIOR.mean @ X)[KNOWN]


def test_the_split_is_the_textbook_conditional_mean_without_the_missing_months():
    _, alpha = plain_posterior()
    slope, cycle, season, drift, level, _ = plain_covariances()[:, :, KNOWN] @ alpha
    found = first(split(*BOTH, AHEAD))
    np.testing.assert_allclose(found.trend, 1e3 * alpha.sum() + level + slope + cycle, atol=1e-7)
    np.testing.assert_allclose(found.season, season + drift, atol=1e-7)
    np.testing.assert_allclose(found.coefficients, PRIOR.mean + PRIOR.sd**2 * (X[:, KNOWN] @ alpha))


def test_the_evidence_is_the_plain_quadratic_forms_and_traces():
    precision, alpha = plain_posterior()
    parts = plain_covariances()[:, KNOWN][:, :, KNOWN]
    found = first(learn(*BOTH, Tails(4, 4, 4, clustered=False)))
    np.testing.assert_allclose(found.squares, VARIANCES.parts[0] * (parts @ alpha @ alpha), rtol=1e-6)
    np.testing.assert_allclose(found.freedom, np.trace(parts @ precision, axis1=1, axis2=2), rtol=1e-6)


@pytest.mark.parametrize(("months", "kind"), [(slice(15, 16), "noise"), (slice(15, None), "shifts")])
def test_a_spike_and_a_shift_are_told_apart(months, kind):
    y, parts = np.random.default_rng(1).normal(size=MONTHS), np.full(6, 1e-4)
    y[months] += 15
    parts[[LEVEL, NOISE]] = 0.3, 1
    variances = Variances(parts[None], *np.ones((3, 1, MONTHS)))
    for _ in range(8):
        variances = learn(y[None], 0 * X[None], PRIOR, variances, Tails(3, 3, 3, clustered=False)).variances
    variances = first(variances)
    assert getattr(variances, kind).argmax() == 15
    assert (
        getattr(variances, kind)[15] > 10 * getattr(variances, {"noise": "shifts"}.get(kind, "noise")).max()
    )


def test_the_calendar_follows_easter_for_countries_only():
    panel = Panel(pl.DataFrame({"series": ["DE", "widgets"]}), 0, np.ones((2, 1)))
    x = calendar_regressors(panel, parse_month("2022-01"), 48)
    holidays_in_march = x[:, 1, 2::12]
    assert holidays_in_march[0].argmax() == 2  # Good Friday fell in March in 2024.
    assert not holidays_in_march[1].any()
    np.testing.assert_allclose(x[:, :ORDINARY_TERMS, 2::12].sum(axis=2), 0, atol=1e-12)
