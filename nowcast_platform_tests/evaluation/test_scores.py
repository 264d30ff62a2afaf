import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.evaluation import metrics
from nowcast_platform.evaluation.scores import compare, diebold_mariano, score_total

FORECAST, ACTUAL = np.array([110.0, 45.0, 0.0]), np.array([100.0, 50.0, 0.0])


def test_measures_on_a_case_worked_by_hand():
    assert metrics.msre(FORECAST, ACTUAL) == pytest.approx(0.01)
    assert metrics.mape(FORECAST, ACTUAL) == pytest.approx(10)
    assert metrics.bias(FORECAST, ACTUAL) == pytest.approx(0)
    assert metrics.smape(FORECAST, ACTUAL) == pytest.approx(200 * (10 / 210 + 5 / 95) / 3)
    assert metrics.wape(FORECAST, ACTUAL) == pytest.approx(10)
    assert metrics.mase(FORECAST, ACTUAL, np.array([5.0, 5.0, 1.0])) == pytest.approx(1)
    assert metrics.direction(FORECAST, ACTUAL, np.array([90.0, 48.0, 0.0])) == pytest.approx(200 / 3)
    assert metrics.coverage(FORECAST - 6, np.array([116.0, 51.0, np.nan]), ACTUAL) == 50


@given(st.integers(0, 999), st.integers(1, 4), st.integers(12, 60))
def test_diebold_mariano_is_the_corrected_newey_west_t_value(seed, horizon, months):
    gap = np.random.default_rng(seed).normal(0.2, 1, months)
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(range(months), range(months))) / horizon, 0)
    t_value = gap.sum() / np.sqrt((gap - gap.mean()) @ bartlett @ (gap - gap.mean()))
    correction = np.sqrt((months + 1 - 2 * horizon + horizon * (horizon - 1) / months) / months)
    assert diebold_mariano(gap, horizon)[0] == pytest.approx(correction * t_value)


def test_countries_that_move_together_add_no_evidence():
    random = np.random.default_rng(1)
    one = pl.DataFrame(
        {"month": [*range(24)] * 2, "model": ["a"] * 24 + ["b"] * 24, "value": random.normal(100, 5, 48)}
    ).with_columns(actual=100.0, horizon=2)
    copies = one.join(pl.DataFrame({"series": range(27)}), how="cross")
    p_values = [
        compare(e, "b").filter(model="a")["dm_p"].item() for e in (one.with_columns(series=0), copies)
    ]
    assert p_values[0] == pytest.approx(p_values[1])


def test_sparse_series_are_compared_on_smape():
    actual = np.where(np.arange(24) % 3, 0.0, 100.0)
    errors = pl.concat(
        pl.DataFrame({"month": range(24), "model": model, "value": value, "actual": actual})
        for model, value in {"zero": 0.0, "always": 100.0}.items()
    ).with_columns(series=0, horizon=1, active=True)
    statistic = compare(errors, "always", sparse=True).filter(model="zero")["dm_statistic"].item()
    assert statistic == pytest.approx(diebold_mariano(np.where(actual, 1.0, -1.0), 1)[0])
    assert statistic < 0


def test_errors_that_cancel_between_countries_leave_the_total_right():
    errors = pl.DataFrame(
        {
            "model": "m",
            "month": ["2024-01", "2024-01", "2024-02", "2024-02", "2024-03"],
            "series": ["AT", "DE", "AT", "DE", "AT"],
            "value": [12.0, 28.0, 11.0, 33.0, 99.0],
            "actual": [10.0, 30.0, 10.0, 30.0, 10.0],
        }
    )
    assert score_total(errors).row(0)[1:] == pytest.approx((2, np.log(1.1) / 2**0.5, 5, 10))
