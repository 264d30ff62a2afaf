"""Reads a column of dates as months or as days, all in one date order."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import format_month
from nowcast_platform.sources.files.cells.distinct import Codes, distinct, first_row
from nowcast_platform.sources.files.cells.periods import other_frequency
from nowcast_platform.sources.files.cells.spellings import dated_readings, excel_readings, readings
from nowcast_platform.sources.files.options import DATE_ORDERS
from nowcast_platform.sources.files.table import Column, Table, quoted

NOT_A_MONTH = -1
"""The number that stands for a year, a quarter or another period among the months."""

ONLY_MONTHLY = "Only monthly data can be read."
_BY_STEP = {3: "quarterly", 6: "half-yearly", 12: "annual"}
_FIRST, _LAST = 12 * 1000, 12 * 2900
# Midnight on the 1st, east of Greenwich, is still the month before in UTC.
_EVENING_IN_UTC = re.compile(r"(\d{4}-\d\d-\d\d)[T ](?:1[3-9]|2[0-3]):[03]0:00[.0]*(?:Z|\+00:?00)")

Blame = Callable[[int, str], NowcastError]
"""A function that makes the error for one of the texts, given its index and the cause."""


def read_months(table: Table, column: Column) -> Codes:
    """Returns each row's month, or `NOT_A_MONTH`."""
    if column.cells.has_nulls():
        raise table.error("the month is empty.", first_row(column.cells.is_null()), column)
    codes, values = distinct(column.cells if _is_countable(column.cells) else column.cells.cast(pl.String))
    if len(values) > 31 * limits.MAX_SPAN_MONTHS:
        raise table.error(f"column {quoted(column.header)} has {len(values):,} dates. Sum the data by month.")

    def blame(index: int, cause: str) -> NowcastError:
        return table.error(cause, first_row(codes == index), column)

    return parse_periods(table, [text.strip() for text in values.cast(pl.String).to_list()], blame)[codes]


def parse_periods(table: Table, texts: Sequence[str], blame: Blame) -> Codes:
    """Returns the months, with `NOT_A_MONTH` for other periods. Data that are not monthly are refused."""
    texts = _with_lost_zeros(texts)
    frequencies = [
        None if readings(text) else other_frequency(text) or _as_total(text, texts) for text in texts
    ]
    monthly = [index for index, frequency in enumerate(frequencies) if frequency is None]
    if not monthly:
        commonest = max(filter(None, frequencies), key=frequencies.count)
        example = frequencies.index(commonest)
        advice = " If another column holds the months, name it with --month-column." * (commonest == "annual")
        cause = f"{quoted(texts[example])} is not a month: the data are {commonest}."
        raise blame(example, f"{cause} {ONLY_MONTHLY}{advice}")
    months = np.full(len(texts), NOT_A_MONTH, np.int32)
    dates = at_local_midnight(table, [texts[index] for index in monthly])
    months[monthly] = parse_months(table, dates, lambda index, cause: blame(monthly[index], cause))
    used = np.unique(months[monthly])
    if frequency := frequency_by_spacing(used):
        shown = ", ".join(map(format_month, used[:3]))
        raise table.error(f"the data are {frequency}: their months are {shown} and so on. {ONLY_MONTHLY}")
    if len(used) > 5 and set(used % 12) == {0, 1, 2, 3} and np.count_nonzero(np.diff(used) == 9):
        raise table.error(f"the data are quarterly: each year has only the periods 1 to 4. {ONLY_MONTHLY}")
    return months


def _with_lost_zeros(texts: Sequence[str]) -> Sequence[str]:
    """Restores a month's lost zero: beside 2023.09, the number 2023.1 is October."""
    if texts[0][4:5] != "." or not any(text[4:6] == ".0" and len(text) == 7 for text in texts):
        return texts
    return [f"{text}0" if text[4:] == ".1" else text for text in texts]


def _as_total(text: str, texts: Sequence[str]) -> str | None:
    """Recognises a sum of months by its name, or as a thirteenth month or a last week after December."""
    follows_december = text[4:] in ("13", "52") and f"{text[:4]}12" in texts
    return "totals" if follows_december or text.casefold() in ("total", "all") else None


def frequency_by_spacing(months: np.ndarray) -> str | None:
    """Returns a word such as `quarterly`, if these sorted, distinct months keep a longer step than one."""
    steps = np.diff(months)
    if len(steps) < 2 or (step := int(np.gcd.reduce(steps))) == 1 or np.median(steps) != step:
        return None
    return _BY_STEP.get(step, f"{step} months apart" if len(steps) > 3 else None)


def at_local_midnight(table: Table, texts: Sequence[str]) -> Sequence[str]:
    """Undoes a change of time zone that has carried the turn of each month into the neighbouring month."""
    if not any(":" in text for text in texts[:1]):
        return texts
    try:
        stamps = [datetime.fromisoformat(text.removesuffix(" UTC")) for text in texts]
    except ValueError:
        return texts
    turns = [_nearest_turn(stamp.replace(tzinfo=None)) for stamp in stamps]
    if not all(turns) or _keep_their_clock(stamps):
        return texts
    dates = [f"{turn:%Y-%m-%d}" for turn in turns]
    moved = next((at for at, text in enumerate(texts) if text[:7] != dates[at][:7]), None)
    if moved is None:
        return texts
    is_noon = {stamp.hour for stamp in stamps} in ({10}, {11}, {12})
    if is_noon:
        month, cause = texts[moved][:7], "the times could also be midnight in the Pacific, a month later"
    else:
        month, cause = dates[moved][:7], "the times are those of midnight in another time zone"
    table.note(f"read {quoted(texts[moved])} as {month}: {cause} (if that is wrong, write YYYY-MM)")
    return texts if is_noon else dates


