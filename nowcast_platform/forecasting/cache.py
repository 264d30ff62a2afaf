"""Keeps forecasts under their keys, so that none is ever stale. The least recently used go first."""

import logging
import os
import zipfile
from contextlib import suppress
from pathlib import Path

from nowcast_platform.core.digests import code_digest, digest_of
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.panel import Panel
from nowcast_platform.forecasting.forecast_file import packed, unpacked
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.warehouse.atomic import replace_file

log = logging.getLogger(__name__)

_DEFAULT_LIMIT_MB = 500
_SHARE_KEPT = 0.8
"""Pruning goes below the limit, so that it is seldom needed."""
_NUMERICAL_CODE = ("core/*.py", "reference/*.py", "models/**/*.py", "features/*.py", "forecasting/*.py")


def size_limit() -> float:
    """Returns the most bytes that the cache may hold."""
    setting = os.environ.get("NOWCAST_CACHE_MB", "").strip() or str(_DEFAULT_LIMIT_MB)
    if not setting.replace(".", "", 1).isdecimal():
        raise NowcastError(f"NOWCAST_CACHE_MB is {setting!r}. Set it to a number of megabytes.")
    return 1e6 * float(setting)


class ForecastCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._size: int | None = None

    def __contains__(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str) -> Forecast | None:
        path = self._path(key)
        try:
            forecast = unpacked(path.read_bytes())
        except FileNotFoundError:
            return None
        except (zipfile.BadZipFile, KeyError, ValueError, OSError, NotImplementedError, EOFError):
            log.warning("%s is damaged: making that forecast again", path)
            return None
        with suppress(OSError):
            if not path.is_symlink():  # A link leads into a home that is only being read.
                os.utime(path)
        return forecast

    def put(self, key: str, forecast: Forecast) -> None:
        content = packed(forecast)
        replace_file(self._path(key), content)
        self._size = self._prune() if self._size is None else self._size + len(content)
        if self._size > size_limit():
            self._size = self._prune()

    def _prune(self) -> int:
        """Returns the size that is left."""
        files = []
        for path in self._folder.glob("*/*.zip"):
            with suppress(FileNotFoundError):  # another run is pruning too
                state = path.stat()
                files.append((state.st_mtime_ns, state.st_size, path))
        total, limit = sum(size for _, size, _ in files), size_limit()
        for _, size, path in sorted(files) if total > limit else ():
            if total <= _SHARE_KEPT * limit:
                break
            path.unlink(missing_ok=True)
            total -= size
        return total

    def _path(self, key: str) -> Path:
        return self._folder / key[:2] / f"{key}.zip"


def key_of(model: str, panel: Panel, request: Request, more: object = None) -> str:
    """Returns a forecast's key: a hash of all that its model is given, and of the code that would run.

    `more` is whatever else the forecast draws on, such as its members' past forecasts.
    """
    return digest_of([code_digest(*_NUMERICAL_CODE), model, *registry.as_read(model, panel, request), more])
