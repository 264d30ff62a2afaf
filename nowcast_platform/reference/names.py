"""Says what the codes of places, products and groups of partners stand for, where no file has said."""

import re

from nowcast_platform.core.panel import TOTAL
from nowcast_platform.reference.chapters import CHAPTERS, UNALLOCATED
from nowcast_platform.reference.countries import (
    EXTRA_EU,
    INTRA_EU,
    REST_OF,
    WORLD,
    country,
    country_code,
    is_country_code,
    is_world,
)

_GROUPS = {
    TOTAL: "All partners",
    INTRA_EU: "Inside the EU",
    EXTRA_EU: "Outside the EU",
    "EU27_2020": "European Union",
    REST_OF[WORLD]: "Rest of the world",
    REST_OF[INTRA_EU]: "Other EU countries",
    REST_OF[EXTRA_EU]: "Other countries outside the EU",
}
GROUPS_IN_A_SENTENCE = {
    INTRA_EU: "EU countries",
    EXTRA_EU: "countries outside the EU",
    REST_OF[WORLD]: "the rest of the world",
    REST_OF[INTRA_EU]: "other EU countries",
    REST_OF[EXTRA_EU]: "other countries outside the EU",
}
PARTNER_GROUPS = {"all": "partners", "extra_eu": "non-EU partners", "intra_eu": "EU partners"}
"""The partners of each scope of trade weights."""
ZONE_FLOWS = {"intra_eu_imports": "imports from EU countries", "intra_eu_exports": "exports to EU countries"}
_TAKES_AN_ARTICLE = re.compile(
    r"EU27|Netherlands|Philippines|Bahamas|Gambia|Maldives|Comoros|Seychelles|Russian Federation"
    r"|United (Kingdom|States|Arab Emirates)|[\w ]+ (Republic|Islands)"
)


def with_article(name: str) -> str:
    return f"the {name}" if _TAKES_AN_ARTICLE.fullmatch(name) else name


def built_in_name(dimension: str, code: str) -> str:
    """Returns the code's name, or the code itself if nothing is known of it."""
    return _product_name(code) if dimension == "product" else _place_name(code)


def _product_name(code: str) -> str:
    if code == TOTAL:
        return "All goods"
    if code.rstrip("X") == UNALLOCATED:
        return "Confidential or unallocated"
    if (title := CHAPTERS.get(code[:2])) is None:
        return code
    if code.endswith("X"):
        return f"{title}, confidential or unallocated"
    return title if len(code) == 2 else f"Part of {title[0].lower()}{title[1:]}"


def _place_name(code: str) -> str:
    if code in _GROUPS:
        return _GROUPS[code]
    if known := country_code(code):
        return country(known).name if is_country_code(code) else code
    return "World" if is_world(code) else code
