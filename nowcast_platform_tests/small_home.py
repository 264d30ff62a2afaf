"""A home with a small target and simulated data, quick enough for any test."""

from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
import time_machine

from nowcast_platform.core.months import format_month, last_day, parse_month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import _build
from nowcast_platform.warehouse.vintages import add_vintages

COUNTRIES = ["AT", "DE", "FR", "MT"]
SMALL = """
extends = "extra_eu_imports"
title = "Simulated imports"
series = ["AT", "DE", "FR", "MT"]
start = "2019-01"
models = ["naive", "seasonal_naive", "ensemble"]

[settings.ensemble]
members = ["naive", "seasonal_naive"]
"""


def write_target(path, text=SMALL, name="small"):
    (path / "targets").mkdir(parents=True, exist_ok=True)
    (path / "targets" / f"{name}.toml").write_text(text, encoding="utf-8")
    return load_target(name, path)


def store(home, target, month, edit=None):
    """Add the simulated vintage of a month, with `edit` applied to its observations."""
    snapshot = simulate(target, parse_month(month))
    if edit:
        snapshot = replace(
            snapshot, tables={**snapshot.tables, "observations": edit(snapshot.tables["observations"])}
        )
    return add_vintages(home, target.name, [snapshot], fetched_on=last_day(snapshot.month))[0].vintage


def store_signals(home, target, rows, fetched_on=None):
    snapshot = Snapshot("simulated", None, {"signals": rows})
    return add_vintages(home, target.name, [snapshot], fetched_on=fetched_on)[0].vintage


def small_home(path, *months, text=SMALL):
    """The home is not marked simulated, so that it can also fetch and import."""
    home, target = Home(path), write_target(path, text)
    for month in months:
        store(home, target, month)
    return home, target


def scaled(factor, **where):
    """An edit that multiplies the values in the rows that match."""
    chosen = pl.all_horizontal(pl.col(name) == value for name, value in where.items())
    return lambda rows: rows.with_columns(pl.col("value") * pl.when(chosen).then(factor).otherwise(1))


def publish(home, target, month, *models, day=None):
    drafter, months = Drafter(Timeline(home, target), models), [parse_month(month)]
    drafter.begin(months, "cached", day=day)
    return drafter.publish(months)[0]


def publish_on_time(home, target, month, *models):
    """Publishes on the month's last day, so that the issue is no replay."""
    with time_machine.travel(last_day(parse_month(month))):
        return publish(home, target, month, *models)


def ask(home, query):
    database = home.path / "nowcast.duckdb"
    if database.stat().st_size == 0:  # conftest.py has put off its views
        database.unlink()
        _build(home, home.path / "views.duckdb")
        (home.path / "views.duckdb").rename(database)
    with duckdb.connect(database, read_only=True) as connection:
        return connection.sql(query).fetchall()


def contents(path):
    """Every file under a folder, with its bytes."""
    return {file.relative_to(path): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def simulated_trade(last, countries=("Korea",)):
    """Returns simulated exports and imports from 2019, in a table as a statistician might keep it."""
    months = range(parse_month("2019-01"), parse_month(last) + 1)
    noise = np.random.default_rng(0).normal(1, 0.02, (200, len(countries), 2))
    rows = [
        (
            name,
            format_month(month),
            *(noise[t, at] * [500, 450] * (100 + t + 5 * np.sin(t * np.pi / 6))).round(),
        )
        for at, name in enumerate(countries)
        for t, month in enumerate(months)
    ]
    return pl.DataFrame(rows, ["Country", "Date", "Exports", "Imports"], orient="row")
