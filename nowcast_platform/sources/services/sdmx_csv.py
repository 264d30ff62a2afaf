"""Reads SDMX-CSV 1.0 and 2.0, as Eurostat, the OECD and the IMF send it."""

import csv

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.reference.countries import country_code
from nowcast_platform.sources.services.protocol import Reply, TransientError

SERIES = pl.Schema({"series": pl.String, "period": pl.String, "value": pl.Float64, "flag": pl.String})
UNNAMED = "total"
"""The name of the only series of a dataset that has no countries."""

_PLACES = ("geo", "ref_area", "country", "reporter", "currency")
_FLAGS = ("obs_flag", "obs_status", "status", "conf_status")
_NO_FLAG = ("", "A", "F")  # normal, and free for publication
_NO_VALUE = ("", ":", "NaN", "NA")
_PREAMBLE = ("dataflow", "last update", "structure", "structure_id", "structure_name", "action")


def parse_csv(body: bytes) -> pl.DataFrame:
    """Returns every column as text, under its name in lower case. No bytes are a table with no rows."""
    if not body:
        return pl.DataFrame(schema={"time_period": pl.String, "obs_value": pl.String})
    lines = body.strip()
    header = _fields(lines.partition(b"\n")[0].lower())
    if not {"time_period", "obs_value"} <= set(header):
        raise TransientError(f"it sent no table, but {Reply(200, body)}")
    if len(_fields(lines.rpartition(b"\n")[2])) < len(header):
        raise TransientError("the table broke off")
    try:
        table = pl.read_csv(lines + b"\n", infer_schema=False, encoding="utf8-lossy").rename(str.lower)
    except pl.exceptions.PolarsError:
        raise TransientError("the table was damaged") from None
    text = pl.col("obs_value").str.strip_chars()
    unreadable = table.filter(~text.is_in(_NO_VALUE), text.cast(pl.Float64, strict=False).is_null())
    if len(unreadable):
        raise TransientError(f"it sent {unreadable['obs_value'][0][:40]!r} as a number")
    table = table.filter(pl.col("time_period") != "").unique(maintain_order=True)
    if len(clashes := table.filter(table.drop("obs_value", *_FLAGS, strict=False).is_duplicated())):
        raise TransientError(f"it sent two values for one series in {clashes['time_period'][0]}")
    return table


def as_series(table: pl.DataFrame, origin: str) -> pl.DataFrame:
    """Returns sorted rows of `SERIES`, each named by its country and whatever else tells it apart."""
    if table.is_empty():
        return pl.DataFrame(schema=SERIES)
    value = pl.col("obs_value").str.strip_chars().cast(pl.Float64, strict=False)
    letters = [pl.col(name).str.strip_chars().replace(_NO_FLAG, "") for name in _FLAGS if name in table]
    rows = table.select(
        series=_names(table),
        period="time_period",
        value=pl.when(value.is_finite()).then(value),
        flag=pl.concat_str(pl.lit(""), *letters, ignore_nulls=True).replace("", None),
    ).unique()
    if len(clashes := rows.filter(pl.struct("series", "period").is_duplicated())):
        series, period = clashes.sort("series", "period").row(0)[:2]
        raise ServiceError(f"{origin} gave two values for {series} in {period}. Narrow the source's key.")
    return rows.sort("series", "period")


def dimensions(table: pl.DataFrame) -> list[str]:
    """Returns the dimensions in the order of a key."""
    return [name for name in table.columns[: table.columns.index("time_period")] if name not in _PREAMBLE]


def _names(table: pl.DataFrame) -> pl.Expr:
    place = next((name for name in _PLACES if name in table), None)
    naming = [name for name in dimensions(table) if table[name].n_unique() > 1]
    if place and (not naming or not table.select(place, "time_period").is_duplicated().any()):
        naming = [place]
    codes = {code: country_code(code) or code for code in table[place].drop_nulls().unique()} if place else {}
    parts = [pl.col(name).replace(codes) if name == place else pl.col(name) for name in naming]
    return pl.concat_str(parts, separator=".", ignore_nulls=True) if parts else pl.lit(UNNAMED)


def _fields(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig", errors="replace").strip()]))
    except csv.Error:
        return []
