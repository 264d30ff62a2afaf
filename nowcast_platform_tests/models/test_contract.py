"""What every registered model promises."""

import subprocess
import sys
from copy import deepcopy

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import QUANTILES, Request

SETTINGS = {name: {"steps": 3} for name, entry in registry.MODELS.items() if entry.needs_torch}


def awkward_panel():
    random = np.random.default_rng(0)
    usual = 100 * np.exp(0.1 * np.sin(np.arange(40) * np.pi / 6) + random.normal(0, 0.03, (9, 40)))
    series = dict(
        zip(
            ["DE", "gap", "zero", "negative", "constant", "14 months", "1 month", "ends early", "huge"],
            usual,
            strict=True,
        )
    )
    series["gap"][20] = series["14 months"][:-14] = series["1 month"][:-1] = series["ends early"][-3:] = (
        np.nan
    )
    series["zero"][10], series["constant"][:] = 0, 7
    series["negative"] -= 100
    series["huge"] *= 1e12
    regressors = {"x": random.normal(100, 5, (9, 42)), "x2": random.normal(100, 5, (1, 42))}
    return Panel(pl.DataFrame({"series": list(series)}), parse_month("2020-03"), usual, regressors)


@pytest.mark.parametrize("model", registry.MODELS)
def test_a_model_forecasts_any_series_the_same_way_twice(model):
    panel = awkward_panel()
    untouched = deepcopy(panel)
    given = {"lags": {"x": np.ones(9, dtype=int)}, "alternates": {"x": "x2"}, "settings": SETTINGS}
    forecast = registry.run(model, panel, Request(3, **given))
    explained = registry.run(model, panel, Request(3, explain=True, **given))

    assert forecast.point.shape == (9, 3)
    assert not [note for note in forecast.notes if "no finite forecast" in note.text]
    assert (np.abs(forecast.point) <= 10 * np.nanmax(np.abs(panel.values), axis=1, keepdims=True)).all()
    np.testing.assert_array_equal(explained.point, forecast.point)
    np.testing.assert_array_equal(panel.values, untouched.values)
    np.testing.assert_array_equal(panel.regressors["x"], untouched.regressors["x"])
    if forecast.quantiles is not None:
        assert forecast.quantiles.shape == (9, 3, len(QUANTILES))
        assert not (np.diff(forecast.quantiles) < 0).any()


def test_a_neural_model_without_torch_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda name: None)
    with pytest.raises(NowcastError, match=r"lstm needs torch.*pip install"):
        registry.lookup("lstm")


def test_importing_a_model_loads_no_heavy_library_before_it_is_needed():
    program = """
import sys
import nowcast_platform.models.ensemble.model
print(*{"numba", "sklearn", "scipy", "statsmodels", "lightgbm"} & set(sys.modules))
import nowcast_platform.models.tramo.entries, nowcast_platform.models.products.features
print(*{"numba", "lightgbm"} & set(sys.modules))
"""
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert loaded.stdout.split() == []


@pytest.mark.slow
def test_the_python_api_takes_pandas_and_imports_neither_dagster_nor_torch():
    program = """
import sys, pandas, nowcast_platform
months = pandas.date_range("2020-01", periods=48, freq="MS")
frame = pandas.DataFrame({"unique_id": "a", "ds": months, "y": range(48)})
result = nowcast_platform.forecast(frame, model="tramo_uv", horizon=2)
print(type(result).__module__.split(".")[0], *result.columns[:4], *result["month"], *result["value"].round())
print(*{"dagster", "torch"} & set(sys.modules))
"""
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert printed.split() == [
        "polars",
        "unique_id",
        "month",
        "model",
        "value",
        "2024-01",
        "2024-02",
        "48.0",
        "49.0",
    ]
