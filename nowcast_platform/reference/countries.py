"""Lists the 35 countries behind the trade weights, under Eurostat's two-letter codes."""

import re
from functools import lru_cache
from typing import NamedTuple


class Country(NamedTuple):
    name: str
    iso3: str


EU27 = {
    "AT": Country("Austria", "AUT"),
    "BE": Country("Belgium", "BEL"),
    "BG": Country("Bulgaria", "BGR"),
    "CY": Country("Cyprus", "CYP"),
    "CZ": Country("Czechia", "CZE"),
    "DE": Country("Germany", "DEU"),
    "DK": Country("Denmark", "DNK"),
    "EE": Country("Estonia", "EST"),
    "EL": Country("Greece", "GRC"),
    "ES": Country("Spain", "ESP"),
    "FI": Country("Finland", "FIN"),
    "FR": Country("France", "FRA"),
    "HR": Country("Croatia", "HRV"),
    "HU": Country("Hungary", "HUN"),
    "IE": Country("Ireland", "IRL"),
    "IT": Country("Italy", "ITA"),
    "LT": Country("Lithuania", "LTU"),
    "LU": Country("Luxembourg", "LUX"),
    "LV": Country("Latvia", "LVA"),
    "MT": Country("Malta", "MLT"),
    "NL": Country("Netherlands", "NLD"),
    "PL": Country("Poland", "POL"),
    "PT": Country("Portugal", "PRT"),
    "RO": Country("Romania", "ROU"),
    "SE": Country("Sweden", "SWE"),
    "SI": Country("Slovenia", "SVN"),
    "SK": Country("Slovakia", "SVK"),
}
PARTNERS = {
    "CH": Country("Switzerland", "CHE"),
    "CN": Country("China", "CHN"),
    "JP": Country("Japan", "JPN"),
    "KR": Country("South Korea", "KOR"),
    "NO": Country("Norway", "NOR"),
    "TR": Country("Türkiye", "TUR"),
    "UK": Country("United Kingdom", "GBR"),
    "US": Country("United States", "USA"),
}
COUNTRIES = EU27 | PARTNERS

WORLD, INTRA_EU, EXTRA_EU = "WORLD", "INT_EU27_2020", "EXT_EU27_2020"
"""Partners that are groups of countries, under Comext's codes."""
REST_OF = {zone: f"REST_OF_{zone}" for zone in (WORLD, INTRA_EU, EXTRA_EU)}
"""What is left of such a group beside the partners that a panel lists."""

# Eurostat departs from ISO 3166 for these two.
ISO2_TO_EUROSTAT = {"GR": "EL", "GB": "UK"}
_CODES = (
    {code: code for code in COUNTRIES} | {c.iso3: code for code, c in COUNTRIES.items()} | ISO2_TO_EUROSTAT
)
_WORLD = re.compile(
    r"0+|w|w0[01]?|wl?d|wrld|wo|ww|1w|t|tot|all|(?:the |whole |total )?world(?: total|wide| all countries)?"
    r"|(?:grand )?total|(?:total (?:for |of )?)?all (?:countries|partners|destinations|origins|areas)"
    r"(?: of the world| total)?|welt|insgesamt|monde|mundo|mondo|wereld|totale|totaal"
)


def is_world(partner: str) -> bool:
    """Tells whether a partner's code or name stands for all partners together."""
    return bool(_WORLD.fullmatch(" ".join(re.findall(r"[^\W_]+", partner.casefold()))))


def country_code(text: str) -> str | None:
    """Returns Eurostat's code for one of the 35 countries, given any two- or three-letter code for it."""
    return _CODES.get(text.strip().upper())


@lru_cache(maxsize=4096)
def matching_name(series: str) -> str:
    """Returns one name for all the codes of a country. Any other name stays as it is."""
    return country_code(series) or series
