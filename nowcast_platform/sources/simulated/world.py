"""Simulates an economy of the 35 countries, from 2000 to 2040.

Every function returns a row per country and a column per month. Each draws from its own named stream
over the whole span, so a figure depends on the seed alone and never on what else was asked for.
"""

import zlib
from functools import lru_cache

import numpy as np

from nowcast_platform.core.months import Month, parse_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.features.calendars import working_days
from nowcast_platform.reference.countries import COUNTRIES, EU27

FIRST, LAST = parse_month("2000-01"), parse_month("2040-12")
MONTHS = np.arange(FIRST, LAST + 1)
CODES = tuple(COUNTRIES)
NO_PRODUCTION_INDEX = ("CH", "CN")
ECONOMIES = {"BR": "ES", "CN": "CN", "DE": "DE", "JP": "JP", "KR": "KR", "UK": "UK", "US": "US", "VN": "PL"}
"""The small world of the world's targets. Each economy has the figures of the country beside it."""
ECONOMY_ROWS = [CODES.index(code) for code in ECONOMIES.values()]
EARLY = ("BR", "CN", "KR", "VN")
"""The economies that publish a month before the others."""

# Rough monthly trade in billion euro, so that large countries are large and small ones noisy.
_SIZES = {
    "AT": 14, "BE": 34, "BG": 3, "CY": 0.5, "CZ": 14, "DE": 100, "DK": 8, "EE": 1.4, "EL": 4, "ES": 27,
    "FI": 6, "FR": 47, "HR": 2, "HU": 9, "IE": 10, "IT": 39, "LT": 2.7, "LU": 1.6, "LV": 1.3, "MT": 0.4,
    "NL": 52, "PL": 21, "PT": 6, "RO": 7, "SE": 12, "SI": 3.5, "SK": 7, "CH": 22, "CN": 170, "JP": 55,
    "KR": 42, "NO": 8, "TR": 16, "UK": 44, "US": 160,
}  # fmt: skip
_FLOATING_RATES = {
    "CZ": 26, "HU": 330, "PL": 4.3, "RO": 4.7, "SE": 10.3, "CH": 1.08, "CN": 7.6, "JP": 130, "KR": 1330,
    "NO": 10, "TR": 7, "UK": 0.86, "US": 1.13,
}  # fmt: skip
SIZE = np.array([_SIZES[code] for code in CODES], dtype=np.float64)[:, None]
_TRADE_NOISE = np.clip(0.045 * SIZE**-0.35, 0.015, 0.1)
_YEARS = (MONTHS - parse_month("2020-01")) / 12
SEASON = np.array([-0.05, -0.02, 0.05, 0.0, 0.02, 0.03, 0.0, -0.1, 0.04, 0.05, 0.04, -0.06])
_INFLATION = np.array([0.12 if code == "TR" else 0.022 for code in CODES])[:, None]


def stream(seed: int, *names: object) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, *(zlib.crc32(str(name).encode()) for name in names)])


def wander(random: np.random.Generator, rows: int, persistence: float, step: float) -> Floats:
    """Returns independent AR(1) paths around zero."""
    paths = step * random.standard_normal((rows, len(MONTHS)))
    for month in range(1, len(MONTHS)):
        paths[:, month] += persistence * paths[:, month - 1]
    return paths


def production(seed: int, first: Month, last: Month) -> Floats:
    index = _with_calendar(100 * np.exp(_activity(seed)), stream(seed, "production"), 0.012, first, last)
    index[[CODES.index(code) for code in NO_PRODUCTION_INDEX]] = np.nan
    return index


def prices(seed: int, first: Month, last: Month) -> Floats:
    return _between(100 * np.exp(_price_level(seed)), first, last)


def exchange_rate(seed: int, first: Month, last: Month) -> Floats:
    """Returns units of each currency per euro. Today's euro members have always been at 1."""
    level = np.array([7.45 if code == "DK" else _FLOATING_RATES.get(code, 1) for code in CODES])[:, None]
    return _between(level * np.exp(_depreciation(seed)), first, last)


def dollar_rate(seed: int, first: Month, last: Month) -> Floats:
    """Returns units of each currency per dollar."""
    per_euro = exchange_rate(seed, first, last)
    return per_euro / per_euro[CODES.index("US")]


def dollar_trade(seed: int, flow: str, first: Month, last: Month) -> Floats:
    """Returns million dollars. Some trade is priced in the own currency, so it falls as the dollar rises."""
    real_rate = _depreciation(seed) - (_INFLATION - _INFLATION.min()) * _YEARS
    dearer_dollar = _between(real_rate - real_rate[CODES.index("US")], first, last)
    return 1.8 * trade(seed, flow, first, last) * np.exp(-0.5 * dearer_dollar)


def trade(seed: int, flow: str, first: Month, last: Month) -> Floats:
    """Returns million euro. Imports follow output at home, exports the partners', both two months later."""
    random = stream(seed, "trade", flow)
    logs = _trade_logs(seed, flow, random)
    size = 1000 * SIZE * (0.35 if "extra" in flow else 0.6) * random.uniform(0.8, 1.2, SIZE.shape)
    return _with_calendar(size * np.exp(logs), random, _TRADE_NOISE, first, last)


