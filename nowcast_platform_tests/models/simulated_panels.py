"""Simulated panels of totals, for the tests of threedx, pooled and the ensemble."""

import numpy as np
import polars as pl
from hypothesis import strategies as st

from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.features.calendars import working_days
from nowcast_platform.reference.countries import EU27

START = parse_month("2014-01")


def panel_of(values, names=None, **regressors):
    values = np.atleast_2d(np.array(values, dtype=float))
    names = names or [f"s{row}" for row in range(len(values))]
    return Panel(pl.DataFrame({"series": names}), START, values, regressors)


def countries(count=8, months=72, noise=0.02, seed=0):
    """A shared season and random walk, national working days, and noise."""
    rng, names = np.random.default_rng(seed), list(EU27)[:count]
    season = np.tile(rng.normal(0, 0.08, 12), months // 12 + 1)[:months]
    days = np.array([working_days(name, START, months, year_end_off=True) for name in names])
    logs = season + rng.normal(0, 0.005, months).cumsum() + 0.8 * np.log(days / 21)
    return panel_of(np.exp(rng.uniform(5, 9, (count, 1)) + logs + rng.normal(0, noise, logs.shape)), names)


def with_values(panel, values):
    return Panel(panel.keys, panel.start, values, panel.regressors)


@st.composite
def awkward_panels(draw):
    """Short, ragged and gappy, with zeros, negatives, constants, spikes and extreme sizes."""
    months, rng = draw(st.integers(1, 45)), np.random.default_rng(draw(st.integers(0, 999)))
    makers = [
        lambda: rng.lognormal(3, 0.1, months),
        lambda: rng.lognormal(0, 4, months),
        lambda: rng.normal(0, 5, months),
        lambda: -rng.lognormal(3, 0.1, months),
        lambda: rng.poisson(0.2, months).astype(float),
        lambda: np.full(months, 7.0),
        lambda: np.zeros(months),
        lambda: np.arange(months, 0.0, -1),
    ]
    rows = []
    for kind in draw(st.lists(st.integers(0, len(makers) - 1), min_size=1, max_size=8)):
        row = makers[kind]() * draw(st.sampled_from([1, 1, 1e-9, 1e15]))
        first, last = sorted(rng.integers(0, months, 2)) if draw(st.booleans()) else (0, months - 1)
        kept = (np.arange(months) >= first) & (np.arange(months) < last)
        kept &= rng.random(months) >= draw(st.sampled_from([0, 0, 0.1, 0.6]))
        rows.append(np.where(kept | (np.arange(months) == last), row, np.nan))
    return panel_of(rows)
