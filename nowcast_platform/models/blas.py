"""Keeps linear algebra on one thread: the models' matrices are small, and sums must not change order."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits BLAS to one thread for the whole process: the first caller sets that, and the last lifts it."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@cache
def _controller(with_scipy: bool) -> ThreadpoolController:
    """Returns a BLAS controller. It knows only the libraries loaded before it, and scipy brings its own."""
    return ThreadpoolController()
