"""Lays records on a panel's grid, and says what an absent month means."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.kinds import PRODUCTS, TOTALS
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import FLOW, PARTNER, REPORTER, Floats, Panel, last_known, series_names
from nowcast_platform.sources.files.cells.distinct import distinct
from nowcast_platform.sources.files.layouts.absences import late_cells
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import quoted

_TWO_TURNS = 25
_SERIES_CHECKED = 1000


def to_panel(records: Records) -> Panel:
    values = records.grid(records.values)
    known = ~np.isnan(values)
    if not known.any():
        raise records.table.error("every value is missing.")
    if records.omits_zeros:
        _fill_no_trade(records, values, known)
        known = ~np.isnan(values)
    else:
        _note_gaps(records, known)
        _note_running_totals(records, values)
    first, last = np.flatnonzero(known.any(axis=0))[[0, -1]]
    regressors = {name: regressor_grid(records, extra)[:, first:] for name, extra in records.extras.items()}
    regressors = {name: x for name, x in regressors.items() if not np.isnan(x).all()}
    values = np.ascontiguousarray(values[:, first : last + 1])
    kind = PRODUCTS if records.is_products else TOTALS
    panel = Panel(records.keys, records.start + int(first), values, regressors, kind)
    observed = np.asarray(known.any(axis=1))
    if observed.all():
        return panel
    records.table.note(
        f"left out series with no value: {listed(series_names(records.keys.filter(~observed)).to_list())}"
    )
    return panel.take(np.flatnonzero(observed))


def regressor_grid(records: Records, values: Floats) -> Floats:
    """A value that all series share, or all of a partner's, also holds for those with no row that month."""
    grid = records.grid(values)
    known = ~np.isnan(values)
    series, months, values = records.series[known], records.months[known] - records.start, values[known]
    for groups in _groupings(records):
        shared = np.full((groups.max() + 1, grid.shape[1]), np.nan)
        shared[groups[series], months] = values
        overlaps = np.count_nonzero(~np.isnan(shared)) < np.count_nonzero(~np.isnan(grid))
        if overlaps and (shared[groups[series], months] == values).all():
            return shared if len(shared) == 1 else shared[groups]
    return grid


def _groupings(records: Records) -> Iterator[np.ndarray]:
    yield np.zeros(len(records.keys), np.int32)
    if records.is_products:
        yield distinct(
            series_names(records.keys.select(pl.selectors.by_name(REPORTER, PARTNER, require_all=False)))
        )[0]


def _fill_no_trade(records: Records, values: Floats, known: np.ndarray) -> None:
    """Zero for each absent month from a reporter's first published month to its last."""
    is_long = records.value_name is not None
    absent = ~records.present if is_long else ~known
    if is_long and (blank := np.count_nonzero(records.present) - np.count_nonzero(known)):
        records.table.note(f"read rows with no value as missing, not as zero trade ({blank:,} of them)")
    reporters = records.keys.get_column(REPORTER, default=pl.repeat("", len(values), eager=True))
    codes, names = distinct(reporters)
    ends = np.zeros(len(names), np.intp)
    for code, name in enumerate(names):
        rows = codes == code
        reported = known[rows].any(axis=0)
        published = np.maximum.accumulate(reported) & np.maximum.accumulate(reported[::-1])[::-1]
        absent[rows] &= published
        ends[code] = len(reported) - 1 - reported[::-1].argmax()
        if len(silent := np.flatnonzero(published & ~reported)):
            months = listed([format_month(records.start + int(month)) for month in silent])
            records.table.note(
                f"{name or 'the reporter'} has no value at all in {months}: absent rows read as zero trade"
            )
    for cells in late_cells(records, known, ends[codes]) if records.is_products else ():
        absent[cells] = False
    np.putmask(values, absent, 0)
    if records.is_products:
        _note_silent_flows(records, values)
    elif absent.any():
        records.table.note("read the months without a row as zero trade, as is usual in trade by product")


def _note_silent_flows(records: Records, values: Floats) -> None:
    """A whole flow with nothing in its reporter's last month may only be late."""
    codes, names = distinct(
        series_names(records.keys.select(pl.selectors.by_name(REPORTER, FLOW, require_all=False)))
    )
    last_values = values[np.arange(len(values)), last_known(values)]
    if silent := names.filter(np.bincount(codes, np.nan_to_num(last_values) != 0) == 0).to_list():
        records.table.note(
            f"{listed(silent)} has no trade at all in the last month: read as zero, not as late"
        )


def _note_running_totals(records: Records, values: Floats) -> None:
    """Sums from January rise all year, and fall to about a twelfth when it turns."""
    if values.shape[1] < _TWO_TURNS:
        return
    recent = values[:_SERIES_CHECKED, -_TWO_TURNS:]
    turns = (records.start + np.arange(values.shape[1])[1 - _TWO_TURNS :]) % 12 == 0
    before, after = recent[:, :-1], recent[:, 1:]
    running = np.where(turns, after < before / 4, after > before).all(axis=1)
    if running.any():
        names = listed(series_names(records.keys[np.flatnonzero(running)]).to_list())
        records.table.note(f"{names} looks like a sum from January to each month, and was read as it stands")


def _note_gaps(records: Records, known: np.ndarray) -> None:
    first, after_last = known.argmax(axis=1), known.shape[1] - known[:, ::-1].argmax(axis=1)
    counts = known.sum(axis=1)
    gaps = np.where(counts > 0, after_last - first - counts, 0)
    if gaps.any():
        row = int(np.flatnonzero(gaps)[0])
        month = format_month(records.start + int(first[row] + known[row, first[row] :].argmin()))
        name = quoted(" ".join(records.keys.row(row)))
        more = f", and there are {gaps.sum() - 1:,} more such gaps" if gaps.sum() > 1 else ""
        records.table.note(f"{name} has no value for {month}{more}")
