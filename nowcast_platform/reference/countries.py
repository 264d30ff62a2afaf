"""Recognises every country by its codes and names, and lists the 35 of the EU's trade weights."""

import re
import unicodedata
from functools import cache, lru_cache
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
"""The EU and its main partners. `country` knows all the others too."""

WORLD, INTRA_EU, EXTRA_EU = "WORLD", "INT_EU27_2020", "EXT_EU27_2020"
"""Partners that are groups of countries, under Comext's codes."""
REST_OF = {zone: f"REST_OF_{zone}" for zone in (WORLD, INTRA_EU, EXTRA_EU)}
"""What is left of such a group beside the partners that a panel lists."""
SIDES = (INTRA_EU, EXTRA_EU)
"""Groups that together make up the world."""

# Eurostat departs from ISO 3166 for these two.
ISO2_TO_EUROSTAT = {"GR": "EL", "GB": "UK"}
_CODES = (
    {code: code for code in COUNTRIES} | {c.iso3: code for code, c in COUNTRIES.items()} | ISO2_TO_EUROSTAT
)
_EUROSTAT_TO_ISO2 = {eurostat: iso2 for iso2, eurostat in ISO2_TO_EUROSTAT.items()}
_KOSOVO = Country("Kosovo", "XKX")  # It has no ISO code, so statisticians use XK and XKX.
# The spellings of the World Bank, the UN and the IMF that neither ISO 3166 nor Unicode's CLDR has.
_OTHER_NAMES = {
    "AE": ("UAE",),
    "CD": ("DR Congo", "Congo (Kinshasa)"),
    "CI": ("Ivory Coast",),
    "FM": ("Micronesia, Fed. Sts.",),
    "FO": ("Faeroe Islands",),
    "HK": ("Hong Kong, China",),
    "CN": ("China, Mainland",),
    "KR": ("Korea",),
    "LA": ("Lao PDR",),
    "MK": ("Macedonia, FYR", "Macedonia"),
    "MO": ("Macau", "Macao, China"),
    "PS": ("West Bank and Gaza", "Palestine"),
    "SZ": ("Swaziland",),
    "TL": ("East Timor",),
    "TR": ("Turkey",),
    "TW": ("Taiwan, China", "Chinese Taipei"),
    "UK": ("Great Britain",),
    "VE": ("Venezuela, RB",),
}
_SHORT_WORDS = {"rep": "republic", "dem": "democratic", "st": "saint"}
_WORLD = re.compile(
    r"0+|w|w0[01]?|wl?d|wrld|wo|ww|1w|t|tot|all|(?:the |whole |total )?world(?: total|wide| all countries)?"
    r"|(?:grand )?total|(?:total (?:for |of )?)?all (?:countries|partners|destinations|origins|areas)"
    r"(?: of the world| total)?|welt|insgesamt|monde|mundo|mondo|wereld|totale|totaal"
)


def is_world(partner: str) -> bool:
    """Tells whether a partner's code or name stands for all partners together."""
    return bool(_WORLD.fullmatch(" ".join(re.findall(r"[^\W_]+", partner.casefold()))))


@lru_cache(maxsize=4096)
def country_code(text: str) -> str | None:
    """Returns a country's two-letter code, given any code or usual English name. Nothing is guessed.

    The codes are ISO's, except for Eurostat's EL and UK.
    """
    code = text.strip().upper()
    if code in _CODES:
        return _CODES[code]
    if len(code) <= 3:
        return None if text.istitle() else _by_code().get(code)  # "In" and "Gin" are words.
    return None if re.search(r"[\d|]", code) else _by_name().get(_words(text))


def is_country_code(text: str) -> bool:
    """Tells whether it is surely a code. Many are also words, so all but the commonest need capitals."""
    return text.upper() in _CODES or (len(text) <= 3 and text.isupper() and country_code(text) is not None)


def matching_name(series: str) -> str:
    """Returns one name for all the codes and names of a country. Any other name stays as it is."""
    return country_code(series) or series


def iso2(code: str) -> str:
    """Returns ISO's form of a code from `country_code`, which other libraries expect."""
    return _EUROSTAT_TO_ISO2.get(code, code)


def country(code: str) -> Country:
    """Returns the everyday name and the three-letter code for a code from `country_code`."""
    return COUNTRIES.get(code) or every_country()[code]


@cache
def every_country() -> dict[str, Country]:
    """Returns all countries and territories, by their two-letter codes."""
    import pycountry

    listed = {
        _CODES.get(c.alpha_2, c.alpha_2): Country(getattr(c, "common_name", c.name), c.alpha_3)
        for c in pycountry.countries
    }
    return listed | {"XK": _KOSOVO} | COUNTRIES


@cache
def _by_code() -> dict[str, str]:
    codes = {spelling: code for code, c in every_country().items() for spelling in (code, c.iso3)}
    return codes | {name: code for code, names in _OTHER_NAMES.items() for name in names if len(name) <= 3}


@cache
def _by_name() -> dict[tuple[str, ...], str]:
    import babel
    import pycountry

    in_cldr, codes = babel.Locale("en").territories, dict[tuple[str, ...], str]()
    for code, known in every_country().items():
        in_iso = pycountry.countries.get(alpha_2=iso2(code))
        names = [getattr(in_iso, field, known.name) for field in ("name", "official_name")]
        names += [known.name, in_cldr[iso2(code)], *_OTHER_NAMES.get(code, ())]
        codes |= dict.fromkeys(map(_words, names), code)
    return codes


def _words(name: str) -> tuple[str, ...]:
    """Returns a name's words in order of the alphabet, so that "Korea, Rep." is "Republic of Korea"."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c)
    )
    words = (_SHORT_WORDS.get(word, word) for word in re.findall(r"[^\W_]+", letters))
    return tuple(sorted(word for word in words if word not in ("the", "of", "and")))
