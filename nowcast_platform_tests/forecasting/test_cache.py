"""A forecast's key covers all that can change it, and the cache keeps to its size."""

import os
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.panel import Calendars, Panel
from nowcast_platform.forecasting.cache import ForecastCache, key_of
from nowcast_platform.forecasting.forecast_file import packed
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, Request

RANDOM = np.random.default_rng(0)
VALUES, DRIVER, OTHER = (100 + RANDOM.normal(size=(2, 50)).cumsum(axis=1) for _ in range(3))
PANEL = Panel(pl.DataFrame({"series": ["AT", "DE"]}), 12 * 2020, VALUES[:, :48], {"x": DRIVER, "z": OTHER})
BRIEF = {name: {"steps": 2} for name, entry in registry.MODELS.items() if entry.needs_torch}
REQUEST = Request(2, lags={"x": np.array([0, 1])}, alternates={"x": "z"}, settings=BRIEF)

OTHER_PANELS = {
    "keys": pl.DataFrame({"series": ["AT", "FR"]}),
    "start": PANEL.start + 1,
    "values": PANEL.values * 1.01,
    "regressors": {"x": OTHER, "z": DRIVER},
    "kind": PRODUCTS,
    "calendars": Calendars(national=False),
}
OTHER_REQUESTS = {
    "horizon": 1,
    "lags": {"x": np.array([2, 2])},
    "alternates": {},
    "settings": BRIEF | {"ensemble": {"members": ["naive"]}},
    "total": "EU",
    "explain": True,
    "estimate_on": replace(PANEL, values=PANEL.values[:, :-1]),
    "seed": 1,
    "lags_grow": True,
    "save_to": Path("network"),
    "load_from": Path("network"),
    "archive": registry.Replay(PANEL, REQUEST),
}


def test_every_input_is_varied_below():
    assert set(OTHER_PANELS) == {field.name for field in fields(Panel)}
    assert set(OTHER_REQUESTS) == {field.name for field in fields(Request)}


@pytest.mark.parametrize(
    "model", [pytest.param(name, marks=[pytest.mark.slow] * (name in BRIEF)) for name in registry.MODELS]
)
def test_any_change_either_changes_the_key_or_leaves_the_forecast_alone(model, monkeypatch):
    changed = [(replace(PANEL, **{name: value}), REQUEST) for name, value in OTHER_PANELS.items()]
    changed += [(PANEL, replace(REQUEST, **{name: value})) for name, value in OTHER_REQUESTS.items()]
    same_key = [inputs for inputs in changed if key_of(model, *inputs) == key_of(model, PANEL, REQUEST)]
    assert len(same_key) <= 8
    usual = same_key and packed(registry.run(model, PANEL, REQUEST))
    # Handing the model everything shows that it has no use for what its entry leaves out.
    monkeypatch.setattr(registry, "as_read", lambda _, panel, request: (panel, request))
    for inputs in same_key:
        assert packed(registry.run(model, *inputs)) == usual


def test_a_model_that_ignores_regressors_keeps_its_key_when_they_change():
    other = replace(PANEL, regressors=OTHER_PANELS["regressors"])
    kept = {m for m in registry.MODELS if key_of(m, PANEL, REQUEST) == key_of(m, other, REQUEST)}
    assert {"naive", "tramo_uv", "tramo_calendar", "threedx"} <= kept
    assert not {"tramo_mv1", "sable", "pooled", "ensemble"} & kept


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    forecast = Forecast(RANDOM.normal(size=(1000, 10)))
    monkeypatch.setenv("NOWCAST_CACHE_MB", f"{4.5 * len(packed(forecast)) / 1e6:.6f}")
    cache = ForecastCache(tmp_path)
    for age, key in enumerate(["aa", "bb", "cc", "dd"]):
        cache.put(key, forecast)
        os.utime(next(tmp_path.rglob(f"{key}.zip")), (age, age))
    cache.get("aa")
    cache.put("ee", forecast)
    assert sorted(file.stem for file in tmp_path.rglob("*.zip")) == ["aa", "dd", "ee"]


def test_a_size_limit_that_is_no_number_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("NOWCAST_CACHE_MB", "1 GB")
    with pytest.raises(NowcastError, match="NOWCAST_CACHE_MB is '1 GB'"):
        ForecastCache(tmp_path).put("aa", Forecast(VALUES))
