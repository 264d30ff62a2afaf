"""A second process that drafts an issue's stages while the command is still importing Dagster.

It only saves time. The run's assets wait for a stage that it has begun, take any that it has stored from
the same inputs, and make the others themselves. So whatever fails here fails again there, with its message.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from nowcast_platform import progress
from nowcast_platform.parallel import has_spare_core

if TYPE_CHECKING:
    from nowcast_platform.targets.settings import Target
    from nowcast_platform.warehouse.home import Home


class Order(NamedTuple):
    """A draft of one month, from stored vintages."""

    home: "Home"
    target: "Target"
    month: int
    models: Sequence[str] = ()
    day: date | None = None


@contextmanager
def drafting_ahead(*, quiet: bool = False) -> Iterator[Callable[[Order], None]]:
    """The process starts at once, so that its imports are done by the time that it is given an order."""
    if not has_spare_core():
        yield lambda order: None
        return
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # In a session of its own, it is spared the user's Ctrl-C, and ends when its input does.
    with subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if quiet else None,
        env=environment,
        start_new_session=True,
    ) as process:

        def give(order: Order) -> None:
            assert process.stdin
            with suppress(OSError):
                process.stdin.write(pickle.dumps(order))

        try:
            yield give
        finally:
            process.kill()


def _serve() -> None:
    from nowcast_platform.issuing.drafter import Drafter
    from nowcast_platform.knowledge.timeline import Timeline

    orders = queue.SimpleQueue[Order]()
    threading.Thread(target=_take_orders, args=[orders], daemon=True).start()
    while True:
        home, target, month, models, day = orders.get()
        with suppress(Exception), progress.hidden():
            drafter = Drafter(Timeline(home, target), models)
            drafter.begin([month], "cached", day=day)
            drafter.finish([month])


def _take_orders(orders: queue.SimpleQueue[Order]) -> None:
    """The input ends when the command does, however it does."""
    with suppress(Exception):
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


if __name__ == "__main__":
    gc.set_threshold(100_000)
    _serve()
