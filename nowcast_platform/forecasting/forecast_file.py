"""Packs a forecast as bytes: a zip of arrays and tables, checked by its CRCs and free of pickles."""

import io
import json
import zipfile

import numpy as np
import polars as pl

from nowcast_platform.models.contract import Forecast, Note, PastErrors, Totals
from nowcast_platform.warehouse.parts import parquet_bytes

_TOTALS = "totals.zip"


def packed(forecast: Forecast) -> bytes:
    arrays = {"point": forecast.point, "quantiles": forecast.quantiles}
    arrays |= {f"points/{name}": point for name, point in forecast.points.items()}
    if forecast.past_errors:
        arrays |= {f"past_errors/{name}": array for name, array in forecast.past_errors._asdict().items()}
    members = {name: _array_bytes(array) for name, array in arrays.items() if array is not None}
    members |= {f"details/{name}": parquet_bytes(table) for name, table in forecast.details.items()}
    notes = [(None if row is None else int(row), text, bool(flag)) for row, text, flag in forecast.notes]
    members["notes"] = json.dumps(notes).encode()
    if totals := forecast.totals:
        members |= {"keys": parquet_bytes(totals.keys), "last": _array_bytes(totals.last)}
        members[_TOTALS] = packed(totals.forecast)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # undated, so that its hash is its content's
    return buffer.getvalue()


def unpacked(content: bytes) -> Forecast:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def folder(prefix: str) -> dict[str, bytes]:
        return {name.removeprefix(prefix): data for name, data in members.items() if name.startswith(prefix)}

    totals, errors = None, {name: _array(data) for name, data in folder("past_errors/").items()}
    if _TOTALS in members:
        totals = Totals(pl.read_parquet(members["keys"]), _array(members["last"]), unpacked(members[_TOTALS]))
    return Forecast(
        _array(members["point"]),
        _array(members["quantiles"]) if "quantiles" in members else None,
        points={name: _array(data) for name, data in folder("points/").items()},
        notes=[Note(*note) for note in json.loads(members["notes"])],
        details={name: pl.read_parquet(data) for name, data in folder("details/").items()},
        totals=totals,
        past_errors=PastErrors(**errors) if errors else None,
    )


def _array_bytes(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _array(content: bytes) -> np.ndarray:
    return np.load(io.BytesIO(content), allow_pickle=False)
