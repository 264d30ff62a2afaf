"""Holds the simulated world as the SDMX services would hold it, with their gaps and oddities."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import product

import numpy as np
import polars as pl

from nowcast_platform.core.months import format_month, last_day, month_of, parse_month
from nowcast_platform.reference.countries import COUNTRIES, EU27
from nowcast_platform.sources.simulated import world
from nowcast_platform.sources.simulated.unit_values import unit_values
from nowcast_platform_tests.fake_services import signal_services

SEED = 0
FIRST = parse_month("2012-01")
CURRENCIES = {
    "CH": "CHF", "CN": "CNY", "CZ": "CZK", "DK": "DKK", "HU": "HUF", "JP": "JPY", "KR": "KRW", "NO": "NOK",
    "PL": "PLN", "RO": "RON", "SE": "SEK", "TR": "TRY", "UK": "GBP", "US": "USD",
}  # fmt: skip
_ISO3 = {code: country.iso3 for code, country in COUNTRIES.items()}


@dataclass(frozen=True)
class Dataset:
    dimensions: str
    build: Callable[[int], pl.DataFrame]
    """From the last month to the dimensions, TIME_PERIOD and OBS_VALUE."""
    lag: int
    release_day: int
    version: str = "1.0"

    def last_month(self, today):
        return month_of(today) - self.lag - (today.day < self.release_day)


class Surveys(Dataset):
    def last_month(self, today):
        """Returns the last month that is out. December's come in January."""
        month = month_of(today) - (today.day < self.release_day)
        return month - (month % 12 == 11 and today < last_day(month) + timedelta(days=8))


@cache
def _world(name, last):
    if name in ("production", "prices", "exchange_rate"):
        return getattr(world, name)(SEED, FIRST, last).round(5)
    if name in ("gdp", "consumption", "investment"):
        return world.account(SEED, name, FIRST, last).round()
    if name.startswith("price of "):
        return unit_values(SEED, name.removeprefix("price of "), FIRST, last)
    return world.trade(SEED, name, FIRST, last).round(1)


def _rows(name, last, place, codes, scale=1.0, **fixed):
    """Returns the rows. `codes` maps each country that is served to what the dataset calls it."""
    values = _world(name, last)[[world.CODES.index(country) for country in codes]]
    months = [format_month(month) for month in range(FIRST, last + 1)]
    table = pl.DataFrame(
        {
            place: np.repeat(list(codes.values()), len(months)),
            "TIME_PERIOD": months * len(codes),
            "OBS_VALUE": (scale * values).ravel().round(5),
        }
    )
    return table.with_columns(**{name: pl.lit(code) for name, code in fixed.items()})


def _by_geo(name, last, countries, **fixed):
    return _rows(name, last, "geo", {country: country for country in countries}, freq="M", **fixed)


def _by_area(name, last, countries, scale, key, dimensions):
    fixed = dict(zip(dimensions.split(".")[1:], key.split("."), strict=True))
    place = dimensions.partition(".")[0]
    return _rows(name, last, place, {country: _ISO3[country] for country in countries}, scale, **fixed)


def _ends(table, place, **last_months):
    end = pl.col(place).replace_strict(last_months, default="9999")
    return table.filter(pl.col("TIME_PERIOD") <= end)


_FLOWS = {"IMP": "imports", "EXP": "exports"}


def _values_and_prices(flow, last, dimension, codes, **fixed):
    """Returns every member's trade, and its unit values, which end a month earlier."""
    values = _by_geo(flow, last, EU27, **{dimension: codes[0]}, **fixed)
    return pl.concat([values, _by_geo(f"price of {flow}", last - 1, EU27, **{dimension: codes[1]}, **fixed)])


def _trade(last):
    units, sides = ("MIO-EUR-NSA", "IVU-NSA"), {"EXT_EU27_2020": "extra", "EU27_2020": "intra"}
    return pl.concat(
        _values_and_prices(
            f"{side}_eu_{flow}", last, "unit", units, stk_flow=code, partner=partner, indic="ET-T"
        )
        for (code, flow), (partner, side) in product(_FLOWS.items(), sides.items())
    )


