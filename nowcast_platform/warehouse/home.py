"""The data home: where it is, its format version, and the one way to change it."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock

from nowcast_platform.core.errors import NowcastError

FORMAT = 3
_MARKER = "home.json"


def locate_home(given: Path | None = None) -> Path:
    return Path(given or os.environ.get("NOWCAST_HOME") or "data").expanduser().resolve()


@dataclass(frozen=True)
class Home:
    path: Path
    simulated: bool = False
    is_scratch: bool = False
    """A scratch home is the passing copy in which a trial works. It has no views."""
    damaged: dict[str, str] = field(default_factory=dict, compare=False)
    """These issues, as target/month.number, were found damaged and are passed over. Each has its cause."""

    @classmethod
    def open(cls, path: Path) -> "Home":
        """Returns the home without writing to it. The folder need not exist until the first write."""
        if path.exists() and not path.is_dir():
            raise NowcastError(f"The data home {path} is a file, not a folder.")
        marker = path / _MARKER
        if not marker.exists():
            return cls(path)
        try:
            recorded = json.loads(marker.read_bytes())
            if recorded["format"] > FORMAT:
                raise NowcastError(
                    f"The home {path} has format {recorded['format']}, and this version of Nowcast Platform "
                    f"reads up to format {FORMAT}. Upgrade it; the home has not been touched."
                )
            return cls(path, simulated=bool(recorded["simulated"]))
        except (ValueError, KeyError, TypeError):
            example = json.dumps({"format": FORMAT, "simulated": False})
            raise NowcastError(
                f"{marker} is damaged. Restore it; for real data it reads {example}."
            ) from None

    @property
    def exists(self) -> bool:
        return (self.path / _MARKER).exists()

    @property
    def store(self) -> Path:
        return self.path / "store"

    @property
    def cache(self) -> Path:
        """Returns the folder for what can be computed or fetched again."""
        return self.path / "cache"

    @property
    def derived(self) -> Path:
        """Returns the folder for what the views need beside the store. It can be made again."""
        return self.path / "derived"

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yields an empty staging folder to build things in, and keeps other writers out meanwhile.

        The system frees the lock when its holder dies, so whatever is found in staging is debris.
        """
        staging = self.path / ".staging"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path / ".lock"):
                shutil.rmtree(staging, ignore_errors=True)
                staging.mkdir()
                try:
                    self._claim(staging)
                    yield staging
                finally:
                    shutil.rmtree(staging, ignore_errors=True)
        except OSError as error:
            raise NowcastError(
                f"Could not write to the home {self.path}: {error.strerror or error}. "
                "What it held is unharmed."
            ) from error

    @contextmanager
    def scratch(self, *, keeps_forecasts: bool = True) -> Iterator["Home"]:
        """Yields a home with the same stored data, in which whatever is written is thrown away.

        Cached forecasts are shared, since they change how long a run takes, and not what it finds.
        Without `keeps_forecasts`, they are only read.
        """
        with tempfile.TemporaryDirectory(prefix="nowcast-trial-") as folder:
            copy = Home(Path(folder), self.simulated, is_scratch=True)
            copy.cache.mkdir()
            copied, shared = ["store", "cache/replies"], ["targets"]
            (shared if keeps_forecasts else copied).append("cache/forecasts")
            with suppress(OSError):  # the home is read-only, or is yet to be made
                if keeps_forecasts:
                    self.cache.mkdir(exist_ok=True)
                    (self.cache / "forecasts").mkdir(exist_ok=True)
            for name in copied:
                if (self.path / name).is_dir():
                    shutil.copytree(
                        self.path / name,
                        copy.path / name,
                        ignore=shutil.ignore_patterns("*.lock"),
                        copy_function=os.symlink,
                    )
                    for made, _, _ in os.walk(copy.path / name):  # They have a read-only home's modes.
                        Path(made).chmod(0o700)
            for name in shared:
                if (self.path / name).is_dir():
                    (copy.path / name).symlink_to(self.path / name)
            yield copy

    def _claim(self, staging: Path) -> None:
        """Gives the home today's format. An older home's entries stay, and new ones go beside them."""
        if self.exists and Home.open(self.path).simulated != self.simulated:
            raise NowcastError(
                f"Simulated and real data never share a home: choose one other than {self.path}."
            )
        marker = json.dumps({"format": FORMAT, "simulated": self.simulated}).encode()
        if not self.exists or (self.path / _MARKER).read_bytes() != marker:
            write_durably(staging / _MARKER, marker)
            (staging / _MARKER).replace(self.path / _MARKER)
        for folder in (self.inbox, self.path / "targets"):
            folder.mkdir(exist_ok=True)


def write_durably(path: Path, content: bytes) -> None:
    """Writes the file through to the disk, before any rename can make it visible."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
