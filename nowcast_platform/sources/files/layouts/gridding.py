"""Lays records on a panel's grid, and says what an absent month means."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.kinds import PRODUCTS, TOTALS
from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import (
    FLOW,
    PARTNER,
    PRODUCT,
    REPORTER,
    Floats,
    Panel,
    last_known,
    series_names,
)
from nowcast_platform.sources.files.cells.distinct import distinct
from nowcast_platform.sources.files.column_names import SERIES_NAMES
from nowcast_platform.sources.files.layouts.absences import late_cells
from nowcast_platform.sources.files.layouts.keys import one_name
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import quoted

_TWO_TURNS = 25
_SERIES_CHECKED = 1000


@dataclass(frozen=True)
class SeriesGridding:
    """A SeriesGridding lays out plain series, in which a month with no record is missing."""

    records: Records
    kind = TOTALS

    def panel(self) -> Panel:
        records, values = self.records, self.records.grid(self.records.values)
        if np.isnan(values).all():
            raise records.table.error("every value is missing.")
        self._read_absences(values, ~np.isnan(values))
        known = ~np.isnan(values)
        first, last = np.flatnonzero(known.any(axis=0))[[0, -1]]
        regressors = {name: self.regressor(extra)[:, first:] for name, extra in records.extras.items()}
        regressors = {name: x for name, x in regressors.items() if not np.isnan(x).all()}
        values = np.ascontiguousarray(values[:, first : last + 1])
        panel = Panel(records.keys, records.start + int(first), values, regressors, self.kind)
        if (observed := np.asarray(known.any(axis=1))).all():
            return panel
        empty = series_names(records.keys.filter(~observed)).to_list()
        records.table.note(f"left out series with no value: {listed(empty)}")
        return panel.take(np.flatnonzero(observed))

    def named_panel(self) -> Panel:
        """Returns the panel under the key columns that its kind has."""
        return SeriesGridding(under_one_name(self.records)).panel()

    def regressor(self, values: Floats) -> Floats:
        """Returns the values' grid. One that a whole group shares also holds for its series with no row."""
        records, grid, known = self.records, self.records.grid(values), ~np.isnan(values)
        series, months, values = records.series[known], records.months[known] - records.start, values[known]
        for groups in self._groupings():
            shared = np.full((groups.max() + 1, grid.shape[1]), np.nan)
            shared[groups[series], months] = values
            overlaps = np.count_nonzero(~np.isnan(shared)) < np.count_nonzero(~np.isnan(grid))
            if overlaps and (shared[groups[series], months] == values).all():
                return shared if len(shared) == 1 else shared[groups]
        return grid

    def _groupings(self) -> Iterator[np.ndarray]:
        yield np.zeros(len(self.records.keys), np.int32)

    def _read_absences(self, values: Floats, known: np.ndarray) -> None:
        _note_gaps(self.records, known)
        _note_running_totals(self.records, values)


class TradeGridding(SeriesGridding):
    """A TradeGridding lays out separate series of trade by product, which have no row for no trade."""

    def named_panel(self) -> Panel:
        panel = self.panel()  # the reporters show which months are published, so the keys are joined last
        names = one_name(panel.keys)
        return replace(panel, keys=names.to_frame("series")).take(names.arg_sort().to_numpy())

    def _read_absences(self, values: Floats, known: np.ndarray) -> None:
        absent, _ = _without_trade(self.records, known)
        np.putmask(values, absent, 0)
        if absent.any():
            note = "read the months without a row as zero trade, as is usual in trade by product"
            self.records.table.note(note)


class ProductGridding(SeriesGridding):
    """A ProductGridding lays out a product panel, in which a partner's rows may also be late."""

    kind = PRODUCTS
    named_panel = SeriesGridding.panel

    def _groupings(self) -> Iterator[np.ndarray]:
        yield from super()._groupings()
        routes = self.records.keys.select(pl.selectors.by_name(REPORTER, PARTNER, require_all=False))
        yield distinct(series_names(routes))[0]

    def _read_absences(self, values: Floats, known: np.ndarray) -> None:
        absent, ends = _without_trade(self.records, known)
        for cells in late_cells(self.records, known, ends):
            absent[cells] = False
        np.putmask(values, absent, 0)
        _note_silent_flows(self.records, values)


def gridding_of(records: Records) -> SeriesGridding:
    """Returns the gridding that the records' keys call for. Nothing else asks what kind a file is."""
    if PRODUCT in records.keys.columns and set(records.keys.columns) <= {REPORTER, PARTNER, FLOW, PRODUCT}:
        return ProductGridding(records)
    return TradeGridding(records) if records.omits_zeros else SeriesGridding(records)


def under_one_name(records: Records) -> Records:
    """Returns the records with the single key column that a panel of totals has."""
    if records.keys.width > 1:
        column = next((name for name in SERIES_NAMES if name in records.keys.columns), "series")
        return records.renamed(one_name(records.keys).to_frame(column))
    if records.keys.columns[0] in SERIES_NAMES:
        return records
    return replace(records, keys=records.keys.to_series().to_frame("series"))


def _without_trade(records: Records, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the absent cells within their reporter's published months, and each series' last of those."""
    is_long = records.value_name is not None
    absent = ~records.present if is_long else ~known
    if is_long and (blank := np.count_nonzero(records.present) - np.count_nonzero(known)):
        records.table.note(f"read rows with no value as missing, not as zero trade ({blank:,} of them)")
    reporters = records.keys.get_column(REPORTER, default=pl.repeat("", len(known), eager=True))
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
    return absent, ends[codes]


def _note_silent_flows(records: Records, values: Floats) -> None:
    """Notes a whole flow with nothing in its reporter's last month, which may only be late."""
    codes, names = distinct(
        series_names(records.keys.select(pl.selectors.by_name(REPORTER, FLOW, require_all=False)))
    )
    last_values = values[np.arange(len(values)), last_known(values)]
    if silent := names.filter(np.bincount(codes, np.nan_to_num(last_values) != 0) == 0).to_list():
        records.table.note(
            f"{listed(silent)} has no trade at all in the last month: read as zero, not as late"
        )


def _note_running_totals(records: Records, values: Floats) -> None:
    """Notes sums from January, which rise all year and fall to about a twelfth when it turns."""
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
