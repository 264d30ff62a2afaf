"""Works out which calendars a target's series follow, and says where one is lacking."""

from collections.abc import Iterator, Mapping

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import Calendars, Panel
from nowcast_platform.reference.countries import country_code, matching_name
from nowcast_platform.reference.feasts import has_holidays
from nowcast_platform.targets.settings import Target


def calendars_of(target: Target, series: Panel, variables: Mapping[str, Panel]) -> Calendars:
    settings, countries = target.calendar, {}
    if settings.country or settings.countries:
        named = {matching_name(name): country for name, country in settings.countries.items()}
        countries = {p: named.get(matching_name(p), settings.country or p) for p in series.places}
    own = {name: variables[name] for name in target.own_calendars if name in variables}
    return Calendars(settings.national, countries, own)


def calendar_notes(target: Target, series: Panel, month: Month) -> Iterator[str]:
    calendars = series.calendars
    if calendars.national and not series.is_products:
        places = dict(zip(series.names, series.places, strict=True))
        if unknown := [name for name, place in places.items() if not country_code(place)]:
            yield (
                f"{listed(unknown)}: not recognised as a country, so without holidays. "
                "To give them, set calendar.country or calendar.countries in the target"
            )
        if lacking := [
            n for n, p in places.items() if n not in unknown and not has_holidays(country_code(p))
        ]:
            yield f"{listed(lacking)}: no holidays are known for this country"
    present = set(map(matching_name, calendars.countries))
    if strays := [name for name in target.calendar.countries if matching_name(name) not in present]:
        yield f"calendar.countries names {listed(strays)}, which is not among the series"
    for name in target.own_calendars:
        if name not in calendars.own:
            yield f"The calendar {name} has no values: left out"
        elif (end := int(calendars.own[name].last.min())) < month:
            yield f"The calendar {name} ends at {format_month(end)}: later months are taken as usual ones"
