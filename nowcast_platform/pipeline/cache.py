"""Forecasts kept under a hash of everything that they depend on, so that none is ever stale."""

import hashlib
import json
import logging
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.panel import Panel, series_names
from nowcast_platform.pipeline.forecast_file import packed, unpacked
from nowcast_platform.warehouse.atomic import replace_file

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL_CODE = ("models/**/*.py", "features/*.py", "panel.py", "pipeline/forecast*.py")
_NUMERICAL_LIBRARIES = ("numpy", "scikit-learn", "lightgbm", "holidays", "statsmodels", "torch")


class ForecastCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __contains__(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str) -> Forecast | None:
        path = self._path(key)
        try:
            return unpacked(path.read_bytes())
        except FileNotFoundError:
            return None
        except (zipfile.BadZipFile, KeyError, ValueError, OSError, NotImplementedError, EOFError):
            log.warning("%s is damaged: making that forecast again", path)
            return None

    def put(self, key: str, forecast: Forecast) -> None:
        replace_file(self._path(key), packed(forecast))

    def _path(self, key: str) -> Path:
        return self._folder / key[:2] / f"{key}.zip"


def key_of(model: str, request: Request, panel_digests: Iterable[str]) -> str:
    """`panel_digests` stand for the panel and for any other that the forecast draws on."""
    lags = {name: lag.tolist() for name, lag in request.lags.items()}
    asked = [request.horizon, lags, request.alternates, request.settings, request.total, request.explain]
    described = json.dumps([_code_digest(), model, asked, request.seed, *panel_digests], default=str)
    return _sha256([described.encode()])


def digest_of(panel: Panel) -> str:
    return _sha256(_panel_bytes(panel))


def _panel_bytes(panel: Panel) -> Iterator[bytes]:
    yield f"{panel.keys.columns} {panel.start} {series_names(panel.keys).str.join(chr(0)).item()}".encode()
    for name, array in [("", panel.values), *panel.regressors.items()]:
        yield f"{name} {array.shape}".encode()
        yield np.ascontiguousarray(array).tobytes()


@cache
def _code_digest() -> str:
    files = sorted(path for pattern in _NUMERICAL_CODE for path in _PACKAGE.glob(pattern))
    return _sha256([*(path.read_bytes() for path in files), *map(_version, _NUMERICAL_LIBRARIES)])


def _version(library: str) -> bytes:
    try:
        return version(library).encode()
    except PackageNotFoundError:
        return b""


def _sha256(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()
