"""Runs all parallel work: on local cores by default, or on a Dask cluster when given its address."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_thread = threading.local()


def workers() -> int:
    """Returns how many cores may be used: one inside a parallel task, else `NOWCAST_WORKERS` or all."""
    if _inside_task():
        return 1
    setting = os.environ.get("NOWCAST_WORKERS", "").strip()
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise NowcastError(f"NOWCAST_WORKERS is {setting!r}. Set it to a number of cores, 1 or more.")
    return int(setting)


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> Iterator[Result]:
    """Yields `function(item)` for each item, in order.

    Locally the tasks are threads, so they gain where they release the GIL. For a cluster the function and
    the items must pickle, and the function must not write to the home: only the driver does.
    """
    address = os.environ.get("NOWCAST_DASK_SCHEDULER", "").strip()
    results: Iterator[Result]
    if address and not _inside_task():
        results = _on_cluster(function, items, address)
    elif workers() > 1 and len(items) > 1:
        results = _on_threads(function, items)
    else:
        results = map(function, items)
    # A lone task leaves the display to the work inside it.
    return results if len(items) == 1 else track(results, description, len(items))


def _inside_task() -> bool:
    return getattr(_thread, "inside_task", False)


def _as_task(function: Callable[[Item], Result], item: Item) -> Result:
    _thread.inside_task = True
    try:
        return function(item)
    finally:
        _thread.inside_task = False


def _on_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    with ThreadPoolExecutor(workers()) as pool:
        yield from pool.map(partial(_as_task, function), items)


def _on_cluster(function: Callable[[Item], Result], items: Sequence[Item], address: str) -> Iterator[Result]:
    # Items travel inside their tasks, not scattered, so the scheduler can redo a dead worker's share.
    futures = [_client(address).submit(partial(_as_task, function, item), pure=False) for item in items]
    for future in futures:
        yield future.result()


@cache
def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise NowcastError(
            "NOWCAST_DASK_SCHEDULER is set but Dask is not installed. "
            'In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NowcastError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or unset NOWCAST_DASK_SCHEDULER."
        ) from None
