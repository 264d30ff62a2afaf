"""Reads the ways in which people write a month."""

import calendar
import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from nowcast_platform.core.months import Month, month_of
from nowcast_platform.sources.files.options import DATE_ORDERS

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
# Only in full, since their beginnings are other months' too: Polish, Czech, Finnish, Turkish, Hungarian,
# Romanian, Indonesian and Russian.
_FULL_NAMES = (
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
    "leden unor brezen duben kveten cerven cervenec srpen zari rijen listopad prosinec",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
    "januar februar marcius aprilis majus junius julius augusztus szeptember oktober november december",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "januari februari maret april mei juni juli agustus september oktober november desember",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
)
NUMBER_OF_MONTH = {
    name[:length]: number
    for number, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
} | {name: number for names in _FULL_NAMES for number, name in enumerate(names.split(), 1)}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾", "")
    | {"\u0131": "i", "년": "年", "월": "月"}
)
_FOOTNOTE_MARK = re.compile(
    r"(?: ?\*+| ?\([\w. ]{1,12}\)| ?\[[^]]*\]| [\dpre][)/]| /[pre]\d?| [pre]| prov\.?)+$"
)
_PLAIN_NUMBER = re.compile(
    r"-?(?:\d{1,5}|\d{1,5}\.\d|\d{1,3}\.\d{1,3}|\d{5,}\.\d*[1-9]\d*|\d+\.\d{5,}(?<!0))"
)
_TIME = r"[t ]\s*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d\d(?::?\d\d)?)?$"
_Y, _M, _D, _NAME = (
    r"(?P<y>\d{4})",
    r"(?P<m>\d\d?)",
    r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<m>[^\W\d_]{3,11})",
)
_ANY_Y, _GAP = r"'?(?P<y>\d{4}|\d\d)", r"[-/.,_ ]"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y}(?:[-_/ ]?mm?|[-/_ ]){_M}",
        rf"{_Y}\.(?P<m>\d\d)",  # 2024.1 could be October, with its zero lost
        r"(?P<y>[12]\d{3})(?P<m>\d\d)(?P<d>\d\d)?(?:\.0+)?",
        rf"{_Y}{_GAP}+{_M}{_GAP}+{_D}\.?",
        rf"{_Y}[年.] ?{_M}月(?:{_D}日)?",
        rf"m?{_M}[-/. ]{_Y}",
        rf"{_NAME}(?: de |{_GAP}*){_ANY_Y}",
        rf"{_Y}{_GAP}*{_NAME}\.?(?:{_GAP}+{_D})?",
        rf"{_D}{_GAP}*{_NAME}{_GAP}*{_ANY_Y}",
        rf"{_NAME}{_GAP}*{_D}{_GAP}+{_Y}",
    )
]
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_EXCEL_DAY = re.compile(r"([1-7]\d{4})(?:\.0+)?")
EXCEL_EPOCH = date(1899, 12, 30)


class Dated(NamedTuple):
    month: Month
    day: int | None


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, Month]:
    """Returns the month that the text means under each date order in which it is a date."""
    return {order: dated.month for order, dated in _written_readings(text).items()}


def excel_readings(text: str) -> dict[str, Month]:
    """Returns the `readings` of a date that has lost its format, and shows as Excel's count of days."""
    return {order: dated.month for order, dated in _counted_readings(text).items()}


def dated_readings(text: str) -> dict[str, Dated]:
    """Returns either kind of reading, with its day."""
    return _written_readings(text) or _counted_readings(text)


def _written_readings(text: str) -> dict[str, Dated]:
    if len(text) > 60 or _PLAIN_NUMBER.fullmatch(text):
        return {}
    text = re.sub(_TIME, "", simplified(text)).strip()
    if match := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = match.groups()
        dates = {"dmy": _dated(third, second, first), "mdy": _dated(third, first, second)}
        if len(first) == len(third) == 2:
            dates["ymd"] = _dated(first, second, third)
        return {order: dated for order, dated in dates.items() if dated}
    for pattern in _PATTERNS:
        match = pattern.fullmatch(text)
        if match and (dated := _dated(match["y"], match["m"], match.groupdict().get("d"))):
            return dict.fromkeys(DATE_ORDERS, dated)
    return {}


def _counted_readings(text: str) -> dict[str, Dated]:
    if not (match := _EXCEL_DAY.fullmatch(text)):
        return {}
    day = EXCEL_EPOCH + timedelta(int(match[1]))
    return dict.fromkeys(DATE_ORDERS, Dated(month_of(day), day.day))


def is_month(text: str) -> bool:
    return bool(readings(text))


def simplified(text: str) -> str:
    """Returns the text in small letters, without accents or a final mark such as `*` or `(p)`."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.translate(_LOOKALIKES)))
    return _FOOTNOTE_MARK.sub("", text.casefold().strip())


def _dated(year_text: str, month_text: str, day_text: str | None) -> Dated | None:
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if year < 50 else 1900
    number = int(month_text) if month_text.isdigit() else NUMBER_OF_MONTH.get(month_text, 0)
    if year and 1 <= number <= 12 and 1 <= int(day_text or 1) <= calendar.monthrange(year, number)[1]:
        return Dated(12 * year + number - 1, int(day_text) if day_text else None)
    return None
