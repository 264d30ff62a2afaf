"""Simulated panels for the product models' tests."""

from itertools import product

import numpy as np
import polars as pl

from nowcast_platform.core.kinds import PRODUCTS
from nowcast_platform.core.months import parse_month
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, REPORTER, Panel

START = parse_month("2020-01")
NAN = np.nan


def product_panel(headings=12, months=40, reporters=("USA",), partners=("CHN", "DEU"), seed=0):
    """Large series trade every month and small ones seldom. December is half as large again."""
    codes = [f"{10 + number // 4:02d}{1 + number % 4:02d}" for number in range(headings)]
    rows = list(product(reporters, partners, ["Export"], codes))
    rng = np.random.default_rng(seed)
    size, shape = rng.normal(size=(len(rows), 1)), (len(rows), months)
    logs = 11 + size + np.log(1.5) * (np.arange(months) % 12 == 11) + rng.normal(0, 0.3, shape)
    values = np.where(1 + 3 * size > rng.logistic(size=shape), np.exp(logs).round(), 0.0)
    return Panel(
        pl.DataFrame(rows, [REPORTER, PARTNER, FLOW, PRODUCT], orient="row"), START, values, kind=PRODUCTS
    )


def plain_panel(rows, **regressors):
    values = np.atleast_2d(np.array(rows, dtype=float))
    keys = pl.DataFrame({"series": [f"s{row}" for row in range(len(values))]})
    return Panel(
        keys, START, values, {name: np.atleast_2d(x).astype(float) for name, x in regressors.items()}
    )


def as_products(rows):
    values = np.atleast_2d(np.array(rows, dtype=float))
    codes = [f"01{row + 1:02d}" for row in range(len(values))]
    return Panel(pl.DataFrame({PARTNER: "CHN", FLOW: "Export", PRODUCT: codes}), START, values, kind=PRODUCTS)


AWKWARD = {
    "one month": [[5]],
    "two months": [[5, 0], [NAN, 3]],
    "fourteen months": [np.arange(1, 15)],
    "constant": np.full((12, 50), 7.0),
    "no trade": np.zeros((3, 30)),
    "all ended": np.c_[np.ones((30, 1)), np.zeros((30, 40))],
    "negative": [[3, -2, 4, -1, 5, -6, 2, -3], [-1] * 8],
    "gaps and ragged ends": [[1, NAN, 3, NAN, NAN, 6, 7, 8], [NAN, NAN, 2, 2, 0, 2, NAN, NAN]],
    "huge and tiny": np.tile([[1e15, 1e-3, 0], [1e-9, 2e-9, 3e-9]], (6, 15)),
}


def sums_of_rows(panel, totals, values):
    """Each total added up from its key alone, without the product's hierarchy."""
    sums = []
    for key in totals.keys.iter_rows(named=True):
        parts = [pl.col(name).str.starts_with(code) for name, code in key.items() if code != "TOTAL"]
        sums.append(values[panel.keys.select(pl.all_horizontal(parts)).to_series().to_numpy()].sum(axis=0))
    return np.array(sums)
