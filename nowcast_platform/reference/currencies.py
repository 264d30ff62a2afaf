"""Recognises currencies by ISO code, English name or symbol, from Unicode's CLDR."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from nowcast_platform.reference.countries import every_country, iso2

_SYMBOLS = {"EUR": "€", "USD": "$", "GBP": "£"}
# The commonest, which need no library, and shared words that mean one currency in statistics.
_USUAL = {
    **dict.fromkeys(("euro", "euros", "eur", "€"), "EUR"),
    **dict.fromkeys(("dollar", "dollars", "usd", "$"), "USD"),
    **dict.fromkeys(("sterling", "pound sterling", "pounds sterling", "gbp", "£"), "GBP"),
    **dict.fromkeys(("won", "korean won"), "KRW"),
    **dict.fromkeys(("renminbi", "rmb"), "CNY"),
}


def words_of(text: str) -> list[str]:
    """Returns the words and the currency signs in a text."""
    return re.findall(r"[^\W_]+|[$£¥\u20a0-\u20cf]", text.replace("U.S.", "US"))


def currency_code(words: Sequence[str]) -> str | None:
    """Returns the ISO code that the words stand for. A word that several share, such as pesos, gives None."""
    text = " ".join(words)
    if not text or text.casefold() in _USUAL:
        return _USUAL.get(text.casefold())
    # Only capitals make a code, since "cup" and "pen" are also words.
    return _spellings().get(text) or _spellings().get(text.casefold())


def currency_of(country: str) -> str | None:
    """Returns the ISO code of today's currency, for a code from `country_code`."""
    from babel.numbers import get_territory_currencies

    return next(iter(get_territory_currencies(iso2(country))), None)


def currency_symbol(code: str) -> str:
    """Returns what stands before an amount, such as CA$. No two currencies have the same."""
    if code in _SYMBOLS:
        return _SYMBOLS[code]
    from babel.numbers import get_currency_symbol

    symbol = get_currency_symbol(code, "en")
    return f"{symbol}\N{NO-BREAK SPACE}" if symbol[-1].isalpha() else symbol


@cache
def _spellings() -> dict[str, str]:
    from babel.numbers import get_currency_name, list_currencies

    in_use, meanings = set(map(currency_of, every_country())), defaultdict(set)
    for code in list_currencies():
        meanings[code].add(code)
        for count in (1, 2):
            name = words_of(get_currency_name(code, count, "en").casefold())
            if len(name) > 1:
                meanings[" ".join(name)].add(code)
            if code in in_use:
                meanings[name[-1]].add(code)
        if not (symbol := currency_symbol(code))[-1].isspace() and symbol != "¥":  # The yuan's sign too.
            meanings[" ".join(words_of(symbol.casefold()))].add(code)
    return {text: min(codes) for text, codes in meanings.items() if len(codes) == 1}
