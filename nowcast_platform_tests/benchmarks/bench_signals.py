"""The correction by signals, 2020-01 to 2025-01: by day of the month, by signal, and beside its rivals."""

import tempfile
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

from nowcast_platform.core.months import parse_month
from nowcast_platform.features.releases import day_in
from nowcast_platform.forecasting.evidence import evidence_of
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.intake.supply import import_path
from nowcast_platform.knowledge.outcomes import outcomes_of
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.signal_cases import (
    Case,
    between,
    errors,
    intervals,
    ours,
    uncorrected,
    with_years_reversed,
)
from nowcast_platform_tests.benchmarks.signal_rivals import FactorModel, regression_on_past_errors
from nowcast_platform_tests.benchmarks.tables import show

DATA = real_data.SHARED / "data"
VINTAGE = parse_month("2025-03")
WINDOWS = {"2020-25": ("2020-01", "2025-01"), "2022-25": ("2022-02", "2025-01")}
MONTHS = range(parse_month("2020-01"), parse_month("2025-01") + 1)


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    for target in real_data.EU_TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            report(Home(Path(folder)), load_target(target))


def report(home, target):
    for path in (real_data.EU_TRADE / target.name, DATA / "signals"):
        import_path(home, target, path)
    timeline = Timeline(home, target).pinned(VINTAGE)
    cases = cases_of(timeline)
    ways = {"corrected": ours}
    ways |= {f"without {name}": partial(Case.refitted, without=[name]) for name in cases[0].evidence.signals}
    ways |= rivals()
    rows = [shares(name, cases, way, WINDOWS) for name, way in ways.items()]
    rows += [
        shares(f"years reversed from {year}", useless(timeline, cases, year), Case.refitted, WINDOWS)
        for year in (2002, 2014)
    ]
    import_path(home, target, DATA / "ports.csv")
    with_ports = cases_of(Timeline(home, target).pinned(VINTAGE))
    rows.append(shares("with ports", with_ports, Case.refitted, WINDOWS))
    show(f"{target.name}: shares of the uncorrected ensemble's errors, on the month's last day", rows)

    days = {"10th": cases_of(timeline, 10), "20th": cases_of(timeline, 20), "last": cases}
    show(f"{target.name}: by day of the month", [row for day in days.items() for row in by_day(*day)])


def rivals():
    return {
        "regression on past errors": regression_on_past_errors,
        "DynamicFactorMQ, yearly changes": FactorModel(12),
        "DynamicFactorMQ, adjusted monthly changes": FactorModel(1),
    }


def cases_of(timeline, day=None):
    forecaster = Forecaster(timeline)
    origins = [timeline.stored(month, day_in(month, day)) for month in MONTHS]
    forecaster.prepare_months(["ensemble"], origins, "Uncorrected nowcasts")
    return [
        Case(
            known.month,
            known.series,
            forecaster.forecast("ensemble", known, known.request()),
            evidence_of(known),
            outcomes_of(timeline, known.series, known.month, "latest"),
        )
        for known in origins
    ]


def useless(timeline, cases, first_year):
    """The imported signals with their years reversed. The exchange rate is the target's own, and stays."""
    whole = {n: with_years_reversed(s, first_year, 2024) for n, s in timeline.stored(VINTAGE).signals.items()}

    def evidence(case):
        cut = {name: signal.known_on(day_in(case.month)) for name, signal in whole.items()}
        return case.evidence._replace(signals={**case.evidence.signals, **cut})

    return [replace(case, evidence=evidence(case)) for case in cases]


def shares(name, cases, way, windows):
    row, (made, plain) = {"": name}, ({case.month: f(case) for case in cases} for f in (way, uncorrected))
    for title, window in windows.items():
        own, base = (errors(between(cases, *window), nowcasts) for nowcasts in (made, plain))
        row |= {f"{title}: {measure}": f"{own[measure] / base[measure]:.3f}" for measure in own}
    return row


def by_day(day, cases):
    for model, way, whole in [("uncorrected", uncorrected, "ensemble"), ("corrected", ours, "corrected")]:
        nowcasts = {case.month: way(case) for case in cases}
        late = errors(between(cases, *WINDOWS["2022-25"]), nowcasts)["EU27"]
        spread = intervals(cases, attrgetter(whole))
        yield {"day": day, "model": model, **errors(cases, nowcasts), "EU27, 2022-25": late, **spread}
