"""Remembers which notifier has been told of which event, and sends what is still owed."""

import logging
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from filelock import FileLock
from pydantic import TypeAdapter

from nowcast_platform.core.digests import digest_of
from nowcast_platform.publishing.notifier import SLOW, deliver
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home

log = logging.getLogger(__name__)

_SECONDS_OWED = 3 * 24 * 3600
_SECONDS_OF_REST = 300
_slow_at: dict[str, float] = {}


@dataclass
class Event:
    state: str
    """Another state of the same topic is another event."""
    message: tuple[str, str] | None
    """The title and the body are kept until every notifier has them."""
    occasion: str | None = None
    raised_at: float = 0
    tried_at: float = 0
    told: list[str] = field(default_factory=list)
    """These are digests, since the URLs hold secrets."""

    @property
    def is_owed(self) -> bool:
        return self.message is not None and time.time() - self.raised_at < _SECONDS_OWED

    @property
    def is_due_again(self) -> bool:
        return self.is_owed and time.time() - self.tried_at > _SECONDS_OF_REST


_EVENTS = TypeAdapter(dict[str, Event])


def events_of(home: Home) -> dict[str, Event]:
    """Returns each topic's last event. If the file is lost or damaged, a message may come a second time."""
    try:
        return _EVENTS.validate_json((home.derived / "alerts.json").read_bytes())
    except (OSError, ValueError):
        return {}


@contextmanager
def changing(home: Home) -> Iterator[dict[str, Event]]:
    """Yields the events and then stores them, while other processes wait."""
    with ExitStack() as lock:
        with suppress(OSError):  # a full disk must still be reported
            lock.enter_context(FileLock(home.path / ".alerts.lock", timeout=60))
        yield (events := events_of(home))
        replace_file(home.derived / "alerts.json", _EVENTS.dump_json(events))


def send_owed(events: dict[str, Event], urls: Sequence[str]) -> None:
    """Sends each notifier what it lacks. One that was slow is left alone for a while."""
    # New events go first, so that a message that is always refused holds up no later one.
    owed = [event for event in events.values() if event.is_owed]
    owed.sort(key=lambda event: (event.tried_at > 0, event.raised_at))

    def catch_up(url: str) -> str | None:
        digest = digest_of(url)
        own = [event for event in owed if digest not in event.told]
        if not own or time.time() - _slow_at.get(digest, 0) < _SECONDS_OF_REST:
            return None
        count, cause = deliver(url, [event.message for event in own if event.message])
        for event in own[:count]:
            event.told.append(digest)
        if cause == SLOW:
            _slow_at[digest] = time.time()
        return cause

    distinct = list(dict.fromkeys(urls))
    with ThreadPoolExecutor() as pool:
        causes = list(pool.map(catch_up, distinct))
    for url, cause in zip(distinct, causes, strict=True):
        if cause:
            log.warning("Warning: an alert did not reach %s. %s", entry_name(urls.index(url), url), cause)
    for event in owed:
        event.tried_at = time.time()
        if all(digest_of(url) in event.told for url in urls):
            event.message, event.told = None, []


def entry_name(index: int, url: str) -> str:
    """Returns all that may be said of a URL: its place in `notify`, and its scheme."""
    scheme = re.match(r"\s*([A-Za-z0-9]{1,20})://", url)
    return f"notify entry {index + 1} ({scheme[1] if scheme else 'no scheme'})"
