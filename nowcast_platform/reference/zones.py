"""Reads the groups of countries in `zones.toml`, and says which partners each scope of weights covers."""

import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from nowcast_platform.reference.countries import COUNTRIES, EU27, WORLD, country_code

Scope = Literal["all", "extra_eu", "intra_eu"]
"""Which of a target's partners its trade weights run over: all, those outside the EU, or those inside."""
NAMED_LISTS = {"EU27": tuple(EU27), "EU27_AND_PARTNERS": tuple(COUNTRIES)}
"""Words that settings may use for a list of countries."""


class Zone(NamedTuple):
    name: str
    joined: Mapping[str, date]
    left: Mapping[str, date]
    codes: tuple[str, ...]
    is_region: bool

    def members(self, day: date = date.max) -> tuple[str, ...]:
        """Returns the codes of its members on that day, or of its latest members."""
        inside = (code for code, first in self.joined.items() if first <= day)
        return tuple(sorted(code for code in inside if code not in self.left or day < self.left[code]))


@cache
def zones() -> dict[str, Zone]:
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {key: _zone(table) for key, table in tables.items()}


def _zone(table: dict[str, Any]) -> Zone:
    waves = table.get("joined") or {str(date.min): table["region"]}
    joined = {code: date.fromisoformat(day) for day, codes in waves.items() for code in codes.split()}
    return Zone(
        table["name"], joined, table.get("left", {}), tuple(table.get("codes", ())), "region" in table
    )


def regions() -> dict[str, Zone]:
    """Returns the zones that share the world's countries out among them."""
    return {key: zone for key, zone in zones().items() if zone.is_region}


def region_of(country: str) -> str | None:
    """Returns the key of a country's region, given any code or name."""
    return next((key for key, zone in regions().items() if country_code(country) in zone.joined), None)


@cache
def aggregates_over(series: tuple[str, ...]) -> tuple[str, ...]:
    """Returns the codes of the zones that hold all the countries among the series, and then the world's."""
    countries = set(filter(None, map(country_code, series)))
    holding = (
        zone
        for zone in zones().values()
        if (countries and countries <= set(zone.joined)) or not set(zone.codes).isdisjoint(series)
    )
    return (*(code for zone in holding for code in zone.codes), WORLD)


def in_scope(partner: str, scope: Scope) -> bool:
    return scope == "all" or (partner in EU27) == (scope == "intra_eu")


def possible_scopes(pairs: Iterable[tuple[str, str]]) -> list[Scope]:
    """Returns the scopes that weights between these reporters and partners may have, the likeliest first."""
    pairs = list(pairs)
    of_members = [pair for pair in pairs if pair[0] in EU27]
    inside = [partner in EU27 for _, partner in of_members or pairs]
    scope: Scope = "intra_eu" if all(inside) else "all" if any(inside) else "extra_eu"
    return [scope] if of_members else [scope, "all"]
