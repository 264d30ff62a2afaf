import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month, parse_month
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.catalog import load_target, target_names

MONTH = parse_month("2025-03")
IMPORTS = load_target("extra_eu_imports").model_copy(update={"start": "2021-01"})
KEY = ["variable", "series", "month"]


@pytest.mark.parametrize("name", target_names())
def test_each_variable_ends_at_its_publication_lag(name):
    target = load_target(name).model_copy(update={"start": "2021-01"})
    tables = simulate(target, MONTH).tables
    ends = dict(tables["observations"].group_by("variable").agg(pl.col("month").max()).rows())
    if target.kind == "products":
        ends["target"] = tables["products"]["month"].max()
    lags = {name: target.publication_lag(name) for name in target.indicators}
    if target.soundness:  # Some economies are a month ahead, and the other flow is never stored.
        lags["target"] -= 1
        del lags[target.soundness.other_flow]
    assert ends == {name: format_month(MONTH - lag) for name, lag in lags.items()}
    assert tables["observations"].select(KEY).is_unique().all()
    assert (tables["observations"]["value"] > 0).all()


def test_the_seed_alone_decides_the_figures():
    one, again, other = (simulate(IMPORTS, MONTH, seed).tables["observations"] for seed in (0, 0, 1))
    assert one.equals(again)
    assert not one.equals(other)
    assert np.array_equal(
        world.trade(0, "x", MONTH - 5, MONTH), world.trade(0, "x", MONTH - 20, MONTH)[:, -6:]
    )


def test_a_later_month_revises_only_the_newest_trade_and_only_a_little():
    now, later = (simulate(IMPORTS, month).tables["observations"] for month in (MONTH, MONTH + 1))
    revised = now.join(later, on=KEY).filter(pl.col("value") != pl.col("value_right"))
    assert set(revised["variable"]) == {"target"}
    assert set(revised["month"]) == {"2024-11", "2024-12", "2025-01"}
    assert np.allclose(revised["value"], revised["value_right"], rtol=0.05)


def test_a_years_bilateral_trade_appears_the_next_july():
    june, july = (simulate(IMPORTS, parse_month(m)).tables["bilateral_trade"] for m in ("2025-06", "2025-07"))
    assert (june["year"].max(), july["year"].max()) == (2023, 2024)
    assert len(july.filter(year=2024)) == 35 * 34


@pytest.mark.parametrize("month", ["2020-12", "2041-01"])
def test_a_month_outside_the_world_is_refused(month):
    with pytest.raises(NowcastError, match="2021-01 to 2040-12"):
        simulate(IMPORTS, parse_month(month))
