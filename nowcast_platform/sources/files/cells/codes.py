"""Gives one spelling for each series name, country, flow and product code."""

import re
from itertools import pairwise

import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.panel import FLOW, PARTNER, PRODUCT, REPORTER
from nowcast_platform.reference.countries import country_code, is_country_code
from nowcast_platform.sources.files.table import Table
from nowcast_platform.targets.settings import Target

_FLOWS = dict.fromkeys(("export", "exports", "exp", "x"), "Export") | dict.fromkeys(
    ("import", "imports", "imp", "m"), "Import"
)
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
_MOST_COUNTRIES = 1000
_LABELLED_CODE = r"^(\d{2,10})(?: ?[-:] ?| )(\p{L}.*)$"


def country_of(text: str) -> str | None:
    """Returns a country's code, from a code or an English name with any remark in brackets."""
    return country_code(text) or country_code(re.sub(r" \(.*\)$", "", text))


def series_name(name: str, target: Target) -> str | None:
    """Returns the target's own spelling of a series, or None if the target lists only others."""
    if not target.series or name in target.series:
        return name
    wanted = country_of(name) or name.casefold()
    return next((own for own in target.series if (country_of(own) or own.casefold()) == wanted), None)


def tidy(names: pl.Series) -> pl.Series:
    """Removes invisible characters and needless spaces, and composes accents."""
    if names.dtype.is_float():
        return names.cast(pl.String).str.strip_suffix(".0")
    names = names.cast(pl.String)
    if not names.str.contains(r"[^!-~]").any():
        return names
    visible = names.str.replace_all(r"\x1b\[[\d;]*m|[\x00\u200b\u200e\u200f\u00ad\ufeff]", "")
    visible = visible.str.replace_many(_FULL_WIDTH)
    return visible.str.normalize("NFC").str.replace_all(r"[\s\p{Cc}]+", " ").str.strip_chars()


def spelt_alike(table: Table, role: str, names: pl.Series) -> pl.Series:
    """Returns the distinct values of a key column, with those that mean the same written the same."""
    if role == PRODUCT:
        return _products(table, names)
    if role == FLOW:
        return pl.Series(
            [_FLOWS.get(name.casefold().rstrip("."), name.capitalize()) for name in names], dtype=pl.String
        )
    if role in (REPORTER, PARTNER) or are_country_codes(names):
        return _countries(table, names)
    return names


def product_codes(names: pl.Series) -> pl.Series:
    """Returns the digits alone, with the leading zero that a spreadsheet drops. Other names stay."""
    codes = names.str.replace(_LABELLED_CODE, "${1}").str.replace(r"^'?(\d+)(?:\.0)?$", "${1}")
    codes = codes.str.replace(r"^(\d{3,4}\.\d)$", "${1}0")  # 0101.20, saved as a number
    codes = codes.str.replace_all(r"[. ]", "").zip_with(codes.str.contains(r"^\d+(?:[. ]\d\d)+$"), codes)
    is_odd = codes.str.contains(r"^\d(?:\d\d)*$")
    if codes.filter(is_odd).str.starts_with("0").any():  # no zero was lost, so these are not HS codes
        return codes
    return ("0" + codes).zip_with(is_odd, codes)


def are_product_codes(names: pl.Series) -> bool:
    return 2 * product_codes(names).str.contains(r"^\d{2,10}$").sum() > len(names)


def labels_within(names: pl.Series) -> pl.Series:
    """Returns `Coffee` from `0901 Coffee`, and null where the cell holds only a code."""
    return names.str.extract(_LABELLED_CODE, 2)


def sums_among(codes: pl.Series) -> list[str]:
    """Returns the codes that others subdivide, as `85` beside `8517`."""
    digits = codes.filter(codes.str.contains(r"^\d+$")).unique().sort()
    return [code for code, following in pairwise(digits.to_list()) if following.startswith(code)]


def _products(table: Table, names: pl.Series) -> pl.Series:
    if (digits := len(names[0])) in (2, 4, 6, 8) and names.str.contains(rf"^[0-9]{{{digits}}}$").all():
        return names
    codes = product_codes(names)
    if sums := sums_among(codes):
        whole, parts = ("chapters", "headings") if len(sums[0]) <= 2 else ("headings", "subheadings")
        raise table.error(f"{whole} ({listed(sums)}) would count their {parts} twice. Leave them out.")
    if len(odd := names.filter(~codes.str.contains(r"^(?:\d\d){1,5}$"))):
        table.note(f"not HS or CN codes, yet each read as a product: {listed(odd.sort().to_list())}")
    if len(short := names.filter(codes == "0" + names)):
        table.note(f"restored the leading zero of product codes: {short[0]} is 0{short[0]}")
    return codes


def are_country_codes(names: pl.Series) -> bool:
    return len(names) <= _MOST_COUNTRIES and 2 * sum(map(is_country_code, names.to_list())) > len(names)


def _countries(table: Table, names: pl.Series) -> pl.Series:
    """Returns the codes in capitals. The file's own code stays, unless it has two for one country."""
    codes = [name.upper().rstrip(".") if re.fullmatch(r"[A-Za-z]{2,3}\.?", name) else name for name in names]
    if recased := [name for name, code in zip(names, codes, strict=True) if name != code]:
        table.note(f"read as country codes, and wrote in capitals: {listed(sorted(recased))}")
    spellings: dict[str, set[str]] = {}
    for code in codes:
        spellings.setdefault(country_code(code) or code, set()).add(code)
    usual_length = 3 if 2 * sum(len(code) == 3 for code in codes) > len(codes) else 2
    chosen: dict[str, str] = {}
    for country, found in sorted(spellings.items()):
        kept = min(found, key=lambda code: (len(code) != usual_length, code != country, code))
        chosen |= dict.fromkeys(found, kept)
        if len(found) > 1:
            table.note(f"read {' and '.join(sorted(found))} as one country, {kept}")
    return pl.Series([chosen[code] for code in codes], dtype=pl.String)
