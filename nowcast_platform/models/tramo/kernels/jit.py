"""How the kernels are compiled and cached.

Numba optimises each function anew together with all that it calls, which takes minutes for a call tree
as deep as this one. So a `kernel` is only translated, and machine code is made once, at an `entry_point`.
Called from Python, a kernel runs as the plain function that it is, which suits tests and debuggers.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import types
from numba.core import caching
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}


def entry_point(function: Function) -> Function:
    """Compiled on first use, kept on disk, and run without the GIL."""
    dispatcher = CPUDispatcher(function, targetoptions=_OPTIONS | {"nogil": True}, pipeline_class=_Announcing)
    with suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
        dispatcher._cache = _Cache(function)  # type: ignore[attr-defined]
    return cast(Function, dispatcher)


def kernel(function: Function, **options: Any) -> Function:
    options = _OPTIONS | {"no_cpython_wrapper": True} | options
    return cast(Function, _Kernel(function, targetoptions=options, pipeline_class=_Translating))


def inner_loop(function: Function) -> Function:
    """A kernel that allocates nothing, so it needs no reference counts, and whose sums may be reordered."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


class _Kernel(CPUDispatcher):
    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would translate a kernel anew for each constant that it is called with.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Translation(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the entry point."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translating(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Translation(self.state.targetctx.codegen(), function.__name__)
        result = super().compile_extra(function)
        result.target_context.insert_user_function(result.fndesc, result.fndesc, [result.library])
        return result._replace(entry_point=result.fndesc)


class _Announcing(Compiler):
    def compile_extra(self, function: Any) -> Any:
        log.warning(
            "Compiling TRAMO (%s). This happens once, and takes about a minute in all.", function.__name__
        )
        return super().compile_extra(function)


class _AllSources:
    """Numba watches only a function's own file, though its machine code includes all that it calls."""

    def get_source_stamp(self) -> str:
        return _SOURCES


class _InChosenFolder(_AllSources, caching.UserProvidedCacheLocator): ...


class _InPackage(_AllSources, caching.InTreeCacheLocator): ...


class _InUserCache(_AllSources, caching.UserWideCacheLocator): ...


class _CacheFiles(caching.CompileResultCacheImpl):
    _locator_classes = [_InChosenFolder, _InPackage, _InUserCache]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _CacheFiles
