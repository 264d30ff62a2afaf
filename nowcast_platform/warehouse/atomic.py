"""Replaces one file outside the store, so that a reader sees the old content or the new."""

import uuid
from pathlib import Path

from nowcast_platform.errors import NowcastError


def replace_file(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise NowcastError(f"Could not write {path}: {error.strerror or error}.") from error