def _trade_by_category(last):
    fixed = {"partner": "EXT_EA21", "bclas_bec": "TOTAL"}
    return pl.concat(
        _values_and_prices(f"euro_area_{flow}", last, "indic_et", ("TRD_VAL", "IVU"), stk_flow=code, **fixed)
        for code, flow in _FLOWS.items()
    )


def _production(last):
    countries = [country for country in (*EU27, "NO", "TR", "UK") if country != "IE"]
    table = _by_geo("production", last, countries, indic_bt="PRD", nace_r2="B-D", s_adj="NSA", unit="I21")
    return _ends(table, "geo", UK="2020-10")


def _hicp(last, **fixed):
    table = _by_geo("prices", last, (*EU27, "CH", "NO", "TR", "UK", "US"), **fixed)
    return _ends(table, "geo", UK="2020-11", US="2024-12")


def _rates(last):
    return _rows("exchange_rate", last, "currency", CURRENCIES, freq="M", statinfo="AVG", unit="NAC")


def _daily_rates(last):
    """Returns the weekdays of the last six months, drifting through each month's mean."""
    days = [last_day(last) - timedelta(days=back) for back in range(183)]
    days = [(f"{day:%Y-%m}", str(day), 1 + 0.0002 * (day.day - 15)) for day in days if day.weekday() < 5]
    table = _rates(last).join(
        pl.DataFrame(days, ["TIME_PERIOD", "day", "drift"], orient="row"), on="TIME_PERIOD"
    )
    value = (pl.col("OBS_VALUE") * pl.col("drift")).round(5)
    return table.with_columns(TIME_PERIOD="day", OBS_VALUE=value, freq=pl.lit("D"))


def _conversion_factors(last):
    table = _by_geo("exchange_rate", last, [c for c in EU27 if c not in CURRENCIES], statinfo="AVG")
    floated = (pl.col("geo") == "HR") & (pl.col("TIME_PERIOD") < "2023-01")
    return table.with_columns(OBS_VALUE=pl.when(floated).then(1.004).otherwise("OBS_VALUE"))


_STES = "REF_AREA.FREQ.MEASURE.UNIT_MEASURE.ACTIVITY.ADJUSTMENT.TRANSFORMATION.TIME_HORIZ.METHODOLOGY"
_PRICES = "REF_AREA.FREQ.METHODOLOGY.MEASURE.UNIT_MEASURE.EXPENDITURE.ADJUSTMENT.TRANSFORMATION"
_QNEA = "COUNTRY.INDICATOR.PRICE_TYPE.S_ADJUSTMENT.TYPE_OF_TRANSFORMATION.FREQUENCY"
OECD_SCALE = 1.1
"""The OECD's indices have another base year."""


def _oecd_production(last):
    countries = ("DE", "IE", "JP", "KR", "NO", "TR", "UK", "US")
    return _by_area("production", last, countries, OECD_SCALE, "M.PRVM.IX.BTE.N._Z._Z.N", _STES)


def _oecd_prices(last, countries, **last_months):
    table = _by_area("prices", last, countries, OECD_SCALE, "M.N.CPI.IX._T.N._Z", _PRICES)
    return _ends(table, "REF_AREA", **last_months)


