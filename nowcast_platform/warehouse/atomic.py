"""Replaces one file outside the store, so that a reader sees the old content or the new."""

import uuid
from pathlib import Path

from nowcast_platform.errors import NowcastError


def replace_file(path: Path, content: bytes, staging: Path | None = None) -> None:
    """The content is written in `staging`, or else beside `path`, and then renamed."""
    partial = (staging or path.parent) / f".{uuid.uuid4().hex}.partial"
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which a rename would destroy
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise NowcastError(f"Could not write {path}: {error.strerror or error}.") from error