def _keep_their_clock(stamps: list[datetime]) -> bool:
    """Tells whether stamps are meant as written: one time of day in their own zone, not UTC's midnight."""
    if not any(stamp.utcoffset() for stamp in stamps) or len({stamp.time() for stamp in stamps}) > 1:
        return False
    return any(stamp.astimezone(UTC).time() != time() for stamp in stamps)


def _nearest_turn(stamp: datetime) -> datetime | None:
    """Returns a month's first or last second, if the stamp is that moment in some time zone."""
    if stamp.second == 59 and stamp.minute % 15 == 14:
        return stamp - timedelta(hours=12) if (stamp - timedelta(hours=12)).month != stamp.month else stamp
    if stamp.second or stamp.minute % 15:
        return None
    later = stamp + timedelta(hours=14)
    return later if later.day == 1 else None


def parse_months(table: Table, texts: Sequence[str], blame: Blame) -> Codes:
    read = [readings(text) or excel_readings(text) for text in texts]
    for index, text in enumerate(texts):
        if not read[index]:
            advice = ONLY_MONTHLY if other_frequency(text) else "Write it as YYYY-MM."
            raise blame(index, f"{quoted(text)} is not a month. {advice}")
        if (eve := _EVENING_IN_UTC.fullmatch(text)) and (date.fromisoformat(eve[1]) + timedelta(1)).day == 1:
            raise blame(index, f"{quoted(text)} is in the next month in local time. Write it as YYYY-MM.")
    order = _date_order(table, texts, read, blame)
    months = np.array([months[order] for months in read], np.int32)
    _check_span(months, texts, blame)
    return months


def _date_order(table: Table, texts: Sequence[str], read: list[dict[str, int]], blame: Blame) -> str:
    if given := table.options.date_order:
        for index, months in enumerate(read):
            if given not in months:
                raise blame(index, f"{quoted(texts[index])} is not a date under --date-order {given}.")
        return given
    # A two-digit year comes first only between hyphens.
    possible = [order for order in DATE_ORDERS if order != "ymd" or any("-" in text for text in texts)]
    for index, months in enumerate(read):
        if len(months) < len(DATE_ORDERS) and not (
            possible := [order for order in possible if order in months]
        ):
            raise blame(index, f"{quoted(texts[index])} has day and month in another order than other dates.")
    varied = (i for i, months in enumerate(read) if len(set(months.values())) > 1)
    unclear = [i for i in varied if len({read[i][order] for order in possible}) > 1]
    if not unclear:
        return possible[0]
    counts = {order: len({months[order] for months in read}) for order in possible}
    monthly = [order for order in possible if counts[order] == max(counts.values())]
    example, months = quoted(texts[unclear[0]]), read[unclear[0]]
    if len(monthly) > 1:
        choices = " or ".join(f"--date-order {order} for {format_month(months[order])}" for order in monthly)
        raise blame(unclear[0], f"{example} can be read in more than one way. Give {choices}.")
    table.note(
        f"read {example} as {format_month(months[monthly[0]])}, the order that gives one value a month "
        "(--date-order overrides this)"
    )
    return monthly[0]


def _check_span(months: Codes, texts: Sequence[str], blame: Blame) -> None:
    used = np.unique(months)
    stray = int(np.abs(months - np.median(used)).argmax())
    span = f"{format_month(used[0])} to {format_month(used[-1])}"
    if used[-1] - used[0] >= limits.MAX_SPAN_MONTHS:
        cause = f"makes the data span {span}, and the limit is {limits.MAX_SPAN_MONTHS:,} months"
    elif np.diff(used).max(initial=0) > limits.MAX_EMPTY_MONTHS:
        cause = f"makes the data span {span}, with over {limits.MAX_EMPTY_MONTHS} empty months in a row"
    elif used[0] < _FIRST or used[-1] >= _LAST:
        cause = f"is outside the years {_FIRST // 12} to {_LAST // 12 - 1}"
    else:
        return
    raise blame(stray, f"{quoted(texts[stray])} {cause}. Check the year.")


def _is_countable(cells: pl.Series) -> bool:
    return cells.dtype in (pl.Int32, pl.Int64, pl.UInt32, pl.Float64, pl.Date, pl.Datetime, pl.Categorical)


def read_dates(table: Table, columns: Sequence[Column]) -> list[pl.Series]:
    """Returns each cell as `YYYY-MM-DD`, or as `YYYY-MM` if it names no day, all in one date order."""
    cells = pl.concat([column.cells.cast(pl.String).str.strip_chars() for column in columns]).replace(
        "", None
    )
    texts = cells.drop_nulls().unique(maintain_order=True).to_list()

    def blame(index: int, cause: str) -> NowcastError:
        column, row = divmod(first_row(cells.eq_missing(texts[index])), len(table))
        cause = cause.replace("is not a month", "is not a date").replace(
            "Only monthly", "Only daily and monthly"
        )
        return table.error(
            cause.replace("as YYYY-MM.", "as YYYY-MM-DD, or a month as YYYY-MM."), row, columns[column]
        )

    local = at_local_midnight(table, texts)
    months: np.ndarray = parse_months(table, local, blame)
    dates = cells.replace_strict(texts, list(map(_written, local, months.tolist())), return_dtype=pl.String)
    return [dates.slice(at * len(table), len(table)) for at in range(len(columns))]


def _written(text: str, month: int) -> str:
    """Returns the date in ISO form. Two date orders that agree on the month also agree on the day."""
    day = next(dated.day for dated in dated_readings(text).values() if dated.month == month)
    return format_month(month) + (f"-{day:02d}" if day else "")
