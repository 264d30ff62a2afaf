"""Sets apart what is not data: zeros for months to come, rows that are late, and quarterly series."""

from dataclasses import replace

import numpy as np

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import current_month, format_month
from nowcast_platform.core.panel import PRODUCT, series_names
from nowcast_platform.sources.files.cells.dates import ONLY_MONTHLY, frequency_by_spacing
from nowcast_platform.sources.files.layouts.keys import run_starts
from nowcast_platform.sources.files.layouts.records import Records

_STEADY_MONTHS = 12
_FEWEST_DATES = 5
_MANY_PRODUCTS = 5
_MONTHS_LATE = 2


def without_padding(records: Records) -> Records:
    """Drops the zeros with which some publishers fill the year. Series that die do not all stop at once."""
    if np.abs(records.values[records.months.argmax()]) > 0:
        return records
    values, months = records.values, records.months
    traded, zero = np.abs(values) > 0, values == 0
    if not traded.any() or not (padding := zero & (months > (last := int(months[traded].max())))).any():
        return records
    end = int(months[padding].max())
    span = format_month(end) if end == last + 1 else f"{format_month(last + 1)} to {format_month(end)}"
    steady = _steady_series(records, traded, last)
    if not _is_padding(records, steady, last, end):
        if end - last < 12 and (end % 12 == 11 or steady > 1):
            records.table.note(f"read the zeros of {span} as data: remove them if they are not yet published")
        return records
    records.table.note(f"read the zeros of {span} as not yet published, since they only fill up the year")
    if records.omits_zeros:
        return records.take(np.flatnonzero(months <= last))
    return replace(records, values=np.where(padding, np.nan, values))


def _steady_series(records: Records, traded: np.ndarray, last: int) -> int:
    """Counts the series that had no zero in the year up to `last`."""
    months = min(_STEADY_MONTHS, last + 1 - records.start)
    recent = np.bincount(records.series[traded & (records.months > last - months)])
    return int(np.count_nonzero(recent >= months)) if months > 2 else 0


def _is_padding(records: Records, steady: int, last: int, end: int) -> bool:
    if end >= current_month() > last:
        return True
    if end - last >= 12 or not (end % 12 == 11 or (end + 1 - records.start) % 12 == 0):
        return False
    lines = records.table.lines
    is_a_form = records.is_grid or (lines is not None and lines[0] > 2)  # as printed, under a title
    return steady >= (1 if is_a_form else 2)


def late_cells(records: Records, known: np.ndarray, published: np.ndarray) -> list[tuple[slice, slice]]:
    """Finds where a partner's many products stop just short of their reporter's last month, `published`."""
    groups = records.keys.drop(PRODUCT)
    starts = run_starts(groups.get_columns())
    is_current = np.logical_or.reduceat(known[np.arange(len(known)), published], starts)
    late = []
    for start, stop in zip(starts[~is_current], np.append(starts[1:], len(known))[~is_current], strict=True):
        end = published[start] + 1
        products = known[start:stop, :end].sum(axis=0)
        after = len(np.trim_zeros(products, "b"))
        recent = products[max(after - _STEADY_MONTHS, 0) : after]
        if end - after <= _MONTHS_LATE and len(recent) > 2 and recent.min() >= _MANY_PRODUCTS:
            late.append((slice(start, stop), slice(after, end)))
    if late:
        names = listed(series_names(groups[[rows.start for rows, _ in late]]).to_list(), 10)
        month = format_month(records.start + late[0][1].start - 1)
        records.table.note(f"{names} has no row after {month}: read as not yet published, not as zero trade")
    return late


def without_other_frequencies(records: Records) -> Records:
    """Leaves out a quarterly series beside monthly ones, which is no monthly series with gaps."""
    if records.omits_zeros:
        return records
    valued = ~np.isnan(records.values)
    if np.count_nonzero(valued) >= records.shape[0] * records.shape[1]:
        return records
    known = np.zeros(records.shape, bool)
    known.ravel()[records.cells[valued]] = True
    apart = ~(known[:, 1:] & known[:, :-1]).any(axis=1) & (
        known.sum(axis=1) >= (_FEWEST_DATES if len(known) > 1 else 3)
    )
    found = {
        row: name
        for row in np.flatnonzero(apart)
        if (name := frequency_by_spacing(np.flatnonzero(known[row])))
    }
    if not found:
        return records
    kinds = " or ".join(sorted(set(found.values())))
    if len(found) == np.count_nonzero(known.any(axis=1)):
        raise records.table.error(f"the data are {kinds}. {ONLY_MONTHLY}")
    names = series_names(records.keys[np.array(list(found))]).to_list()
    records.table.note(f"left out series that are {kinds}: {listed(names)}")
    return records.take(np.flatnonzero(~np.isin(records.series, list(found))))
