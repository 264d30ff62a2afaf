"""Reads the World Bank's folder or zip. A target's sources say which workbook feeds which variable."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month, format_month, month_number, parse_month
from nowcast_platform.core.snapshot import TARGET, Snapshot
from nowcast_platform.reference.countries import country_code, matching_name
from nowcast_platform.sources.files.deliveries import folders
from nowcast_platform.sources.files.formats.monitor import monthly_rows, workbook_named
from nowcast_platform.sources.files.formats.opening import unzipped
from nowcast_platform.sources.soundness import usual_end
from nowcast_platform.targets.indicators import Source
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import HISTORY_MONTHS
from nowcast_platform.warehouse.tables.inputs import OBSERVATIONS, SIGNALS


def read_monitor(path: Path, target: Target, month: Month | None) -> list[Snapshot]:
    """Returns the signals and then the data, or nothing if the path holds no workbook that the target names."""
    indicators = _workbooks({name: each.sources for name, each in target.indicators.items()})
    signals = _workbooks({name: each.sources for name, each in target.signals.items()})
    if TARGET not in indicators or not path.exists():
        return []
    files, start = _files(path), parse_month(target.start)

    def read(sources: Mapping[str, Source], first: Month) -> dict[str, pl.DataFrame]:
        found = {}
        for name, source in sources.items():
            if file := workbook_named(str(source.key), files):
                rows = monthly_rows(file, files[file]()).filter(pl.col("period") >= format_month(first))
                economies = [each for each in rows["series"].unique() if country_code(each) or name == TARGET]
                rows = rows.filter(pl.col("series").is_in(economies))
                found[name] = rows.with_columns(pl.col("value") * source.scale)
        return found

    data, early = read(indicators, start), read(signals, start - HISTORY_MONTHS)
    if TARGET not in data and not early:
        if data or any("seas. adj" in file for file in files):
            raise NowcastError(f"{path} lacks the workbook {indicators[TARGET].key!r}, which is the target.")
        return []
    origin, snapshots = f"World Bank {folders.origin_of(path)}", []
    absent = [name for name in (*indicators, *signals) if name not in data | early]
    notes = [f"there is no workbook for {', '.join(absent)}"] if absent else []
    if early:
        rows = [r.with_columns(signal=pl.lit(n), released=None, fetched_on=None) for n, r in early.items()]
        own_notes = () if TARGET in data else tuple(notes)
        snapshots.append(Snapshot(f"{origin}, signals", None, {"signals": SIGNALS.stack(rows)}, own_notes))
    if TARGET in data:
        if target.series:
            spelling = {matching_name(series): series for series in target.series}
            own = data[TARGET].filter(pl.col("series").is_in(list(spelling)))
            data[TARGET] = own.with_columns(pl.col("series").replace(spelling))
        month = _month_known(path, data[TARGET], target, month, notes)
        rows = [r.with_columns(variable=pl.lit(n), month="period", flag=None) for n, r in data.items()]
        table = OBSERVATIONS.stack(rows).filter(pl.col("month") <= format_month(month))
        notes.append(f"{TARGET}: took every series from the World Bank's Global Economic Monitor.")
        snapshots.append(Snapshot(origin, month, {"observations": table}, tuple(notes)))
    return snapshots


def _workbooks(sources: Mapping[str, Sequence[Source]]) -> dict[str, Source]:
    return {name: s for name, own in sources.items() for s in reversed(own) if s.service == "worldbank"}


def _files(path: Path) -> dict[str, Callable[[], bytes]]:
    """Returns a reader of each file, by its name. A download may unpack into a folder inside the folder."""
    if path.is_dir():
        inside = [*path.glob("*.xlsx")] or [*path.glob("[!._0-9]*/*.xlsx")]
        return {str(file): partial(_bytes_of, file) for file in inside}
    if path.suffix.lower() == ".zip":
        members = unzipped(str(path), _bytes_of(path))
        return {f"{path}/{name}": partial(members.__getitem__, name) for name in members}
    return {str(path): partial(_bytes_of, path)}


def _bytes_of(file: Path) -> bytes:
    try:
        limits.check_limit(str(file), file.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        return file.read_bytes()
    except OSError as error:
        raise NowcastError(f"{file} cannot be read: {error.strerror}.") from None


def _month_known(
    path: Path, rows: pl.DataFrame, target: Target, month: Month | None, notes: list[str]
) -> Month:
    if rows.is_empty():
        raise NowcastError(f"{path} has no values for {target.name} since {target.start}.")
    last = parse_month(max(rows["period"]))
    end = usual_end(rows.with_columns(month=month_number(pl.col("period"))))
    usual = max(last + 1, end + target.publication_lag(TARGET))
    month = month or folders.month_of_folder(path.parent) or folders.month_in_name(path)
    if month is None:
        notes.append(f"taken as known in {format_month(usual)} (--month overrides this)")
    elif month < last:
        raise NowcastError(
            f"{path} cannot have been known in {format_month(month)}: its target runs to "
            f"{format_month(last)}. Import it with --month {format_month(usual)} or later."
        )
    return month or usual
