"""Chooses where torch computes: on a GPU if there is one, else on one thread for each network."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import torch

_changing_threads = threading.Lock()


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def as_tensor(values: np.ndarray) -> torch.Tensor:
    """Returns a copy on the device, in single precision if it holds real numbers."""
    return torch.tensor(values, dtype=torch.float32 if values.dtype.kind == "f" else None, device=device())


@contextmanager
def one_thread() -> Iterator[None]:
    """Keeps torch on one thread: split sums round differently, so results would depend on the cores."""
    before = _set_threads_here(1)
    try:
        yield
    finally:
        _set_threads_here(before)


def _set_threads_here(count: int) -> int:
    """Sets the calling thread's count, and returns the old one.

    torch also makes it the count that new threads start with, so another thread puts that back.
    """
    with _changing_threads, ThreadPoolExecutor(1) as other:
        before, default = torch.get_num_threads(), other.submit(torch.get_num_threads).result()
        if count != before:
            torch.set_num_threads(count)
            other.submit(torch.set_num_threads, default).result()
    return before
