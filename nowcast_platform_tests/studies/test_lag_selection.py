import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import UNUSED
from nowcast_platform.studies.lag_selection import choices_within, select_lags
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.small_home import write_target

TARGET = """
[indicators.target]
[indicators.orders]
publication_lag = 0
[regressors.x]
indicator = "orders"
lag = 1
"""


def test_no_lag_is_shorter_than_the_publication_lag():
    choices = choices_within({"prices": 1, "output": 3})
    assert {choice["prices"] for choice in choices} == {UNUSED, 1, 2}
    assert {choice["output"] for choice in choices} == {UNUSED, 3}


def test_planted_lags_are_found_help_on_unseen_months_and_reach_the_next_run(tmp_path):
    home, target, month = Home(tmp_path), write_target(tmp_path, TARGET), parse_month("2025-03")
    random, months, rows = (
        np.random.default_rng(0),
        [format_month(m) for m in range(month - 79, month + 1)],
        [],
    )
    for series, lag in {"a": 0, "b": 2}.items():
        orders = random.normal(100, 10, 80)
        trade = 500 + 5 * np.roll(orders, lag) + random.normal(0, 2, 80)
        for variable, values in {"orders": orders, "target": trade[:-2]}.items():
            rows.append(
                pl.DataFrame(
                    {"variable": variable, "series": series, "month": months[: len(values)], "value": values}
                )
            )
    add_vintages(home, "small", [Snapshot("simulated", month, {"observations": pl.concat(rows)})])

    selection = select_lags(Timeline(home, target), window=8, held_out=4)
    assert selection.lags.rows() == [("a", "x", 0), ("b", "x", 2)]
    assert selection.held_out_msre["selected"] < 0.1 * selection.held_out_msre["in use"]
    assert Timeline(home, target).known(month).lags["x"].tolist() == [0, 2]
