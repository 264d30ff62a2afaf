from datetime import date

import numpy as np
import polars as pl

from nowcast_platform.core.months import parse_month
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.signals import simulate_signals, values
from nowcast_platform.targets.catalog import load_target


def test_a_day_shows_only_what_is_out_and_no_ports():
    rows = simulate_signals(load_target("intra_eu_exports"), date(2025, 1, 7)).tables["signals"]
    ends = dict(rows.group_by("signal").agg(pl.col("period").max()).rows())
    assert (ends["orders"], ends["oil_price"], ends["truck_toll"]) == ("2024-11", "2024-11", "2024-12-26")
    assert "port_imports" not in ends


def test_a_survey_carries_news_of_trade_outside_any_crisis():
    first, last = parse_month("2002-01"), parse_month("2019-12")
    trade = np.log(world.trade(0, "intra_eu_exports", first, last)[:27]).mean(axis=0)
    survey = values("orders").filter(series="EU27_2020")["value"][
        first - world.FIRST : last - world.FIRST + 1
    ]
    yearly = np.array([trade[12:] - trade[:-12], (survey[12:] - survey[:-12]).to_numpy()])
    news = yearly[:, 2:] - yearly[:, :-2]
    assert np.corrcoef(news)[0, 1] > 0.3
    assert abs(np.corrcoef(news[0], news[1, ::-1])[0, 1]) < 0.2
