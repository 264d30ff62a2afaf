"""Founds a home on one file of trade: its targets, its bulletin and its first vintages."""

import json
import tomllib
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.months import Month, format_month, month_of
from nowcast_platform.intake.supply import check_takes_imports, read_path, store_delivery
from nowcast_platform.sources.files.deliveries.flows import FLOWS, UNNAMED, by_flow
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.layouts.shapes import read_records
from nowcast_platform.sources.files.layouts.tables import open_table
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.targets.catalog import validated
from nowcast_platform.targets.indicators import Indicator
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import bulletins_on
from nowcast_platform.warehouse.vintages import Stored

BULLETIN = "trade"
_TOTAL = "Total"
_SUMS = {"total", "world", "all", "all countries", "sum"}
_LONGEST_DELAY = 3
"""A file that ended more months ago is an old one, and tells nothing of the publisher's delay."""


class Description(NamedTuple):
    """This is what the user says of the file's trade."""

    title: str
    unit: str = ""
    country: str | None = None
    flow: str | None = None


class Founded(NamedTuple):
    files: list[Path]
    stored: dict[str, list[Stored]]
    month: Month
    """This is the month to nowcast first."""
    notes: list[str]


def found_home(home: Home, path: Path, said: Description, options: ReadOptions, today: date) -> Founded:
    """Writes the settings and stores the data. Nothing is written until the whole file has been accepted."""
    check_takes_imports(home)
    places = {flow: home.path / "targets" / f"{flow}.toml" for flow in FLOWS}
    bulletin, settings = home.path / "bulletins" / f"{BULLETIN}.toml", home.path / "settings.toml"
    if taken := [place for place in (*places.values(), bulletin) if place.exists()]:
        raise NowcastError(
            f"{taken[0]} exists already, and nothing was changed. "
            "Add new data with `nowcast import`, or choose another home with --home."
        )
    has_settings = settings.exists()
    bulletins_on(home)  # refuses broken settings before anything is written
    flows = _flows(path, said.flow, options)
    series = _shared_series(path, flows, said.country)
    last = max(int(each.months[~np.isnan(each.values)].max()) for each in flows.values())
    delay, guess = _delay(last, today)
    notes = [f"Found {' and '.join(flows)} of {listed(series)}, up to {format_month(last)}.", guess]
    if series == [_TOTAL]:
        notes.append("The file names no country. For its holidays, name it under `series` in each target.")
    texts = {places[flow]: _target_text(flow, series, said.unit, delay, options) for flow in flows}
    targets = [validated(Target, tomllib.loads(text) | {"name": at.stem}, at) for at, text in texts.items()]
    month = last + delay.publication_lag
    read = [(target, read_path(target, path, month)) for target in targets]
    if any(snapshot.month is None for _, snapshots in read for snapshot in snapshots):
        raise NowcastError(f"{path} reads as signals. Rename its column of flows to `flow`, or its folder.")

    texts[bulletin] = _bulletin_text(said.title, list(flows), series)
    if not has_settings:
        in_use = [b.name for b in bulletins_on(home) if any((home.store / t).exists() for t in b.targets)]
        on = json.dumps([*in_use, BULLETIN])
        texts[settings] = f"# These bulletins are on. See docs/bulletins.md.\nbulletins = {on}\n"
        notes += [f"The bulletin {name} has data in this home, so it stays on." for name in in_use]
    for place, text in texts.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(text, encoding="utf-8")
    if has_settings and [each.name for each in bulletins_on(home)] != [BULLETIN]:
        notes.append(
            f'{settings} was kept. To publish only this trade, set bulletins = ["{BULLETIN}"] there.'
        )
    stored = {target.name: store_delivery(home, target, path, snapshots) for target, snapshots in read}
    return Founded(list(texts), stored, month, notes)


def _flows(path: Path, wanted: str | None, options: ReadOptions) -> dict[str, Records]:
    found = by_flow(read_records(open_table(path, options), several=True))
    flows = {
        name: records
        for flow, records in found.items()
        if (name := flow or wanted) and wanted in (None, name) and not np.isnan(records.values).all()
    }
    if flows:
        return flows
    if None in found and not wanted:
        raise NowcastError(f"{path} does not say whether it holds exports or imports. Say so with --flow.")
    raise NowcastError(f"{path} holds no values of {wanted or 'exports or imports'}.")


def _shared_series(path: Path, flows: dict[str, Records], country: str | None) -> list[str]:
    """Returns the series that every flow has. The file's own total is left out, or it would count twice."""
    held = [
        set(each.keys["series"][np.unique(each.series[~np.isnan(each.values)])]) for each in flows.values()
    ]
    names = sorted(set.intersection(*held))
    if not names:
        raise NowcastError(f"{path}: no series has both exports and imports. Name them alike in both flows.")
    if names == [UNNAMED]:
        return [country or _TOTAL]
    return [country] if country else [name for name in names if name.casefold() not in _SUMS] or names


def _delay(last: Month, today: date) -> tuple[Indicator, str]:
    """Returns a guess of when a month's figures come out, and the sentences that tell of it."""
    delay, age = Indicator(), month_of(today) - last
    reason = "which is usual: the file is too old to show it"
    if age <= _LONGEST_DELAY:
        delay = Indicator(publication_lag=max(age, 1), release_day=min(delay.release_day, today.day))
        reason = f"since the file ends in {format_month(last)}"
    months = f"{delay.publication_lag} month{'s' * (delay.publication_lag > 1)}"
    return delay, (
        f"Guessed a publication delay of {months}, {reason}. "
        "If that is wrong, change publication_lag in each target."
    )


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _target_text(flow: str, series: list[str], unit: str, delay: Indicator, options: ReadOptions) -> str:
    total = f'total = "{_TOTAL}"  # Their sum is nowcast too.\n' if len(series) > 1 else ""
    reading = "".join(f"{name} = {_toml(value)}\n" for name, value in asdict(options).items() if value)
    return f"""\
# docs/targets.md lists every setting.
title = "{flow.capitalize()}"
unit = {_toml(unit)}  # Both flows need the same, such as "million US dollars".
series = {_toml(series)}  # Each file must hold these. Others are left out.
{total}
[indicators.target]
publication_lag = {delay.publication_lag}  # This is a guess: a month's figure comes out so many months later,
release_day = {delay.release_day}  # by this day.

[file]
flow = "{flow}"  # The target takes this part of each file.
{reading}"""


def _bulletin_text(title: str, flows: list[str], series: list[str]) -> str:
    total = 'total = "these countries"  # Sentences call their sum this.\n' if len(series) > 1 else ""
    return (
        "# These targets are published together. docs/bulletins.md lists every setting.\n"
        f"title = {_toml(title)}\n"
        f'credit = ""  # Name the publisher of the data here.\n{total}'
    ) + "".join(f'{flow} = "{flow}"\n' for flow in flows)
