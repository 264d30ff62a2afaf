"""Caches replies and timings for all targets and processes of a home. Deleting it costs only requests."""

import gzip
import hashlib
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from nowcast_platform.core.errors import NowcastError

HOUR = 3600.0
DAY = 24 * HOUR
_KEPT_UNUSED = 120 * DAY


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Reuse:
    """A Reuse says which cached replies will do: those under this stamp (None for any) and after a time."""

    stamp: str | None = ""
    after: float = 0.0


@dataclass(frozen=True)
class Spool:
    """A Spool is the cache of replies, in a folder."""

    folder: Path

    def read(self, name: str, reuse: Reuse) -> bytes | None:
        """Returns the entry, or None if it is absent, too old or damaged."""
        with suppress(OSError, EOFError, ValueError, zlib.error):
            header, _, body = gzip.decompress(self._entry(name).read_bytes()).partition(b"\n")
            stamp, written = header.decode().split()
            if (reuse.stamp is None or stamp == digest(reuse.stamp)) and float(written) > reuse.after:
                self._entry(name).touch()
                return body
        return None

    def write(self, name: str, stamp: str, body: bytes) -> None:
        header = f"{digest(stamp)} {time.time()!r}\n".encode()
        partial = self.folder / f"{uuid.uuid4().hex}.partial.gz"
        with self._writing():
            partial.write_bytes(gzip.compress(header + body, compresslevel=1))
            partial.replace(self._entry(name))

    def mark(self, event: str) -> None:
        self.write(event, "", repr(time.time()).encode())

    def time_of(self, event: str) -> float:
        """Returns when it was last marked: 0 if never, and now if the clock has since been put back."""
        return min(float(self.read(event, Reuse()) or 0), time.time())

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        with ExitStack() as held:
            with self._writing():
                held.enter_context(FileLock(self.folder / f"{name}.lock"))
            yield

    def prune(self) -> None:
        for path in self.folder.glob("*.gz"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _KEPT_UNUSED:
                    path.unlink()

    def _entry(self, name: str) -> Path:
        return self.folder / f"{digest(name)}.gz"

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            raise NowcastError(f"Could not write in {self.folder}: {error.strerror or error}.") from error
