"""Makes small targets, each of which needs only the part of the services that a test is about."""

import tomllib
from datetime import date
from importlib.resources import files

from nowcast_platform.core.source_states import warnings_of
from nowcast_platform.sources.fetch import snapshot_of
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.stamps import update_stamps
from nowcast_platform.targets.settings import Target

TODAY = date(2026, 4, 22)
TRADE_KEY = {"stk_flow": "IMP", "unit": "MIO-EUR-NSA", "partner": "EXT_EU27_2020", "indic": "ET-T"}
TRADE = {"service": "eurostat", "dataset": "ei_eteu27_2020_m", "key": TRADE_KEY}
_COMMON = tomllib.loads((files("nowcast_platform.targets") / "common_indicators.toml").read_text())


def totals(*common, source=TRADE, form="own", own=None, **settings):
    """Returns a target with these common indicators, and its `own`, as candidate regressors."""
    indicators = {name: _COMMON[name] for name in common} | (own or {})
    defaults = {
        "name": "small",
        "series": "EU27",
        "start": "2022-01",
        "regressors": {f"x_{name}": {"indicator": name, "form": form} for name in indicators},
        "indicators": {"target": {"sources": [source]}, **indicators},
    }
    return Target.model_validate(defaults | settings)


def weighted(**settings):
    """Needs the bilateral trade, and nothing else but its own series."""
    return totals(regressors={"star": {"indicator": "target", "form": "foreign"}}, **settings)


def products(**routes):
    source = {"service": "comtrade", "key": routes or {"USA": "CHN+DEU+JPN", "CHN": "USA+DEU+KOR"}}
    return totals(source=source, kind="products", series=(), start="2025-07")


def fetch(target, today, spool):
    with Fetcher(today, Spool(spool)) as fetcher:
        return snapshot_of(target, fetcher)


def stamps_of(targets, today, spool):
    with Fetcher(today, Spool(spool), resting=True) as fetcher:
        return update_stamps(targets, fetcher)


def series_of(snapshot, variable, series):
    rows = snapshot.tables["observations"].filter(variable=variable, series=series)
    return dict(rows.select("month", "value").rows())


def same_tables(one, other):
    return one.tables.keys() == other.tables.keys() and all(
        table.equals(other.tables[name]) for name, table in one.tables.items()
    )


def noted(snapshot, *words):
    return any(all(word in note for word in words) for note in snapshot.notes)


def warnings(snapshot):
    return warnings_of(snapshot.source_states)


def warned(snapshot, *words):
    return any(all(word in warning for word in words) for warning in warnings(snapshot))
