"""A simulated economy whose countries share a cycle, with signals that show it early."""

from functools import cache

import numpy as np

from nowcast_platform.core.months import first_days
from nowcast_platform.core.signals import Signal
from nowcast_platform.models.contract import Request
from nowcast_platform.models.correction.model import Evidence
from nowcast_platform.models.ensemble.model import forecast
from nowcast_platform.reference.countries import EU27
from nowcast_platform.targets.signals import SignalSettings
from nowcast_platform_tests.models.ensemble.simulated_archive import SimulatedArchive
from nowcast_platform_tests.models.simulated_panels import START, panel_of

MONTHS = 96
NAMES = tuple(EU27)[:6]
SETTINGS = {
    "survey": SignalSettings(
        change="difference", seasonal=False, direction="same", effect=0.005, shock_effect=0.01
    ),
    "lorries": SignalSettings(change="ratio", direction="same", effect=0.5, shock_effect=1),
}

_rng = np.random.default_rng(0)
CYCLE = _rng.normal(0, 0.02, MONTHS).cumsum()
SEASON = np.tile(_rng.normal(0, 0.05, 12), MONTHS // 12)
TRADE = np.exp(_rng.uniform(5, 7, (6, 1)) + CYCLE + SEASON + _rng.normal(0, 0.01, (6, MONTHS)))


def monthly(values, series=("ALL",)):
    """Each month is out on its own last day."""
    values = np.atleast_2d(values)
    edges = first_days(START + np.arange(values.shape[1] + 1))
    return Signal("monthly", series, edges[:-1], values, np.broadcast_to(edges[1:] - 1, values.shape))


def survey(cycle=CYCLE):
    noise = np.random.default_rng(1).normal(0, 1, (len(NAMES), MONTHS))
    return monthly(np.vstack([100 * cycle + noise, 100 * cycle + noise.mean(axis=0)]), (*NAMES, "EU27_2020"))


def lorries(cycle=CYCLE):
    """With quiet weekends and a season of its own. Each day is out five days later."""
    days = np.arange(*first_days(START + np.array([0, MONTHS])))
    month = (days.astype("datetime64[M]") - days[0].astype("datetime64[M]")).astype(int)
    logs = (
        cycle[month] + 0.1 * np.sin(month * np.pi / 6) + np.random.default_rng(2).normal(0, 0.01, len(days))
    )
    values = 100 * np.exp(logs) * np.where(np.is_busday(days), 1, 0.2)
    return Signal("daily", ("DE",), days, values[None], days[None] + 5)


def evidence(month, day=None, **signals):
    """What is out on a day of the month, by default its last. Months count from 0."""
    first, following = first_days(START + month + np.arange(2))
    today = (following - 1 if day is None else first + day - 1).item()
    signals = signals or {"survey": survey(), "lorries": lorries()}
    known = {name: signal.known_on(today) for name, signal in signals.items()}
    return Evidence(known, {name: SETTINGS.get(name, SignalSettings(seasonal=False)) for name in known})


def uncorrected(values, horizon=2):
    """A panel and its ensemble, whose one member knows the season and nothing of the last two months."""
    panel = panel_of(values, list(NAMES[: len(values)]))
    points = np.roll(TRADE / np.exp(SEASON), 2, axis=1)[: len(values)] * np.exp(SEASON)
    archive, settings = (
        SimulatedArchive(panel, {"naive": points}, horizon),
        {"ensemble": {"members": ["naive"]}},
    )
    return panel, forecast(panel, Request(horizon, settings=settings, archive=archive, total="EU"))


@cache
def known_in(month, horizon=2):
    return uncorrected(TRADE[:, : month - 1], horizon)
