"""The euro area's targets, and the unit values beside Eurostat's trade. All data are simulated."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.core.months import month_of
from nowcast_platform.intake.units import in_stored_units
from nowcast_platform.sources.simulated import signals, world
from nowcast_platform.sources.simulated.snapshots import simulate
from nowcast_platform.sources.simulated.unit_values import unit_values
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.targets.indicators import Indicator
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import targets_on
from nowcast_platform_tests.fake_services import datasets
from nowcast_platform_tests.small_home import write_target
from nowcast_platform_tests.sources.services.targets import TODAY, fetch, series_of, warned, warnings

EURO_AREA = ["euro_area_exports", "euro_area_imports"]
PRICED = [*EURO_AREA, "extra_eu_exports", "extra_eu_imports", "intra_eu_exports", "intra_eu_imports"]
MONTH = month_of(TODAY)


def bare(name):
    target = load_target(name)
    own = {name: target.indicators[name] for name in ("target", "price")}
    return target.model_copy(update={"indicators": own, "regressors": {}, "signals": {}, "start": "2022-01"})


@pytest.fixture
def alter(monkeypatch):
    """Changes what the stand-in holds."""

    def apply(change):
        built = datasets._built
        monkeypatch.setattr(datasets, "_built", lambda name, last: change(built(name, last)))

    return apply


@pytest.mark.parametrize("name", EURO_AREA)
def test_the_partner_code_counts_the_same_members_as_the_series(name):
    target = bare(name)
    partners = {source.key["partner"] for each in target.indicators.values() for source in each.sources}
    assert partners == {f"EXT_EA{len(target.series)}"}


def test_the_euro_area_is_off_until_the_home_names_it(tmp_path):
    assert set(EURO_AREA).isdisjoint(targets_on(Home(tmp_path)))
    (tmp_path / "settings.toml").write_text('bulletins = ["euro_area"]')
    assert targets_on(Home(tmp_path)) == EURO_AREA


def test_an_unknown_list_of_series_is_named(tmp_path):
    with pytest.raises(NowcastError, match=r"series: 'eurozone' names no list.*euro_area"):
        write_target(tmp_path, 'series = "eurozone"\n[indicators.target]')


def test_other_trade_does_not_inherit_the_price(tmp_path):
    text = 'extends = "extra_eu_imports"\n'
    assert "price" in write_target(tmp_path, text).indicators
    assert "price" not in write_target(tmp_path, f"{text}indicators.target.sources = []").indicators


@pytest.mark.parametrize("name", PRICED)
def test_a_fetch_brings_values_and_prices_that_end_earlier(services, spool, name):
    target = bare(name)
    snapshot = fetch(target, TODAY, spool)
    assert set(snapshot.tables["observations"]["series"]) == set(target.series)
    assert max(series_of(snapshot, "target", "DE")) == "2026-02"
    assert series_of(snapshot, "price", "DE")["2026-01"] == unit_values(0, name, MONTH - 3, MONTH - 3)[5, 0]
    assert {state.state for state in snapshot.source_states} == {"current"}


def test_a_new_partner_code_stops_the_fetch_and_is_named(services, spool, alter):
    alter(lambda table: table.with_columns(partner=pl.lit("EXT_EA22")))
    with pytest.raises(ServiceError, match="EXT_EA22"):
        fetch(bare("euro_area_exports"), TODAY, spool)


def test_values_arrive_without_prices(services, spool, alter):
    alter(lambda table: table.filter(indic_et="TRD_VAL"))
    snapshot = fetch(bare("euro_area_exports"), TODAY, spool)
    assert set(snapshot.tables["observations"]["variable"]) == {"target"}
    assert warned(snapshot, "price:", "not on values")


def test_late_prices_are_no_warning(services, spool, alter):
    alter(lambda table: table.filter((pl.col("indic_et") != "IVU") | (pl.col("TIME_PERIOD") < "2025-09")))
    assert not warnings(fetch(bare("euro_area_exports"), TODAY, spool))


def test_prices_on_a_new_base_are_stored_as_they_come():
    then = simulate(bare("euro_area_exports"), MONTH)
    value = pl.when(variable="price").then(pl.col("value") / 2).otherwise("value")
    now = replace(then, tables={"observations": then.tables["observations"].with_columns(value=value)})
    assert in_stored_units(now, then.tables) is now


@pytest.mark.parametrize("name", ["extra_eu_imports", "world_imports"])
def test_simulated_prices_change_no_other_figure(name):
    target = load_target(name).model_copy(update={"start": "2022-01"})
    others = {name: each for name, each in target.indicators.items() if name != "price"}
    without, priced = (
        simulate(target.model_copy(update={"indicators": own}), MONTH).tables["observations"]
        for own in (others, others | {"price": Indicator()})
    )
    assert priced.filter(pl.col("variable") != "price").equals(without)
    assert set(priced.filter(variable="price")["series"]) == set(without.filter(variable="target")["series"])


def test_simulated_prices_follow_oil_and_the_dollar():
    span, germany = (world.FIRST, world.LAST), world.CODES.index("DE")
    oil, dollar = signals.values("oil_price")["value"].to_numpy(), world.dollar_rate(0, *span)[germany]
    euros, dollars = (unit_values(0, "world_imports", *span, in_dollars=d)[germany] for d in (False, True))
    moves = np.corrcoef(np.diff(np.log([euros, dollars, oil, dollar])))
    assert min(moves[0, 2], moves[1, 2]) > 0.1
    assert moves[0, 3] > 0.3 > -0.3 > moves[1, 3]
