"""Kinds of correction on the years that ours was designed on, which hold the crisis of 2008."""

import tempfile
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, first_days, parse_month
from nowcast_platform.core.panel import Panel
from nowcast_platform.core.signals import Signal
from nowcast_platform.features.releases import day_in
from nowcast_platform.intake.supply import import_path
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Request
from nowcast_platform.models.correction.model import Evidence
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.bench_signals import DATA, VINTAGE, shares
from nowcast_platform_tests.benchmarks.signal_cases import Case
from nowcast_platform_tests.benchmarks.signal_rivals import FactorModel, regression_on_past_errors
from nowcast_platform_tests.benchmarks.tables import show

START = parse_month("2002-01")
WINDOWS = {"crisis": ("2008-07", "2009-12"), "2010-19": ("2010-01", "2019-12")}
MONTHS = range(parse_month("2008-07"), parse_month("2019-12") + 1)
REQUEST = Request(2, settings={"ensemble": {"members": ["pooled", "tramo_calendar"]}})
DOLLAR_SHARE = 0.25
"""These years have no `er_star`. The dollar stands in for it, with about its weight among the partners."""


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    target = load_target("extra_eu_imports")
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        for path in (real_data.EU_TRADE / target.name / "Data" / "2025-03", DATA / "signals"):
            import_path(home, target, path)
        signals = {**Timeline(home, target).stored(VINTAGE).signals, "exchange_rate": dollar()}
    for flow in ("exports", "imports"):
        cases = [case_of(flow, month, signals, target.signals) for month in MONTHS]
        ways = {
            "corrected": Case.refitted,
            "no effects for a shock": partial(Case.refitted, shock_effect=0),
            "no priors": partial(Case.refitted, effect=0, growth_effect=0, shock_effect=0),
            "regression on past errors": regression_on_past_errors,
            "DynamicFactorMQ, adjusted monthly changes": FactorModel(1),
        }
        rows = [shares(name, cases, way, WINDOWS) for name, way in ways.items()]
        show(f"Total {flow}: shares of the uncorrected ensemble's errors", rows)


def dollar():
    rate = pl.read_csv(DATA / "design" / "usd_per_euro.csv")["usd_per_euro"].to_numpy()
    edges = first_days(START + np.arange(len(rate) + 1))
    return Signal("monthly", ("ALL",), edges[:-1], rate[None] ** -DOLLAR_SHARE, edges[None, 1:] - 1)


def case_of(flow, month, signals, settings):
    panel = published(flow, month)
    ensemble = registry.run("ensemble", panel, replace(REQUEST, archive=Remembered(flow, month)))
    out = {name: known for name, signal in signals.items() if (known := signal.known_on(day_in(month)))}
    return Case(month, panel, ensemble, Evidence(out, settings), published(flow, month + 2).values[:, -1])


@cache
def published(flow, month):
    table = pl.read_csv(DATA / "design" / f"eu_total_{flow}.csv").drop("month").head(month - START - 1)
    return Panel(pl.DataFrame({"series": table.columns}), START, np.ascontiguousarray(table.to_numpy().T))


@cache
def member(model, flow, month):
    return registry.run(model, published(flow, month), REQUEST)


@dataclass
class Remembered:
    """An archive that makes each past forecast once."""

    flow: str
    month: Month

    def now(self, model):
        return member(model, self.flow, self.month)

    def earlier(self, model, months_back):
        today = published(self.flow, self.month)
        return [
            registry.aligned(member(model, self.flow, month), published(self.flow, month), today)
            for month in (self.month - back for back in months_back)
        ]
