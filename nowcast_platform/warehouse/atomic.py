"""Replaces one file outside the store, so that a reader sees the old content or the new."""

import uuid
from pathlib import Path

from nowcast_platform.core.errors import NowcastError


def replace_file(path: Path, content: bytes, staging: Path | None = None) -> None:
    """Replaces the file with content that is written in `staging`, or else beside it, and then renamed."""
    try:
        if path == Path("/dev/stdout") or (path.exists() and not path.is_file()):
            path.write_bytes(content)  # a rename would destroy a device or a pipe
            return
        destination = path.resolve()
        destination.parent.mkdir(parents=True, exist_ok=True)
        partial = (staging or destination.parent) / f".{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(content)
            partial.replace(destination)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise NowcastError(f"Could not write {path}: {error.strerror or error}.") from error