def _accounts(last):
    adjusted = [country for country in COUNTRIES if country != "CN"]
    table = pl.concat(
        _by_area(name, last, countries, 1.0, f"{code}.Q.{adjustment}.XDC.Q", _QNEA)
        for name, code in {"gdp": "B1GQ", "consumption": "P3", "investment": "P51G"}.items()
        for adjustment, countries in {"SA": adjusted, "NSA": ("CN", "DE")}.items()
    )
    year, month = pl.col("TIME_PERIOD").str.slice(0, 4), pl.col("TIME_PERIOD").str.slice(5).cast(pl.Int8)
    return table.filter(month % 3 == 0).with_columns(TIME_PERIOD=pl.format("{}-Q{}", year, month // 3))


def _frozen_hicp(last):
    return _hicp(min(last, parse_month("2025-12")), unit="I15", coicop="CP00")


_IMTS = "REF_AREA.COUNTERPART_AREA.TRADE_FLOW.PRODUCT_TYPE.FREQ.UNIT_MEASURE.ADJUSTMENT.TRANSFORMATION"


def _oecd_trade(last):
    """Returns billions of dollars. Korea is a month ahead, Japan has stopped, and a group is among them."""
    codes = {"DE": "DEU", "JP": "JPN", "KR": "KOR", "US": "USA", "CN": "G7"}
    table = pl.concat(
        _rows(f"world_{flow}", last, "REF_AREA", codes, 1e-3).with_columns(
            pl.lit(code).alias(name) for name, code in zip(_IMTS.split(".")[1:], key.split("."), strict=True)
        )
        for flow, key in {"exports": "W.X.C.M.USD_EXC.N.N", "imports": "W.M.C.M.USD_EXC.N.N"}.items()
    )
    usual = dict.fromkeys(("DEU", "USA", "G7"), format_month(last - 1))
    return _ends(table, "REF_AREA", JPN="2021-06", **usual)


DATASETS = {
    "DF_IMTS": Dataset(_IMTS, _oecd_trade, 1, 15),
    "ei_eteu27_2020_m": Dataset("freq.stk_flow.unit.partner.indic.geo", _trade, 2, 16),
    "ext_st_27_2020msbec": Dataset("freq.stk_flow.indic_et.partner.bclas_bec.geo", _trade_by_category, 2, 16),
    "sts_inpr_m": Dataset("freq.indic_bt.nace_r2.s_adj.unit.geo", _production, 2, 14),
    "prc_hicp_minr": Dataset(
        "freq.unit.coicop18.geo", lambda m: _hicp(m, unit="I25", coicop18="TOTAL"), 1, 17
    ),
    "prc_hicp_midx": Dataset("freq.unit.coicop.geo", _frozen_hicp, 1, 17),
    "ert_bil_eur_m": Dataset("freq.statinfo.unit.currency", _rates, 1, 1),
    "ert_bil_eur_d": Dataset("freq.statinfo.unit.currency", _daily_rates, 0, 1),
    "ert_bil_conv_m": Dataset("freq.statinfo.geo", _conversion_factors, 1, 1),
    "DF_INDSERV": Dataset(_STES, _oecd_production, 2, 14, "4.3"),
    "DF_PRICES_C2018_ALL": Dataset(_PRICES, lambda m: _oecd_prices(m, ("CH", "JP", "NO", "TR")), 1, 17),
    "DF_PRICES_ALL": Dataset(
        _PRICES, lambda m: _oecd_prices(m, ("CN", "JP", "KR", "UK", "US"), JPN="2021-06"), 1, 17
    ),
    "QNEA": Dataset(_QNEA, _accounts, 3, 1, "7.0.0"),
    "ei_bsin_m_r2": Surveys("freq.indic.s_adj.unit.geo", signal_services.surveys, 0, 28),
    "PCPS": Dataset(
        "COUNTRY.INDICATOR.DATA_TRANSFORMATION.FREQUENCY", signal_services.fuel_prices, 1, 8, "9.0.0"
    ),
}


@cache
def _built(name, last):
    dataset = DATASETS[name]
    return dataset.build(last).select(*dataset.dimensions.split("."), "TIME_PERIOD", "OBS_VALUE")


def published(name, today: date, frozen_at=None):
    last = DATASETS[name].last_month(today)
    table = _built(name, min(last, parse_month(frozen_at)) if frozen_at else last)
    return table.filter(pl.col("TIME_PERIOD") < str(today)) if name.endswith("_d") else table
