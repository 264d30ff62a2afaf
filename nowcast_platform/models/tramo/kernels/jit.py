"""Compiles the kernels and keeps them on disk, through numba's documented interface.

Called from Python, a `kernel` is the plain function that it appears to be, which suits tests and debuggers.
It runs as machine code when an `entry_point` calls it.
"""

import gc
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock, Timeout
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = hashlib.sha256(_SOURCES + numba.__version__.encode()).hexdigest()[:12]
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
_SECONDS_TO_LOAD = 5

_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_entry_points: list["_EntryPoint"] = []


def kernel(function: Function, **options: Any) -> Function:
    _unregistered.append((function, _OPTIONS | options))
    return function


def inner_loop(function: Function) -> Function:
    """Marks a kernel that allocates nothing, so needs no reference counts, and may reorder its sums."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def entry_point(function: Function) -> Function:
    """Marks a kernel that is compiled on first use, kept on disk, and run without the GIL."""
    _entry_points.append(entry := _EntryPoint(function))
    return cast(Function, update_wrapper(entry, function, updated=()))


def is_worth_compiling_ahead() -> bool:
    """Returns whether the disk lacks an entry point's machine code, and has a place for it."""
    return any(entry.folder and not any(entry.folder.glob(f"*{entry.name}*.nbi")) for entry in _entry_points)


@cache
def announce() -> None:
    log.warning("Compiling TRAMO for this computer. This happens once, and takes about half a minute.")


class _EntryPoint:
    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba watches only a function's own file, though its machine code includes all that it calls.
        # It names its files after the function, so the name stands for all the sources.
        self.name = function.__qualname__ = f"{function.__name__}_{_EDITION}"
        self.dispatcher: Any = numba.njit(function, nogil=True, **_OPTIONS)  # type: ignore[call-overload]
        self.folder = None
        with suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
            self.dispatcher.enable_caching()
            self.folder = Path(self.dispatcher.stats.cache_path)

    def __call__(self, *args: Any) -> Any:
        if self.folder and not self.dispatcher.signatures:
            with _turn(self.folder):
                self.dispatcher.compile(tuple(map(numba.typeof, args)))
        return self.dispatcher(*args)

    def remove_other_editions(self) -> None:
        for path in self.folder.glob(f"*.{self.name.removesuffix(_EDITION)}*.nb[ic]") if self.folder else ():
            if _EDITION not in path.name:
                path.unlink(missing_ok=True)


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Waits for any other process that is compiling, to load its result rather than repeat its work."""
    lock = FileLock(folder / "compiling.lock")
    try:
        lock.acquire(timeout=_SECONDS_TO_LOAD)
    except Timeout:
        announce()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


class _Compilation(event.Listener):
    """Does what only a compilation needs, which a process that finds its code on disk is spared."""

    def on_start(self, happening: Any) -> None:
        for entry in _entries_of(happening):
            announce()
            entry.remove_other_editions()
            # The compiler makes millions of objects that last, and searching them for garbage takes seconds.
            self._was_collecting = gc.isenabled()
            gc.disable()
            register = _way_to_register()
            while _unregistered:
                register(*_unregistered.pop())

    def on_end(self, happening: Any) -> None:
        if _entries_of(happening) and self._was_collecting:
            gc.enable()


def _entries_of(happening: Any) -> list[_EntryPoint]:
    return [entry for entry in _entry_points if entry.dispatcher is happening.data["dispatcher"]]


@cache
def _way_to_register() -> Callable[[Callable[..., Any], dict[str, Any]], None]:
    try:
        from nowcast_platform.models.tramo.kernels import shortcuts

        shortcuts.try_out(_OPTIONS)
    except Exception:  # Whatever another release of numba makes of them.
        log.debug("The shortcuts failed.", exc_info=True)
        log.warning("With numba %s it takes several minutes instead.", numba.__version__)
        return _register_plainly
    return shortcuts.register


def _register_plainly(function: Callable[..., Any], options: dict[str, Any]) -> None:
    register_jitable(**{key: value for key, value in options.items() if not key.startswith("_")})(function)


event.register("numba:compile", _Compilation())
