"""How many monthly issues `review = "doubtful"` would have held, from 2020 to 2025, and why."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from nowcast_platform.core.months import parse_month
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows
from nowcast_platform.intake.supply import import_path
from nowcast_platform.issuing.stages import checks
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests import real_data
from nowcast_platform_tests.benchmarks.tables import show

MONTHS = range(parse_month("2019-12"), parse_month("2025-03") + 1)


def main():
    if not real_data.SHARED.is_dir():
        print("Skipped: the real data are not here.")
        return
    for name in real_data.EU_TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            report(Home(Path(folder)), load_target(name))


def report(home, target):
    for path in (real_data.EU_TRADE / target.name, real_data.SHARED / "data" / "signals"):
        import_path(home, target, path)
    timeline = Timeline(home, target)
    forecaster, origins = Forecaster(timeline), [timeline.stored(month) for month in MONTHS]
    forecaster.prepare_months(["ensemble"], origins, "Nowcasts")
    years, before = defaultdict(Counter), None
    for known in origins:
        forecast = forecaster.as_published("ensemble", known)
        totals = nowcast_rows(known, "ensemble", forecast).filter("is_total")
        if before is not None:
            both = totals.join(before, on="month", suffix="_before")
            inside = both["value"].is_between(both["q0.025_before"], both["q0.975_before"])
            problems = [problem for check in checks.VINTAGE_CHECKS for problem in check(known, timeline)]
            causes = {
                "own figures": any(problem.doubtful for problem in problems),
                "capped": any(checks.capped(known, forecast)),
                "left the interval": not inside.all(),
            }
            row = {"issues": True, **causes, "held": any(causes.values())}
            years[known.month // 12].update({column: int(flag) for column, flag in row.items()})
        before = totals
    show(f"{target.name}: issues held", [{"year": year, **counts} for year, counts in years.items()])
