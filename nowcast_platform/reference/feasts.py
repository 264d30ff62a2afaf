"""Lists the great moving holidays, with their dates and the countries that keep them."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nowcast_platform.reference.countries import iso2

if TYPE_CHECKING:
    from holidays import HolidayBase

_TELLING_DECADE = 201
_NEAR_DAYS, _MOST_YEARS = 2, 0.8


class Feast(NamedTuple):
    edges: tuple[int, int, int, int]
    """The days from its date on which the spells before, during and after it begin, and on which they end."""
    reach: float
    """How much it may move a day's trade, beyond its days off, beside the Lunar New Year."""
    listed_as: tuple[str, str] | None = None
    """A country whose holidays give its date, and its name there. Easter is computed."""


FEASTS = {
    "the Lunar New Year": Feast((-15, -1, 7, 21), 1.0, ("SG", "Chinese New Year")),
    "Chuseok or the Mid-Autumn Festival": Feast((-8, -1, 3, 10), 0.7, ("KR", "Chuseok")),
    "Ramadan and Eid al-Fitr": Feast((-30, -2, 5, 12), 1.0, ("SG", "Eid al-Fitr")),
    "Eid al-Adha": Feast((-8, -1, 5, 12), 0.7, ("SG", "Eid al-Adha")),
    "Diwali": Feast((-15, -1, 4, 11), 0.7, ("SG", "Diwali")),
    "Easter": Feast((-9, -2, 2, 8), 0.25),
    "Orthodox Easter": Feast((-9, -2, 2, 8), 0.25),
}


@cache
def national_holidays(country: str, decade: int) -> "HolidayBase | None":
    """Returns a country's holidays in the ten years from `10 * decade`, or None if the library has none."""
    import holidays

    try:
        return holidays.country_holidays(iso2(country), years=_years(decade), expand=False, language="en_US")
    except NotImplementedError:
        return None


@cache
def dates_of(feast: str, decade: int) -> np.ndarray:
    from dateutil import easter

    if listed_as := FEASTS[feast].listed_as:
        listing = national_holidays(listed_as[0], decade)
        assert listing is not None
        names = {listed_as[1], f"{listed_as[1]} (estimated)"}
        days = sorted(day for day in listing if names.intersection(listing.get_list(day)))
    else:
        method = easter.EASTER_WESTERN if feast == "Easter" else easter.EASTER_ORTHODOX
        days = [easter.easter(year, method) for year in _years(decade)]
    dates = np.array(days, "datetime64[D]")
    # A feast of two days is listed twice.
    return np.delete(dates, np.flatnonzero(np.diff(dates).astype(int) <= _NEAR_DAYS) + 1)


@cache
def feasts_of(country: str | None) -> tuple[str, ...]:
    """Returns the feasts that a country keeps: those near which it has a public holiday in most years."""
    if not country or not (listing := national_holidays(country, _TELLING_DECADE)):
        return ()
    days_off = np.array(list(listing), "datetime64[D]")

    def is_kept(feast: str) -> bool:
        distances = np.abs((dates_of(feast, _TELLING_DECADE)[:, None] - days_off).astype(int))
        return bool((distances.min(axis=1) <= _NEAR_DAYS).mean() >= _MOST_YEARS)

    return tuple(filter(is_kept, FEASTS))


def has_holidays(country: str | None) -> bool:
    return country is not None and national_holidays(country, _TELLING_DECADE) is not None


def _years(decade: int) -> range:
    return range(max(10 * decade, 1), 10 * decade + 10)
