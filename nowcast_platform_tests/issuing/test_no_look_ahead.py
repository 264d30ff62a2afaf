"""Corrupt everything published after a month: its nowcasts, weights and intervals stay the same."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast_platform.core.months import format_month, month_number, parse_month
from nowcast_platform.core.snapshot import TARGET, Snapshot
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.registry import MODELS
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.tables import ISSUE_TABLES
from nowcast_platform.warehouse.vintages import add_vintages
from nowcast_platform_tests.small_home import publish, scaled, small_home, store, write_target

pytestmark = pytest.mark.slow

MONTH = parse_month("2024-05")
SHORT_TRAINING = "".join(f"[settings.{name}]\nsteps = 3\n" for name in MODELS if MODELS[name].needs_torch)
TOTALS = 'extends = "extra_eu_imports"\nseries = ["AT", "DE", "MT"]\nstart = "2020-01"\n' + SHORT_TRAINING
PRODUCTS = 'extends = "us_china_products"\n' + SHORT_TRAINING


def corrupted(snapshot, target, months_too_early=0):
    def spoilt(rows, is_later, *columns):
        noise = pl.Series(np.random.default_rng(0).uniform(0.1, 9, len(rows)))
        return rows.with_columns(pl.col(columns) * pl.when(is_later).then(noise).otherwise(1))

    month = month_number(pl.col("month")) + months_too_early
    lag = pl.col("variable").replace_strict({n: i.publication_lag for n, i in target.indicators.items()})
    tables = {"observations": spoilt(snapshot.tables["observations"], month > MONTH - lag, "value")}
    if "bilateral_trade" in snapshot.tables:
        tables["bilateral_trade"] = spoilt(
            snapshot.tables["bilateral_trade"], pl.col("year") > 2022, "exports", "imports"
        )
    if "products" in snapshot.tables:
        is_later, rows = month > MONTH - target.publication_lag(TARGET), snapshot.tables["products"]
        newcomer = rows.filter(is_later, product="8703").with_columns(product=pl.lit("9999"))
        tables["products"] = pl.concat([spoilt(rows, is_later, "value"), newcomer])
    return replace(snapshot, tables={**snapshot.tables, **tables})


def results(path, text, models, months_too_early=None):
    """Every table of the month's issue, in a home of its own so that nothing comes from a shared cache."""
    home, target = Home(path), write_target(path, text)
    snapshots = [simulate(target, parse_month(month)) for month in ("2023-12", "2024-11", "2025-03")]
    if target.kind == "products":
        few = [
            {**s.tables, "products": s.tables["products"].filter(reporter="USA", partner="DEU")}
            for s in snapshots
        ]
        snapshots = [
            replace(snapshot, tables=tables) for snapshot, tables in zip(snapshots, few, strict=True)
        ]
    if months_too_early is not None:
        lags = pl.DataFrame({"series": ["DE"], "regressor": "er_star", "lag": 2})
        snapshots = [corrupted(snapshot, target, months_too_early) for snapshot in snapshots]
        snapshots.append(Snapshot("selected later", MONTH + 1, {"lag_tables": lags}))
    add_vintages(home, target.name, snapshots)
    (issue,) = Drafter(Timeline(home, target), models).publish([MONTH])
    tables = {
        table.name: issue.read(table.name)
        for table in ISSUE_TABLES
        if table.name not in ("issues", "notes", "inputs")
    }
    return {name: table.drop("vintage", "since", strict=False) for name, table in tables.items()}


@pytest.mark.parametrize(
    ("text", "models"),
    [(TOTALS, list(MODELS)), (PRODUCTS, ["sable", "boosted", "m5_blend", "mlp", "ensemble"])],
    ids=["totals", "products"],
)
def test_later_data_change_nothing(tmp_path, text, models):
    clean = results(tmp_path / "clean", text, models)
    spoilt = results(tmp_path / "spoilt", text, models, months_too_early=0)
    assert set(clean["nowcasts"].filter(month=format_month(MONTH))["model"]) == set(models)
    assert (
        len(clean["ensemble_weights"])
        and clean["nowcasts"].filter(model="ensemble")["q0.025"].null_count() == 0
    )
    if text == TOTALS:
        assert clean["movement"]["revisions"].count() and clean["past_nowcasts"]["month"].max() == "2024-03"
    for name, table in clean.items():
        assert_frame_equal(spoilt[name], table, check_exact=True)


def test_the_same_corruption_one_month_earlier_is_noticed(tmp_path):
    clean = results(tmp_path / "clean", TOTALS, ["naive"])
    spoilt = results(tmp_path / "spoilt", TOTALS, ["naive"], months_too_early=1)
    assert not (clean["nowcasts"]["value"] == spoilt["nowcasts"]["value"]).any()
    assert not clean["regressors"].equals(spoilt["regressors"])


def test_a_replay_of_a_day_with_its_own_fetch_learns_nothing_from_the_rest_of_the_month(tmp_path):
    (home, target), day = small_home(tmp_path), date(2024, 5, 22)
    add_vintages(home, target.name, [simulate(target, MONTH)], fetched_on=day)
    on_the_day = publish(home, target, "2024-05", "ensemble", day=day)

    store(home, target, "2024-05", scaled(1.5, variable="target", month="2023-11"))
    lags = pl.DataFrame({"series": ["DE"], "regressor": "er_star", "lag": 2})
    add_vintages(home, target.name, [Snapshot("selected later", MONTH, {"lag_tables": lags})])
    replay = publish(home, target, "2024-05", "ensemble", day=day)

    assert (replay.record.mode, replay.record.lag_table) == ("cached", None)
    for table in ("nowcasts", "ensemble_weights", "movement", "past_nowcasts", "regressors"):
        assert_frame_equal(replay.read(table).drop("issue"), on_the_day.read(table).drop("issue"))
    assert Timeline(home, target).known(MONTH).lag_table
