"""An issue whose every text would do harm if it were taken for markup, SQL or a formula."""

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.intake.supply import import_path
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.small_home import write_target

HOSTILE_NAMES = [
    "=1+1",
    "@SUM(A1)",
    "<script>alert(1)</script>",
    '"><img src=x>',
    "x'; DROP VIEW nowcasts; --",
    "^.*$",
    "http://127.0.0.1:1/",
]
HOSTILE_TITLE = "</title><b>{{ 7 * 7 }}"


def hostile_issue(path):
    settings = f'title = "{HOSTILE_TITLE}"\nmodels = ["naive", "tramo_uv"]\n[indicators.target]'
    home, target, month = Home(path / "home"), write_target(path / "home", settings), parse_month("2025-03")
    months = pl.DataFrame({"month": [format_month(m) for m in range(month - 50, month - 1)]})
    rows = pl.DataFrame({"series": HOSTILE_NAMES}).join(months, how="cross")
    rows.with_columns(value=np.random.default_rng(0).normal(100, 5, len(rows))).write_csv(
        path / "<i>simulated.csv"
    )
    import_path(home, target, path / "<i>simulated.csv")
    return home, Drafter(Timeline(home, target)).publish([month])[0]
