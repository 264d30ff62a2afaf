"""Hashes of values and of code, from which cache keys and data versions are made."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from nowcast_platform.core.panel import Panel

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "polars"),
    *("scikit-learn", "lightgbm", "holidays", "statsmodels", "torch"),
)
_panel_digests: WeakKeyDictionary[Panel, bytes] = WeakKeyDictionary()


def digest_of(value: object) -> str:
    return _sha256(_spelt(value)).hex()


def _spelt(value: object) -> Iterator[bytes]:
    """Yields the value as bytes, field by field. Any other type must show whole in its `repr`."""
    if isinstance(value, Panel):
        if value not in _panel_digests:
            _panel_digests[value] = _sha256(_of_fields(value))
        yield _panel_digests[value]
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).tobytes()
    elif isinstance(value, pl.DataFrame):
        yield value.write_csv(quote_style="always").encode()
    elif is_dataclass(value):
        yield from _of_fields(value)
    elif isinstance(value, Mapping):
        yield from _spelt(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}:".encode()
        for item in value:
            yield from _spelt(item)
    else:
        yield f"{value.item() if isinstance(value, np.generic) else value!r},".encode()


def _of_fields(value: object) -> Iterator[bytes]:
    assert is_dataclass(value)
    return _spelt({field.name: getattr(value, field.name) for field in fields(value)})


@cache
def code_digest(*patterns: str, libraries: tuple[str, ...] = _NUMERICAL_LIBRARIES) -> str:
    """Returns a hash of the package's files that match, or of all, and of the libraries' versions."""
    files = sorted(path for pattern in patterns or ["**/*.py"] for path in _PACKAGE.glob(pattern))
    return _sha256([*(path.read_bytes() for path in files), *map(_version, libraries)]).hex()


@cache
def _version(library: str) -> bytes:
    try:
        return version(library).encode()
    except PackageNotFoundError:
        return b""


def _sha256(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()
