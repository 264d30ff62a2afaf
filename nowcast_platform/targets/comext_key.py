"""Reads what a target asks of Comext: the `key` of its source, checked and with the defaults filled in."""

import re
from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

from nowcast_platform.reference.chapters import CHAPTERS
from nowcast_platform.reference.countries import EU27, EXTRA_EU, INTRA_EU, ISO2_TO_EUROSTAT

VALUE_INDICATORS = {"DS-045409": "VALUE_IN_EUROS", "DS-059341": "VALUE_EUR"}
"""The indicators of value in each dataset. The first is the default."""
COMEXT_CHAPTERS = tuple(chapter for chapter in CHAPTERS if chapter != "98")
"""The chapters to ask for. A request that names 77 or 98 is refused whole."""
_DIGITS = {"HS2": 2, "HS4": 4, "HS6": 6, "CN8": 8}
_PLACE = r"[A-Z]{2}|WORLD|[A-Z0-9]+(_[A-Z0-9]+)+"
_FORMS = {
    "reporter": (_PLACE, '"DE+FR"'),
    "partner": (_PLACE, f'"US+CN" or "{EXTRA_EU}"'),
    "product": (r"([0-9]{2}){1,4}", '"84+87" or "0901"'),
    "flow": ("Import|Export", '"Import+Export"'),
    "level": ("|".join(_DIGITS), ", ".join(f'"{level}"' for level in _DIGITS)),
}


class Selection(NamedTuple):
    dataset: str
    reporters: tuple[str, ...]
    partners: tuple[str, ...]
    flows: tuple[str, ...]
    products: tuple[str, ...]
    """The products asked for. With none, it is all goods."""
    digits: int
    """The length of the series' codes. A shorter product stands for all the codes under it."""


def selection_of(dataset: str, key: Mapping[str, str] | str) -> Selection:
    """Returns the selection, or raises a ValueError that says what to write."""
    if dataset and dataset not in VALUE_INDICATORS:
        raise ValueError(f"dataset must be {' or '.join(VALUE_INDICATORS)} for comext, not {dataset!r}")
    if isinstance(key, str) or not set(key) <= set(_FORMS):
        raise ValueError(f'key must give any of {", ".join(_FORMS)} for comext, such as {{ level = "HS4" }}')
    given = {name: _codes(name, key.get(name, "")) for name in _FORMS}
    products, longest = given["product"], max(map(len, given["product"]), default=2)
    digits = _DIGITS[given["level"][0]] if given["level"] else longest
    if len(given["level"]) > 1 or digits < longest:
        raise ValueError("key.level must be one level, with at least as many digits as each product")
    for product in products:
        if product[:2] not in COMEXT_CHAPTERS:
            raise ValueError(f"key.product holds {product}, and Comext has no chapter {product[:2]}")
    for whole, part in permutations(products, 2):
        if part.startswith(whole):
            raise ValueError(f"key.product holds {part} and {whole}, which contains it. Keep one")
    return Selection(
        dataset or next(iter(VALUE_INDICATORS)),
        given["reporter"] or tuple(EU27),
        given["partner"] or (INTRA_EU, EXTRA_EU),
        given["flow"] or ("Import", "Export"),
        products,
        digits,
    )


def _codes(name: str, text: str) -> tuple[str, ...]:
    pattern, example = _FORMS[name]
    codes = text.split("+") if text else []
    for code in codes:
        if not re.fullmatch(pattern, code):
            raise ValueError(f"key.{name} holds {code!r}. Write it like {example}")
    return tuple(dict.fromkeys(ISO2_TO_EUROSTAT.get(code, code) for code in codes))
