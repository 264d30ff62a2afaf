"""Shows the progress of long work on standard error: a bar at a terminal, and log lines elsewhere."""

import logging
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 3.0
_showing = threading.Lock()


def track(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    """Yields `items`, showing progress. Work nested inside other tracked work stays quiet."""
    if not _showing.acquire(blocking=False):
        yield from items
        return
    try:
        show = _as_bar if sys.stderr.isatty() else _as_lines
        yield from show(items, description, total)
    finally:
        _showing.release()


def _as_bar(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track as bar

    yield from bar(items, escape(description), total, console=Console(stderr=True), transient=True)


def _as_lines(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    spoke = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - spoke > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", description, done, total)
            spoke = time.monotonic()