@lru_cache(maxsize=8)
def underlying_trade(seed: int, flow: str) -> Floats:
    """Returns log trade over the whole span, without its size, its calendar and each month's noise."""
    return _trade_logs(seed, flow, stream(seed, "trade", flow))


def _trade_logs(seed: int, flow: str, random: np.random.Generator) -> Floats:
    shares = _trade_shares(seed)
    activity, level = _activity(seed), _price_level(seed) - _depreciation(seed)
    demand = shares @ activity if "export" in flow else activity
    dearness = _lagged(level - shares @ level, 1) * (-1 if "export" in flow else 1)
    return (
        0.6 * demand
        + 0.8 * _lagged(demand, 2)
        + 0.5 * dearness
        + shares @ level
        + wander(random, 1, 0.93, 0.008)
        + _TRADE_NOISE * wander(random, len(CODES), 0.92, 0.3)
    )


def account(seed: int, name: str, first: Month, last: Month) -> Floats:
    """Returns a national account in the country's currency. Each month holds its own quarter's figure."""
    share, swing = {"consumption": (0.75, 0.4), "investment": (0.22, 1.1)}.get(name, (1.0, 0.5))
    logs = swing * _activity(seed) + 0.008 * _YEARS + wander(stream(seed, name), len(CODES), 0.8, 0.003)
    quarters = (share * 3e9 * SIZE * np.exp(logs)).reshape(len(CODES), -1, 3).sum(axis=2)
    return _between(np.repeat(quarters, 3, axis=1), first, last)


def bilateral_exports(seed: int, year: int) -> Floats:
    """Returns dollars from the row's country to the column's."""
    drift = 0.012 * (year - 2020) * stream(seed, "drift").standard_normal((len(CODES), len(CODES)))
    noise = 0.04 * stream(seed, "bilateral", year).standard_normal(drift.shape)
    return 12e9 * SIZE * _trade_shares(seed) * np.exp(0.03 * (year - 2020) + drift + noise)


@lru_cache(maxsize=4)
def _activity(seed: int) -> Floats:
    """Returns log output without its calendar: a trend, a world cycle, spring 2020 and its own cycle."""
    random = stream(seed, "activity")
    since_lockdown = MONTHS - parse_month("2020-04")
    lockdown = np.where(since_lockdown >= 0, -0.2 * 0.55 ** np.abs(since_lockdown), 0)
    common = wander(random, 1, 0.96, 0.007) + lockdown
    trend = random.uniform(0, 0.025, SIZE.shape) * _YEARS
    return trend + random.uniform(0.6, 1.4, SIZE.shape) * common + wander(random, len(CODES), 0.9, 0.009)


@lru_cache(maxsize=4)
def _price_level(seed: int) -> Floats:
    random = stream(seed, "prices")
    surge = 0.1 / (1 + np.exp(-3 * (_YEARS - 2.4)))
    own = wander(random, len(CODES), 0.98, 0.003)
    return _INFLATION * _YEARS + random.uniform(0.5, 1.5, SIZE.shape) * surge + own


@lru_cache(maxsize=4)
def _depreciation(seed: int) -> Floats:
    random = stream(seed, "rates")
    floats = np.array([code in _FLOATING_RATES for code in CODES])[:, None]
    swings = wander(random, 1, 0.97, 0.008) + wander(random, len(CODES), 0.97, 0.011)
    return floats * ((_INFLATION - _INFLATION.min()) * _YEARS + swings)


@lru_cache(maxsize=4)
def _trade_shares(seed: int) -> Floats:
    """Returns gravity shares, by which EU members trade more with each other. Rows sum to one."""
    member = np.array([code in EU27 for code in CODES])
    affinity = stream(seed, "gravity").lognormal(0, 0.5, (len(CODES), len(CODES)))
    pull = SIZE.T * affinity * np.where(np.outer(member, member), 3, 1)
    np.fill_diagonal(pull, 0)
    return pull / pull.sum(axis=1, keepdims=True)


def _with_calendar(
    level: Floats, random: np.random.Generator, noise: Floats | float, first: Month, last: Month
) -> Floats:
    season = random.uniform(0.5, 1.4, SIZE.shape) * SEASON + random.normal(0, 0.012, (len(CODES), 12))
    factor = np.exp(season[:, MONTHS % 12] + noise * random.standard_normal(level.shape))
    days = np.array([working_days(code, first, last - first + 1) for code in CODES])
    return _between(level * factor, first, last) * (days / 21) ** 0.55


def _lagged(paths: Floats, months: int) -> Floats:
    return np.pad(paths, ((0, 0), (months, 0)), mode="edge")[:, :-months]


def _between(paths: Floats, first: Month, last: Month) -> Floats:
    return paths[:, first - FIRST : last - FIRST + 1]
